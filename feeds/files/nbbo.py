"""The NBBO, built from sorted TAQ quote rows: the best of all venues' latest quotes that day."""

from collections.abc import Mapping
from datetime import date
from typing import Final

from feeds.events import Event, Nbbo, Quote
from feeds.files.pending import NbboRow, QuoteRow
from feeds.files.times import day_of, next_midnight_ns

SIZES_IN_SHARES_FROM: Final = date(2025, 11, 3)
_NO_ASK: Final = 1 << 60
_ROWS: Final = (QuoteRow, NbboRow)


class _Montage:
    """One symbol's quotes on one day."""

    def __init__(self, shares_per_size: int, official: bool) -> None:
        self.shares_per_size = shares_per_size
        self.official = official
        self.bids: dict[str, int] = {}
        self.asks: dict[str, int] = {}
        self.bid = self.ask = -1  # so that the day's first row always gives an NBBO
        self._stated: QuoteRow | NbboRow | None = None

    def takes(self, row: QuoteRow | NbboRow) -> bool:
        """The tape's NBBO is a state: whatever the venues' clocks say, an older one never follows a newer."""
        last = self._stated
        if last and row.nbbo_ns < last.nbbo_ns:
            return False
        if last and row.nbbo_ns == last.nbbo_ns and row.source == last.source and row.place < last.place:
            return False
        self._stated = row
        return True


class NbboBuilder:
    """`official` holds each symbol and day for which an NBBO file was read, which then has the say."""

    def __init__(self, round_lots: Mapping[str, int], official: set[tuple[str, date]]) -> None:
        self._round_lots = round_lots
        self._official = official
        self._montages: dict[str, _Montage] = {}
        self._day = date.min
        self._day_ends_ns = 0

    def expand(self, batch: list[Event]) -> list[Event]:
        events: list[Event] = []
        for row in batch:
            if not isinstance(row, _ROWS):
                events.append(row)
                continue
            ts, symbol, bid, ask = row.ts, row.symbol, row.bid, row.ask
            if ts >= self._day_ends_ns:
                self._start_day(ts)
            montage = self._montages.get(symbol) or self._start_symbol(symbol)
            source, place, lot = row.source, row.place, montage.shares_per_size
            if isinstance(row, QuoteRow):
                sizes = row.bid_size and row.bid_size * lot, row.ask_size and row.ask_size * lot
                events.append(Quote(ts, symbol, source, place, row.venue, bid, ask, *sizes, row.opening))
            if montage.official or isinstance(row, NbboRow):
                # The NBBO file leaves out a quote that is the NBBO by itself.
                if row.nbbo_ns and montage.takes(row):
                    events.append(Nbbo(ts, symbol, source, place, bid, ask))
                continue
            montage.bids[row.venue] = bid
            montage.asks[row.venue] = ask or _NO_ASK
            bid, ask = max(montage.bids.values()), min(montage.asks.values())
            if bid != montage.bid or ask != montage.ask:
                montage.bid, montage.ask = bid, ask
                events.append(Nbbo(ts, symbol, source, place, bid, 0 if ask == _NO_ASK else ask))
        return events

    def _start_day(self, ts: int) -> None:
        self._day = day_of(ts)
        self._day_ends_ns = next_midnight_ns(self._day)
        self._montages.clear()

    def _start_symbol(self, symbol: str) -> _Montage:
        lot = self._round_lots.get(symbol, 100) if self._day < SIZES_IN_SHARES_FROM else 1
        montage = self._montages[symbol] = _Montage(lot, (symbol, self._day) in self._official)
        return montage
