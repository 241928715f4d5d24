"""The way out for all that a lane finds. It is shut whenever another worker may have the lane.

The group gives a lane away only after a session without heartbeats. So a worker that has been running and
reading all along goes on, through a rebalance or without a coordinator. One that stood still, or heard
nothing from Kafka, for half a session may be behind a successor, and must hear from the group first.
"""

import time
from collections import deque
from collections.abc import Callable
from typing import Final

from alerts.record import Alert
from feeds.events import SECOND
from feeds.kafka.decoder import Refusal
from monitor.live.sink import WorkerSink
from state.records import DayFigure

_MOST_WAITING: Final = 10_000


class Outlet:
    def __init__(self, lane: int, sink: WorkerSink, session_seconds: float) -> None:
        self.open_ns = time.monotonic_ns()  # when it was last seen to be open
        self._lane = lane
        self._sink = sink
        self._lease_ns = round(session_seconds * SECOND / 2)
        self._awake_until_ns = 0
        self._cut_off_until_ns = 0
        self._waiting: deque[tuple[Callable[..., None], tuple[object, ...]]] = deque()

    def is_open(self) -> bool:
        return not self._waiting and self._is_leased(time.monotonic_ns())

    def is_full(self) -> bool:
        return len(self._waiting) > _MOST_WAITING

    def confirm(self, asked_ns: int) -> None:
        """The group gave the lane to this worker when it was asked, as it has since the takeover."""
        self._cut_off_until_ns = 0
        self._extend(asked_ns)

    def renew(self, heard_ns: int) -> None:
        """`heard_ns` is when Kafka last answered. Earlier pages are still delivered in an outage."""
        now_ns = time.monotonic_ns()
        if now_ns - heard_ns > self._lease_ns:
            # If the coordinator does not come back with the rest, it is waited for only a session.
            self._cut_off_until_ns = now_ns + 2 * self._lease_ns
        if now_ns < self._awake_until_ns:
            self._extend(now_ns)

    def page(self, alert: Alert, lane: int, stray_resolve: bool) -> None:
        self._pass(self._sink.page, alert, lane, stray_resolve)

    def revise(self, records: list[Alert], lane: int) -> None:
        self._pass(self._sink.revise, records, lane)

    def record(self, alert: Alert, lane: int) -> None:
        self._pass(self._sink.record, alert, lane)

    def rewrite(self, alert: Alert, lane: int) -> None:
        self._pass(self._sink.rewrite, alert, lane)

    def refuse(self, refusal: Refusal) -> None:
        self._pass(self._sink.refuse, refusal)

    def store_day(self, date: str, clock_ns: int, figures: list[DayFigure], lane: int) -> None:
        self._pass(self._sink.store_day, date, clock_ns, figures, lane)

    def fail(self, error: Exception) -> None:
        self._sink.fail(error)

    def _is_leased(self, now_ns: int) -> bool:
        return self._cut_off_until_ns <= now_ns < self._awake_until_ns

    def _extend(self, from_ns: int) -> None:
        self._awake_until_ns = max(self._awake_until_ns, from_ns + self._lease_ns)
        self._sink.dispatcher.resume(self._lane, until=self._awake_until_ns / SECOND)
        while self._waiting and self._is_leased(time.monotonic_ns()):
            call, arguments = self._waiting.popleft()
            call(*arguments)
        if self.is_open():
            self.open_ns = from_ns

    def _pass(self, call: Callable[..., None], *arguments: object) -> None:
        if self.is_open():
            call(*arguments)
        else:
            self._waiting.append((call, arguments))
