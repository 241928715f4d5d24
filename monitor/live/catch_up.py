"""Which of a lane's alerts page. While it reads old records, pages wait; a lapse already over never pages."""

from collections.abc import Callable
from typing import Final

from msgspec import Struct

from alerts.record import Alert, stamp_ns
from feeds.events import SECOND, Event
from feeds.kafka.cursor import Record
from feeds.kafka.merge import Input

NEWS_NS: Final = 60 * SECOND  # a record that Kafka has had for longer than this is history


class SavedCatchUp(Struct):
    news_from_ns: int = 0  # wall time before which every record is history: nobody was meant to be watching
    until_ns: int = 0  # the event time up to which history runs; 0 while pages go straight out
    held: list[Alert] = []


class CatchUp:
    def __init__(
        self,
        saved: SavedCatchUp,
        maybe_paged_ns: int,
        page: Callable[[Alert, bool], None],
        revise: Callable[[list[Alert]], None],
    ) -> None:
        """A crashed predecessor may have paged for alerts that opened up to `maybe_paged_ns`."""
        self.until_ns = saved.until_ns
        self.held = {alert.id: alert for alert in saved.held}
        self._news_from_ns = saved.news_from_ns
        self._maybe_paged_ns = maybe_paged_ns
        self._page = page
        self._revise = revise
        self._more_to_come = [bool(saved.until_ns)] * 3

    def save(self) -> SavedCatchUp:
        return SavedCatchUp(self._news_from_ns, self.until_ns, list(self.held.values()))

    def note(self, stream: int, records: list[Record], events: list[Event], wall_ns: int) -> None:
        news_from_ms = max(self._news_from_ns, wall_ns - NEWS_NS) // 1_000_000
        self._more_to_come[stream] = (records[-1].timestamp or 0) < news_from_ms
        if (records[0].timestamp or 0) < news_from_ms:
            last_old = next(r.offset for r in reversed(records) if (r.timestamp or 0) < news_from_ms)
            last_ts = next((event.ts for event in reversed(events) if event.place <= last_old), 0)
            self.until_ns = max(self.until_ns, last_ts)

    def offer(self, alert: Alert) -> None:
        if self.until_ns and alert.state == "open":
            self.held[alert.id] = alert
            return
        opened = self.held.pop(alert.id, None)
        if opened is None:
            self._page(alert, False)
        elif stamp_ns(alert.ts) > self.until_ns:
            self._page(opened, False)
            self._page(alert, False)
        elif stamp_ns(opened.ts) <= self._maybe_paged_ns:
            self._page(alert, True)

    def offer_revision(self, records: list[Alert]) -> None:
        last, held = records[-1], self.held.pop(records[0].id, None)
        if held is not None and last.state == "open":
            self.held[last.id] = last
        elif held is None or stamp_ns(held.ts) <= self._maybe_paged_ns:
            self._revise(records)

    def end_if_past(self, inputs: list[Input], today: str) -> None:
        """Pages what is still open, and today's facts."""
        for source, more_to_come in zip(inputs, self._more_to_come, strict=True):
            if (more_to_come and not source.caught_up) or (
                source.events and source.events[0].ts <= self.until_ns
            ):
                return
        held, self.held, self.until_ns = self.held, {}, 0
        for alert in held.values():
            if alert.resolves or alert.ts.startswith(today):
                self._page(alert, False)
