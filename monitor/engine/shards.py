"""Judging a recording a few symbols at a time, with the same result as one engine gives.

The state of thousands of symbols does not fit the processor's cache, and an engine that takes their events in
order of time mostly waits for memory. So events are saved up, and each shard then judges its own in one go.
"""

from typing import Final

from alerts.record import Alert
from feeds.events import Event, Heartbeat
from feeds.packed import Unpacker
from monitor.engine.core import Engine
from monitor.engine.piles import Grouping, Piles
from monitor.engine.snapshot import graft
from monitor.rules.docket import Moment
from monitor.rules.settings import Limits, RuleSettings
from state.records import DayFigure
from state.security import Security

SYMBOLS_A_SHARD: Final = 128
_EVENTS_A_SYMBOL: Final = 40  # saved up, on average
_MOST_SAVED: Final = 400_000
_EVENTS_A_BATCH: Final = 64


class Shards:
    """They borrow the symbols of an engine that has had no event, until `give_back`."""

    def __init__(
        self, whole: Engine, rules: RuleSettings, limits: Limits, symbols_a_shard: int = SYMBOLS_A_SHARD
    ) -> None:
        self._whole = whole
        self._alerts: list[Alert] = []
        self._closed_days: list[DayFigure] = []
        grouping = Grouping(whole.securities, symbols_a_shard)
        groups: list[list[Security]] = [[] for _ in range(grouping.count or 1)]
        for symbol, security in whole.securities.items():
            groups[grouping.of(symbol)].append(security)
        self._engines = [Engine((), rules, limits) for _ in groups]
        for engine, securities in zip(self._engines, groups, strict=True):
            engine.hold(securities)
        self._piles = Piles(grouping)
        self._most_saved = min(_EVENTS_A_SYMBOL * len(whole.securities), _MOST_SAVED)
        self._saved = 0
        self._latest = Heartbeat(0, "", "", 0)

    def apply(self, events: list[Event]) -> None:
        if len(self._engines) == 1:
            self._engines[0].apply(events)
            self._gather()
        elif events:
            if self._saved >= self._most_saved and events[0].ts > self._latest.ts:
                self._judge_saved()
            self._piles.deal(events)
            self._saved += len(events)
            self._latest.ts = events[-1].ts

    def give_back(self) -> None:
        if self._saved:
            self._judge_saved()
        whole, engines = self._whole, self._engines
        now_ns, phase = max([engine.position() for engine in engines])
        if now_ns:
            whole.set_clock(now_ns, phase)
        whole.reached_ns = engines[0].reached_ns
        whole.applied = sum([each.applied - each.market_wide for each in engines]) + engines[0].market_wide
        for engine in engines:
            graft(whole, engine, set())

    def take_alerts(self) -> list[Alert]:
        alerts, self._alerts = self._alerts, []
        return alerts

    def take_closed_days(self) -> list[DayFigure]:
        days, self._closed_days = self._closed_days, []
        return days

    def _judge_saved(self) -> None:
        for number, engine in enumerate(self._engines):
            pile = Unpacker(self._piles.take(number))
            while events := pile.events(_EVENTS_A_BATCH):
                engine.apply(events)
            engine.apply([self._latest])
        self._saved = 0
        self._gather()

    def _gather(self) -> None:
        raised: list[tuple[Moment, Alert]] = []
        days: list[DayFigure] = []
        for engine in self._engines:
            raised += engine.take_raised()
            days += engine.take_closed_days()
        if len(self._engines) > 1:
            raised.sort(key=lambda each: each[0])
            days.sort(key=lambda day: day.date)
        self._alerts += [alert for _, alert in raised]
        self._closed_days += days
