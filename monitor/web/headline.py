"""The board's headline: whether the monitor can see, what is open, and what has just happened."""

import time
from collections import Counter, deque
from collections.abc import AsyncIterator
from operator import itemgetter
from typing import Any

from msgspec.structs import asdict

from alerts.record import Alert, stamp, stamp_ns
from monitor.status.slices import give_way, in_slices, sliced
from monitor.status.worker import RECENT_ALERTS, WorkerStatus
from monitor.web.cards import card, countdown, is_overtaken
from monitor.web.frames import array, members
from state.security import Security

MOST_ALERTS = 100
MOST_OTHERS = 30
_DAYS_COUNTED = 7  # lanes that are catching up may be on different days
_CARDS_A_SLICE = 8
_ALERTS_A_SLICE = 48


class Headline:
    def __init__(self, worker_status: WorkerStatus) -> None:
        self._worker_status = worker_status
        # Kept apart, so that neither a storm of lapses nor the close's daily figures push out a grave fact.
        self._grave_facts: deque[Alert] = deque(maxlen=MOST_OTHERS)
        self._other_facts: deque[Alert] = deque(maxlen=MOST_OTHERS)
        self._cleared: deque[Alert] = deque(maxlen=MOST_OTHERS)
        self._breach_facts: dict[str, set[str]] = {}  # their ids, by date
        self._revisions: dict[str, int] = {}  # the highest of each revised id, latest last
        for alert in worker_status.recent:
            self.hear(alert)

    def hear(self, alert: Alert) -> None:
        revision = self._revisions.get(alert.id, 0)
        if alert.revision < revision:
            return
        if alert.revision > revision:
            self._forget(alert)
        if alert.state == "resolved":
            if alert.kind != "warning":
                self._cleared.append(alert)
        elif not alert.resolves:
            (self._grave_facts if alert.severity == "critical" else self._other_facts).append(alert)
            if alert.kind == "breach":
                self._breach_facts.setdefault(alert.ts[:10], set()).add(alert.id)
                if len(self._breach_facts) > _DAYS_COUNTED:
                    del self._breach_facts[min(self._breach_facts)]

    def _forget(self, revised: Alert) -> None:
        """A revision restates the whole alert, so nothing said of it before stands."""
        self._revisions.pop(revised.id, None)
        self._revisions[revised.id] = revised.revision
        if len(self._revisions) > RECENT_ALERTS:
            del self._revisions[next(iter(self._revisions))]
        for kept in (self._grave_facts, self._other_facts, self._cleared):
            for alert in [alert for alert in kept if alert.id == revised.id]:
                kept.remove(alert)
        for ids in self._breach_facts.values():
            ids.discard(revised.id)

    def clock_ns(self) -> int:
        """That of the lane that is furthest behind, among those that have started."""
        return min(
            filter(None, (engine.clock_ns() for engine in self._worker_status.engines.values())), default=0
        )

    async def status(self) -> AsyncIterator[bytes]:
        worker_status = self._worker_status
        counts: Counter[tuple[str, str]] = Counter()
        first: list[tuple[str, Alert, Security | None, int]] = []
        debts: list[dict[str, Any]] = []

        def consider(alert: Alert, security: Security | None, now_ns: int) -> None:
            counts[alert.kind, alert.rule] += 1
            if alert.rule != "reentry_due":  # its countdown says it better
                first.append((f"{_urgency(alert)}{alert.since}{alert.symbol}", alert, security, now_ns))

        async def keep_the_first() -> None:
            first[:] = sorted(first, key=itemgetter(0))[:MOST_ALERTS]
            debts[:] = sorted(debts, key=itemgetter("seconds_left"))[:MOST_OTHERS]
            await give_way()

        for alert in worker_status.system_alerts():
            consider(alert, None, time.time_ns())  # the worker's own troubles are stamped with wall time
        async for engine, securities in in_slices(worker_status, 128):
            now_ns, work = engine.clock_ns(), 0
            for security in securities:
                if alerts := engine.open_alerts_of(security.symbol):
                    work += len(alerts)
                    for alert in alerts:
                        if not is_overtaken(alert, security):
                            consider(alert, security, now_ns)
                if security.book.bid.debts.count or security.book.offer.debts.count:
                    work += 4
                    debts += _countdowns(security, now_ns)
                if work >= _ALERTS_A_SLICE:
                    work = 0
                    await keep_the_first()
        await keep_the_first()

        clock_ns = self.clock_ns()
        today = stamp(clock_ns)[:10]
        facts = [
            a for kept in (self._grave_facts, self._other_facts) for a in reversed(kept) if a.ts >= today
        ]
        cleared = [alert for alert in reversed(self._cleared) if alert.ts >= today]
        head = {
            "clock": stamp(clock_ns) if clock_ns else None,
            "blind": worker_status.blind_reasons(),
            "lanes": sorted(worker_status.engines),
            "lane_count": worker_status.lane_count,
            "open": [{"kind": kind, "rule": rule, "count": n} for (kind, rule), n in sorted(counts.items())],
            "breach_facts": len(self._breach_facts.get(today, ())),
            "countdowns": debts,
        }
        yield b"{" + members(head)
        lists: dict[str, list[tuple[Alert, int, Security | None]]] = {
            "alerts": [(alert, now_ns, security) for _, alert, security, now_ns in first],
            "facts": [(alert, clock_ns if alert.symbol else time.time_ns(), None) for alert in facts],
            "cleared": [(alert, stamp_ns(alert.ts), None) for alert in cleared],
        }
        for name, entries in lists.items():
            yield b","
            cards = ([card(*entry) for entry in some] async for some in sliced(entries, _CARDS_A_SLICE))
            async for part in array(name, cards):
                yield part
        yield b"}"

    async def open_records(self) -> AsyncIterator[bytes]:
        yield b"{"
        async for part in array("alerts", self._open_records()):
            yield part
        yield b"}"

    async def _open_records(self) -> AsyncIterator[list[Any]]:
        yield [asdict(alert) for alert in self._worker_status.system_alerts()]
        await give_way()
        async for engine, securities in in_slices(self._worker_status, 16):
            yield [asdict(alert) for s in securities for alert in engine.open_alerts_of(s.symbol)]


def _countdowns(security: Security, now_ns: int) -> list[dict[str, Any]]:
    """A debt that is overdue has an alert instead."""
    return [
        countdown(security, side, debt, now_ns)
        for side in security.sides()
        for debt in side.debts.in_time.first(MOST_OTHERS)
    ]


def _urgency(alert: Alert) -> int:
    if alert.kind == "system" and alert.symbol is None:
        return 0
    return 1 if alert.kind == "breach" else 2
