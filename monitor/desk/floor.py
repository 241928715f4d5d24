"""The board of every lane: alerts as the record has them, and the rest as the workers last published it."""

import time
from collections import Counter, OrderedDict, defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from operator import itemgetter
from typing import Any, Final, NamedTuple

from msgspec.structs import asdict

from alerts.record import Alert, stamp, stamp_ns
from monitor.desk.index import Index
from monitor.desk.symbol_states import SymbolTable
from monitor.status.published import LaneState, SymbolStates, WorkerState
from monitor.status.slices import sliced
from monitor.web import chart_samples, symbol_state, symbols
from monitor.web.cards import LAPSES, NEAR_LAPSES, card
from monitor.web.earlier import MOST_OTHERS, Earlier
from monitor.web.frames import array, members
from monitor.web.headline import MOST_ALERTS, urgency

QUIET_SECONDS: Final = 3.0
_MOST_ENDED: Final = 20_000
_ROWS_A_SLICE: Final = 500


class _Heard(NamedTuple):
    at: float
    state: WorkerState


class _Lane(NamedTuple):
    at: float
    worker: str
    state: LaneState


class Floor:
    unknown_symbol = "no worker has published that symbol"
    table_seconds = 1.0  # no worker publishes them more often

    def __init__(self, index: Index, now: Callable[[], float] = time.monotonic) -> None:
        self.feed_problems: Callable[[], list[str]] = list
        self._index = index
        self._now = now
        self._changed: Callable[[], None] = lambda: None
        self._workers: dict[str, _Heard] = {}
        self._lanes: dict[int, _Lane] = {}
        self._lane_count = 0
        self._symbols = SymbolTable()
        self._today = ""
        self._earlier = Earlier()
        self._open: dict[str, tuple[float, Alert]] = {}  # with when each was heard
        self._ended: OrderedDict[str, int] = OrderedDict()  # the revision at which each did

    @asynccontextmanager
    async def watching(self, changed: Callable[[], None]) -> AsyncIterator[None]:
        self._changed = changed
        yield

    def hear(self, alert: Alert) -> None:
        if self._today and alert.ts >= self._today:
            self._note(alert)
        self._changed()

    def take(self, record: WorkerState | SymbolStates) -> None:
        now = self._now()
        if isinstance(record, SymbolStates):
            self._symbols.take(record, now)
            return
        self._workers = {
            name: heard for name, heard in self._workers.items() if now - heard.at <= QUIET_SECONDS
        }
        self._workers[record.worker] = _Heard(now, record)
        self._lane_count = record.lane_count
        given_up = {n for n, lane in self._lanes.items() if lane.worker == record.worker}
        for state in record.lanes:
            given_up.discard(state.lane)
            self._lanes[state.lane] = _Lane(now, record.worker, state)
        for number in given_up:
            self._lanes[number] = self._lanes[number]._replace(worker="")

    def lanes(self) -> list[dict[str, Any]]:
        """Each lane's worker and clock, and why it is blind."""
        problems, now, rows = self.feed_problems(), self._now(), []
        for number in range(self._lane_count):
            lane = self._lanes.get(number)
            if lane is None or not lane.worker:
                worker, blind = None, [f"No worker reports lane {number}."]
            elif now - lane.at > QUIET_SECONDS:
                worker, blind = (
                    None,
                    [f"No word of lane {number} for {now - lane.at:,.0f} s, from {lane.worker}."],
                )
            else:
                worker, blind = lane.worker, lane.state.blind
            clock = stamp(lane.state.clock_ns) if lane and lane.state.clock_ns else None
            rows.append({"lane": number, "worker": worker, "clock": clock, "blind": [*problems, *blind]})
        return rows

    def blind_reasons(self) -> list[str]:
        reasons = [*self.feed_problems(), *(reason for lane in self.lanes() for reason in lane["blind"])]
        if not self._lane_count and not reasons:
            reasons.append("No worker is publishing its status. If one runs, its log says why.")
        return list(dict.fromkeys(reasons))

    async def status(self) -> AsyncIterator[bytes]:
        lanes, clock_ns = self.lanes(), self._review_clock()
        on_record = self._open_alerts()
        # A worker's card is as of now, and may be ahead of the record; the record knows sooner of an end.
        cards = {
            c["id"]: c for worker in self._speaking() for c in worker.alerts if c["id"] not in self._ended
        }
        lapsed = {(alert.symbol, alert.side) for alert in on_record if alert.rule in LAPSES}
        counts = Counter((c["kind"], c["rule"]) for c in cards.values())
        first: list[tuple[str, Any]] = [
            (urgency(c["kind"], c["symbol"], c["since"]), c) for c in cards.values()
        ]
        for alert in on_record:
            if alert.id not in cards and not (
                alert.rule in NEAR_LAPSES and (alert.symbol, alert.side) in lapsed
            ):
                counts[alert.kind, alert.rule] += 1
                if alert.rule != "reentry_due":
                    first.append((urgency(alert.kind, alert.symbol, alert.since), alert))
        first.sort(key=itemgetter(0))
        debts = [debt for worker in self._speaking() for debt in worker.countdowns]
        today = self._today
        yield b"{%s}" % members(
            {
                "clock": stamp(clock_ns) if clock_ns else None,
                "blind": self.blind_reasons(),
                "lanes": [lane["lane"] for lane in lanes if lane["worker"]],
                "lane_count": self._lane_count,
                "lane_states": lanes,
                "open": [
                    {"kind": kind, "rule": rule, "count": n} for (kind, rule), n in sorted(counts.items())
                ],
                "breach_facts": self._earlier.breach_facts(today),
                "countdowns": sorted(debts, key=itemgetter("seconds_left"))[:MOST_OTHERS],
                "alerts": [
                    self._card(a, clock_ns) if isinstance(a, Alert) else a for _, a in first[:MOST_ALERTS]
                ],
                "facts": [self._card(a, clock_ns) for a in self._earlier.facts(today)],
                "cleared": [card(alert, stamp_ns(alert.ts)) for alert in self._earlier.cleared(today)],
            }
        )

    async def open_records(self) -> AsyncIterator[bytes]:
        self._review_clock()
        yield b"{"
        records = ([*map(asdict, some)] async for some in sliced(self._open_alerts(), _ROWS_A_SLICE))
        async for part in array("alerts", records):
            yield part
        yield b"}"

    async def table(self) -> AsyncIterator[bytes]:
        blind, kinds = self._blind_lanes(), self._kinds_open()
        yield b"{" + members({"columns": symbol_state.COLUMNS}) + b","
        row = itemgetter(*symbol_state.COLUMNS)
        rows = (
            [row(self._symbols.page(symbol, blind, kinds)) for symbol in some if symbol in self._symbols]
            async for some in sliced(list(self._symbols), _ROWS_A_SLICE)
        )
        async for part in array("rows", rows):
            yield part
        yield b"}"

    def detail(self, symbol: str) -> AsyncIterator[bytes] | None:
        return self._detail(symbol) if symbol in self._symbols else None

    async def _detail(self, symbol: str) -> AsyncIterator[bytes]:
        page = self._symbols.page(symbol, self._blind_lanes(), self._kinds_open())
        past = {"history_columns": chart_samples.COLUMNS, "history": self._symbols.history(symbol)}
        yield b"{" + members(page | past) + b","
        async for part in symbols.marks(self._index.of_symbol((page["clock"] or "")[:10], symbol)):
            yield part
        yield b"}"

    def _card(self, alert: Alert, clock_ns: int) -> dict[str, Any]:
        """By its own lane's clock, where that is known. A worker's own alerts are stamped with wall time."""
        lane = self._lanes.get(self._symbols.lane_of(alert.symbol or ""))
        return card(alert, lane.state.clock_ns if lane else clock_ns if alert.symbol else time.time_ns())

    def _blind_lanes(self) -> dict[int, list[str]]:
        return {lane["lane"]: lane["blind"] for lane in self.lanes() if lane["blind"]}

    def _kinds_open(self) -> dict[str | None, set[str]]:
        kinds: defaultdict[str | None, set[str]] = defaultdict(set)
        for alert in self._open_alerts():
            kinds[alert.symbol].add(alert.kind)
        return kinds

    def _speaking(self) -> list[WorkerState]:
        return [heard.state for heard in self._workers.values() if self._now() - heard.at <= QUIET_SECONDS]

    def _open_alerts(self) -> list[Alert]:
        """A worker that dies resolves nothing, so its own troubles stand only while it speaks."""
        own = {alert.id: alert for worker in self._speaking() for alert in worker.system_alerts}
        return [*own.values(), *(a for at, a in self._open.values() if not self._symbols.disowns(a, at))]

    def _review_clock(self) -> int:
        """That of the lane that is furthest behind, among those that speak if any does."""
        started = [lane for lane in self._lanes.values() if lane.state.clock_ns]
        speaking = [lane for lane in started if lane.worker and self._now() - lane.at <= QUIET_SECONDS]
        clock_ns = min((lane.state.clock_ns for lane in speaking or started), default=0)
        today = stamp(clock_ns)[:10] if clock_ns else max(self._index.dates, default="")
        if today != self._today:
            self._today, self._earlier, self._open = today, Earlier(), {}
            latest_ns = max((lane.state.clock_ns for lane in started), default=0)
            for alert in self._index.of_days(today, max(today, stamp(latest_ns)[:10])):
                self._note(alert)
        return clock_ns

    def _note(self, alert: Alert) -> None:
        self._earlier.hear(alert)
        held = self._open.get(alert.id)
        if held and held[1].revision > alert.revision:
            return
        if alert.state == "resolved":
            self._open.pop(alert.id, None)
            self._ended[alert.id] = max(alert.revision, self._ended.get(alert.id, 0))
            if len(self._ended) > _MOST_ENDED:
                self._ended.popitem(last=False)
        elif alert.resolves and self._ended.get(alert.id, -1) < alert.revision:
            self._ended.pop(alert.id, None)
            if alert.symbol and "blind" not in alert.evidence:  # the engine's, not a worker's own
                self._open[alert.id] = self._now(), alert
