"""The demo's desk: its cases and excerpts come straight from the engine, with no broker between."""

from collections import defaultdict

from msgspec.structs import replace

from alerts.record import Alert
from feeds.address import split_address
from feeds.events import Event
from monitor.config.settings import Settings
from monitor.desk.accounts import new_account
from monitor.desk.desk import Desk, Source
from monitor.desk.index import Index
from monitor.desk.record import FileRecord
from monitor.review.cutter import Cutter
from monitor.review.store import Store
from monitor.web.access import is_loopback
from monitor.web.board import View
from state.listing import Listing
from state.records import DayFigure


class DemoReview:
    def __init__(
        self, settings: Settings, store: Store, listings: list[Listing], view: View, source: Source
    ) -> None:
        http, hint = settings.http, ""
        is_private = not http.listen or is_loopback(split_address(http.listen, "--http")[0])
        if is_private and not (settings.desk.accounts or settings.desk.proxy_header or http.token):
            # The stocks are invented, and the record goes when the demo does.
            desk = replace(settings.desk, accounts=new_account("demo", "reviewer", "demo").line())
            settings = replace(settings, desk=desk, http=replace(http, allow_anonymous=True))
            hint = "Sign in as demo, with the password demo."
        self._index = Index(store)
        self.desk = Desk(settings, FileRecord(self._index), view, source)
        self.desk.login_hint = hint
        self._listings = {listing.symbol: listing for listing in listings}
        self._events: defaultdict[str, list[Event]] = defaultdict(list)  # of the day
        self._unfinished: dict[str, int] = {}  # cases, to when their excerpts end

    def take(self, events: list[Event], alerts: list[Alert]) -> None:
        for event in events:
            self._events[event.symbol].append(event)
        for alert in alerts:
            self._index.add_alert(alert)
        now_ns = events[-1].ts
        self._cut(
            self._index.uncut | {name for name, end_ns in self._unfinished.items() if end_ns < now_ns}, now_ns
        )

    def end_day(self, figures: list[DayFigure]) -> None:
        for figure in figures:
            self._index.add_figure(figure)
        self._cut(set(self._unfinished), 0)
        self._unfinished.clear()
        self._events.clear()

    def _cut(self, names: set[str], now_ns: int) -> None:
        for episode in map(self._index.episode, names):
            cutter = Cutter([episode], self._listings)
            cutter.feed(self._events[episode.record.symbol or ""])
            [excerpt] = cutter.excerpts()
            self._index.add_excerpt(excerpt)
            self._unfinished.pop(excerpt.id, None)
            if excerpt.end_ns >= now_ns:
                self._unfinished[excerpt.id] = excerpt.end_ns
        self._index.commit()
