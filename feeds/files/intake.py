"""Where each reader puts what it reads."""

from collections.abc import Callable
from datetime import date

from feeds.events import MARKET_WIDE, Event
from feeds.files.text import OnUnreadable
from feeds.fix import FixReader
from feeds.symbols import Directory


class Intake:
    def __init__(
        self, keep: Callable[[Event], None], directory: Directory, fix: FixReader, on_unreadable: OnUnreadable
    ) -> None:
        self.directory = directory
        self.on_unreadable = on_unreadable
        self.fix = fix
        self.has_stream = [False, False, False]  # an event of a wanted symbol
        self.has_fix = False
        self.has_quote_rows = False
        self.official_nbbo: set[tuple[str, date]] = set()  # each symbol and day that an NBBO file has
        self.skipped = 0
        self.latest_skipped_ts = 0
        self.latest_skipped_symbol = ""
        self._keep = keep

    def listed_name(self, symbol: str) -> str | None:
        """None for a symbol that is not wanted."""
        directory = self.directory
        if directory.is_open or directory.lists(symbol) or symbol in (MARKET_WIDE, ""):
            return symbol
        name = directory.name(symbol)
        return name if directory.lists(name) else None

    def add(self, event: Event) -> None:
        symbol = event.symbol
        name = self.listed_name(symbol)
        if name is None:
            self.skip(event.ts, symbol)
            return
        if name is not symbol:
            event.symbol = name
        if name:
            self.has_stream[event.stream] = True
        self._keep(event)

    def skip(self, ts: int, symbol: str) -> None:
        self.skipped += 1
        if ts > self.latest_skipped_ts:
            self.latest_skipped_ts, self.latest_skipped_symbol = ts, symbol

    def refuse(self, source: str, line: int, cause: object) -> None:
        self.on_unreadable(f"{source}:{line}", str(cause))
