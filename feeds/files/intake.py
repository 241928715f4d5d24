"""Where each reader puts what it reads."""

from datetime import date

from feeds.events import MARKET_WIDE, Event
from feeds.files.text import OnUnreadable
from feeds.fix import FixReader, FixSettings
from feeds.symbols import Directory


class Intake:
    def __init__(
        self, held: list[list[Event]], directory: Directory, fix: FixSettings, on_unreadable: OnUnreadable
    ) -> None:
        self.held = held  # indexed by stream
        self.directory = directory
        self.wanted = None if directory.is_open else frozenset([*directory.listed, MARKET_WIDE, ""])
        self.on_unreadable = on_unreadable
        self.fix = FixReader(fix, on_unreadable, directory)
        self.heartbeats = 0
        self.has_fix = False
        self.has_quote_rows = False
        self.official_nbbo: set[tuple[str, date]] = set()  # each symbol and day that an NBBO file has
        self.skipped = 0
        self.latest_skipped_ts = 0
        self.latest_skipped_symbol = ""

    def listed_name(self, symbol: str) -> str | None:
        """None for a symbol that is not wanted."""
        if self.wanted is None or symbol in self.wanted:
            return symbol
        name = self.directory.name(symbol)
        return name if name in self.wanted else None

    def add(self, event: Event) -> None:
        name = self.listed_name(event.symbol)
        if name is None:
            self.skip(event.ts, event.symbol)
        else:
            event.symbol = name
            self.held[event.stream].append(event)
            self.heartbeats += not name

    def skip(self, ts: int, symbol: str) -> None:
        self.skipped += 1
        if ts > self.latest_skipped_ts:
            self.latest_skipped_ts, self.latest_skipped_symbol = ts, symbol

    def refuse(self, source: str, line: int, cause: object) -> None:
        self.on_unreadable(f"{source}:{line}", str(cause))
