"""The board's headline: whether the monitor can see, what is open, and what has just happened."""

import time
from collections import Counter
from collections.abc import AsyncIterator
from operator import itemgetter
from typing import Any

from msgspec.structs import asdict

from alerts.record import Alert, stamp, stamp_ns
from monitor.status.slices import give_way, in_slices, sliced
from monitor.status.worker import WorkerStatus
from monitor.web.cards import card, countdown, is_overtaken
from monitor.web.earlier import MOST_OTHERS, Earlier
from monitor.web.frames import array, members
from state.security import Security

MOST_ALERTS = 100
_CARDS_A_SLICE = 8
_ALERTS_A_SLICE = 48


class Headline:
    def __init__(self, worker_status: WorkerStatus) -> None:
        self._worker_status = worker_status
        self.earlier = Earlier()
        for alert in worker_status.recent:
            self.earlier.hear(alert)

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
                first.append((urgency(alert.kind, alert.symbol, alert.since), alert, security, now_ns))

        async def keep_the_first() -> None:
            first[:] = sorted(first, key=itemgetter(0))[:MOST_ALERTS]
            debts[:] = sorted(debts, key=itemgetter("seconds_left"))[:MOST_OTHERS]
            await give_way()

        for alert in worker_status.system_alerts():
            consider(alert, None, time.time_ns())  # the worker's own troubles are stamped with wall time
        async for engine, securities in in_slices(worker_status, 128, only_in_trouble=True):
            now_ns, work = engine.clock_ns(), 0
            for security in securities:
                if alerts := engine.open_alerts_of(security.symbol):
                    work += len(alerts)
                    for alert in alerts:
                        if not is_overtaken(alert, security):
                            consider(alert, security, now_ns)
                if security.owes_reentry():
                    work += 4
                    debts += _countdowns(security, now_ns)
                if work >= _ALERTS_A_SLICE:
                    work = 0
                    await keep_the_first()
        await keep_the_first()

        clock_ns = self.clock_ns()
        today = stamp(clock_ns)[:10]
        facts, cleared = self.earlier.facts(today), self.earlier.cleared(today)
        head = {
            "clock": stamp(clock_ns) if clock_ns else None,
            "blind": worker_status.blind_reasons(),
            "lanes": sorted(worker_status.engines),
            "lane_count": worker_status.lane_count,
            "open": [{"kind": kind, "rule": rule, "count": n} for (kind, rule), n in sorted(counts.items())],
            "breach_facts": self.earlier.breach_facts(today),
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
        async for engine, securities in in_slices(self._worker_status, 16, only_in_trouble=True):
            yield [asdict(alert) for s in securities for alert in engine.open_alerts_of(s.symbol)]


def _countdowns(security: Security, now_ns: int) -> list[dict[str, Any]]:
    """A debt that is overdue has an alert instead."""
    return [
        countdown(security, side, debt, now_ns)
        for side in security.sides()
        for debt in side.debts.in_time.first(MOST_OTHERS)
    ]


def urgency(kind: str, symbol: str | None, since: str) -> str:
    """A key to sort by: the monitor's own trouble, then breaches, then the rest, oldest first."""
    rank = 0 if kind == "system" and symbol is None else 1 if kind == "breach" else 2
    return f"{rank}{since}{symbol}"
