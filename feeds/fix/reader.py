"""A drop copy's messages to events, with the state that this takes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Final

import msgspec

from feeds.errors import Unreadable
from feeds.events import Doubt, Event
from feeds.fix.fields import Fields, split_messages
from feeds.fix.follow import Follower
from feeds.fix.orders import Orders
from feeds.fix.parse import ReportParser
from feeds.fix.repeats import Repeats
from feeds.fix.report import Report, day_number
from feeds.fix.saved import STATE_VERSION, State, decode_state
from feeds.fix.sessions import Sessions
from feeds.fix.settings import FixSettings
from feeds.symbols import Directory
from feeds.values import excerpt

_MAX_SYMBOLS: Final = 100_000


class FixReader:
    """`read` takes records as they come. For files, `parse` each, sort the reports, and `follow` them.

    `on_unreadable("source:place", cause)` takes what is wrong with a message.
    """

    def __init__(
        self,
        settings: FixSettings,
        on_unreadable: Callable[[str, str], None],
        directory: Directory | None = None,
    ) -> None:
        self.parser = ReportParser(settings, directory or Directory())
        self.other_units = 0  # reports passed over
        self._settings = settings
        self._on_unreadable = on_unreadable
        self._follower = Follower(Orders(settings.max_orders), {})
        self._sessions = Sessions(settings.whole_sessions)
        self._repeats = Repeats(settings.repeat_window, {}, {})
        self._symbols: set[str] = set()

    def relist(self, directory: Directory, partitions: int) -> None:
        """One partition of several holds only a part of each session."""
        self.parser.directory = directory
        self._sessions.whole = self._settings.whole_sessions if partitions == 1 else "no"

    def read(self, raw: bytes, source: str, place: int) -> list[Event]:
        reports = self.parse(raw, source, place)
        events = self.take_gaps() if self._sessions.may_have_gaps else []
        for report in reports:
            events += self.follow(report)
        return events

    def parse(self, raw: bytes, source: str, place: int) -> list[Report]:
        reports = []
        for message in split_messages(raw):
            try:
                fields = Fields(message)
                self._sessions.note(fields, source, place)
                report = self.parser.parse(fields, source, place)
            except Unreadable as error:
                self._on_unreadable(f"{source}:{place}", str(error))
                continue
            if report is not None:
                reports.append(report)
                if not self.parser.directory.listed and len(self._symbols) < _MAX_SYMBOLS:
                    self._symbols.add(report.symbol)
        return reports

    def parse_again(self, message: bytes, source: str, place: int) -> Report:
        """The `message` of a report."""
        report = self.parser.parse(Fields(message), source, place)
        assert report is not None
        return report

    def take_gaps(self) -> list[Event]:
        """The first of each day. A lost message may have been about any symbol."""
        symbols = sorted(self.parser.directory.listed or self._symbols)
        gaps = {day_number(gap.ts): gap for gap in sorted(self._sessions.take_gaps(), key=lambda g: -g.ts)}
        return [replace(gap, symbol=symbol) for gap in reversed(gaps.values()) for symbol in symbols]

    def may_miss_gaps(self) -> bool:
        return self._sessions.is_full()

    def follow(self, report: Report) -> list[Event]:
        if report.action != "unreadable" and self._repeats.is_repeat(report):
            return []
        events = self._follower.follow(report)
        if events is None:
            self.other_units += 1
            if report.ours is None:  # nothing about another unit's order matters
                return []
        events = events or []
        if report.fault:
            self._on_unreadable(f"{report.source}:{report.place}", report.fault)
        if why := report.fault or report.doubt:
            events.insert(0, Doubt(report.ts, report.symbol, report.source, report.place, why[:256]))
        while dropped := self._follower.orders.dropped:
            order = dropped.pop()
            self._on_unreadable(
                f"{report.source}:{report.place}",
                f"more than {self._settings.max_orders:,} orders are live ([fix] max_orders), so "
                f"{order.symbol} order {excerpt(order.order_id)} will not be followed to a new id",
            )
        return events

    def save(self) -> bytes:
        orders, repeats = self._follower.orders, self._repeats
        state = State(
            STATE_VERSION,
            orders.of_today(),
            repeats.seen_by_version_1,
            self._follower.corrections,
            orders.last_words,
            self._sessions.by_name,
            repeats.seen,
        )
        return msgspec.msgpack.encode(state)

    def load(self, data: bytes) -> None:
        state = decode_state(data)
        orders = Orders(self._settings.max_orders, state.orders, state.last_words.items())
        self._follower = Follower(orders, state.corrections)
        self._repeats = Repeats(self._settings.repeat_window, state.seen, state.seen_by_version_1)
        self._sessions.by_name = state.sessions
