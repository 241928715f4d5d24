"""What a lane tells of its findings: pages at once, then the record, and the day's figures."""

from collections.abc import Callable
from typing import Protocol

from alerts.record import Alert
from feeds.kafka.decoder import Refusal
from monitor.engine.core import Engine
from monitor.live.catch_up import CatchUp, SavedCatchUp
from state.records import DayFigure


class Sink(Protocol):
    def page(self, alert: Alert, lane: int, stray_resolve: bool) -> None: ...
    def revise(self, records: list[Alert], lane: int) -> None: ...
    def record(self, alert: Alert, lane: int) -> None: ...
    def refuse(self, refusal: Refusal) -> None: ...
    def store_day(self, date: str, clock_ns: int, figures: list[DayFigure], lane: int) -> None: ...
    def fail(self, error: Exception) -> None: ...


class Announcer:
    def __init__(
        self,
        lane: int,
        engine: Engine,
        sink: Sink,
        history: SavedCatchUp,
        maybe_paged_ns: int,
        on_false_page: Callable[[], None],
    ) -> None:
        self.catch_up = CatchUp(history, maybe_paged_ns, self.page, self._page_revision)
        self._lane = lane
        self._engine = engine
        self._sink = sink
        self._on_false_page = on_false_page
        self._date = ""
        self._to_record: list[Alert] = []  # after the step's pages

    def announce(self, alert: Alert, page: bool) -> None:
        if page:
            self.catch_up.offer(alert)
        self._to_record.append(alert)

    def restate(self, records: list[Alert], page: bool) -> None:
        if page:
            self.catch_up.offer_revision(records)
        self._to_record += records

    def confirm(self, alert: Alert) -> None:
        self._engine.restate(alert)

    def page(self, alert: Alert, stray_resolve: bool) -> None:
        self._sink.page(alert, self._lane, stray_resolve)

    def page_and_record(self, alert: Alert, stray_resolve: bool) -> None:
        """One that no repair can change."""
        self.page(alert, stray_resolve)
        self._sink.record(alert, self._lane)

    def record_announced(self) -> bool:
        """False if there were none."""
        alerts, self._to_record = self._to_record, []
        for alert in alerts:
            self._sink.record(alert, self._lane)
        return bool(alerts)

    def has_new_day(self) -> bool:
        return self._engine.today().date != self._date and self._engine.position()[0] != 0

    def store_days(self) -> None:
        """Those that have closed, and one that has begun."""
        engine = self._engine
        closed = engine.take_closed_days()
        if self.has_new_day():
            self._date = engine.today().date
            self._sink.store_day(self._date, engine.clock_ns(), closed + engine.day_so_far(), self._lane)
        else:
            self.store(closed)

    def store(self, figures: list[DayFigure]) -> None:
        if figures:
            self._sink.store_day(self._date, self._engine.clock_ns(), figures, self._lane)

    def _page_revision(self, records: list[Alert]) -> None:
        self._sink.revise(records, self._lane)
        if records[0].withdrawn and records[0].kind == "breach":
            self._on_false_page()
