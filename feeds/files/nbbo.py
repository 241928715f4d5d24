"""The NBBO, built from sorted TAQ quote rows: the best of all venues' latest quotes that day."""

from collections.abc import Mapping
from datetime import date
from typing import Final

from librt.strings import read_i32_le, read_i64_le
from librt.vecs import vec
from mypy_extensions import i64

from feeds.events import Event, Nbbo, Quote
from feeds.files import packing
from feeds.files.packing import Packer, is_row
from feeds.files.sorter import HEAD_BYTES, Window, ts_of
from feeds.files.times import day_of, next_midnight_ns
from feeds.packed import Unpacker
from feeds.values import MAX_SHARES

SIZES_IN_SHARES_FROM: Final = date(2025, 11, 3)
_ANY_VENUE: Final = -1
# The cells of one symbol's montage. An offer is kept as its distance below `_NO_ASK`, so that on both
# sides the best is the greatest, and 0 is none.
_DAY_ENDS_NS: Final = 0
_SHARES_PER_SIZE: Final = 1
_IS_OFFICIAL: Final = 2
_WANTED_VENUE: Final = 3
_STATED_NS: Final = 4  # these three are of the latest row that the tape gave as the NBBO
_STATED_SOURCE: Final = 5
_STATED_PLACE: Final = 6
_BEST: Final = 7  # a bid and an offer, and then the same for each venue
_NO_ASK: Final = 1 << 60


class NbboBuilder:
    """`official` holds each symbol and day for which an NBBO file was read, which then has the say.

    Of a symbol in `only_venues`, other venues' quotes are left out, and counted in `left_out`.
    """

    def __init__(
        self,
        packer: Packer,
        round_lots: Mapping[str, int],
        official: set[tuple[str, date]],
        only_venues: Mapping[str, str],
    ) -> None:
        self.left_out = 0
        self._round_lots = round_lots
        self._official = official
        self._only_venues = only_venues
        self._symbols, self._sources = packer.symbols.names, packer.sources.names
        self._venues = packer.venues.names
        self._width: i64 = _BEST + 2 + 2 * len(self._venues)
        self._cells = vec[i64]([0] * (self._width * len(self._symbols)))

    def expand(self, window: Window, first: i64, count: i64) -> list[Event]:
        events: list[Event] = []
        data, starts = window.data, window.starts[first : first + count]
        last, unpacker = starts[len(starts) - 1], Unpacker(data)
        for start in starts:
            if is_row(data, start):
                self._take(data, start, events, start == last)
            else:
                unpacker.at = start + HEAD_BYTES
                events.append(unpacker.event())
        return events

    def _take(self, data: bytes, row: i64, events: list[Event], moves_the_clock: bool) -> None:
        cells, ts = self._cells, ts_of(data, row)
        symbol = i64(read_i32_le(data, row + packing.SYMBOL))
        montage, venue = symbol * self._width, i64(data[row + packing.VENUE])
        is_first = ts >= cells[montage + _DAY_ENDS_NS]
        if is_first:
            self._start_day(montage, self._symbols[symbol], ts)
        is_quote = data[row + packing.KIND] != packing.NBBO_ROW
        if is_quote and (
            is_first or moves_the_clock or cells[montage + _WANTED_VENUE] in (venue, _ANY_VENUE)
        ):
            events.append(self._quote(data, row, cells[montage + _SHARES_PER_SIZE]))
        elif is_quote:
            self.left_out += 1
        bid, ask = read_i64_le(data, row + packing.BID), read_i64_le(data, row + packing.ASK)
        if cells[montage + _IS_OFFICIAL] or not is_quote:
            # The NBBO file leaves out a quote that is the NBBO by itself.
            if self._is_newly_stated(data, row, montage):
                events.append(self._nbbo(data, row, bid, ask))
            return
        best = montage + _BEST
        bid_moved = self._moves_best(best, venue, bid)
        if self._moves_best(best + 1, venue, _flipped(ask)) or bid_moved or is_first:
            events.append(self._nbbo(data, row, cells[best], _flipped(cells[best + 1])))

    def _start_day(self, montage: i64, symbol: str, ts: int) -> None:
        cells, day, wanted = self._cells, day_of(ts), self._only_venues.get(symbol)
        for cell in range(self._width):
            cells[montage + cell] = 0
        cells[montage + _DAY_ENDS_NS] = next_midnight_ns(day)
        lot = self._round_lots.get(symbol, 100) if day < SIZES_IN_SHARES_FROM else 1
        cells[montage + _SHARES_PER_SIZE] = lot
        cells[montage + _IS_OFFICIAL] = int((symbol, day) in self._official)
        cells[montage + _WANTED_VENUE] = (
            _ANY_VENUE if wanted is None else [*self._venues, wanted].index(wanted)
        )

    def _moves_best(self, best: i64, venue: i64, price: i64) -> bool:
        cells, was_best = self._cells, self._cells[best]
        was, cells[best + 2 + 2 * venue] = cells[best + 2 + 2 * venue], price
        if price < was == was_best:
            for other in range(i64(len(self._venues))):
                price = max(price, cells[best + 2 + 2 * other])
        elif price < was_best:
            return False
        cells[best] = price
        return price != was_best

    def _is_newly_stated(self, data: bytes, row: i64, montage: i64) -> bool:
        """The tape's NBBO is a state: whatever the venues' clocks say, an older one never follows a newer."""
        cells, nbbo_ns = self._cells, read_i64_le(data, row + packing.NBBO_NS)
        source, place = i64(read_i32_le(data, row + packing.SOURCE)), read_i64_le(data, row + packing.PLACE)
        if not nbbo_ns or nbbo_ns < cells[montage + _STATED_NS]:
            return False
        is_tie = nbbo_ns == cells[montage + _STATED_NS] and source == cells[montage + _STATED_SOURCE]
        if is_tie and place < cells[montage + _STATED_PLACE]:
            return False
        cells[montage + _STATED_NS] = nbbo_ns
        cells[montage + _STATED_SOURCE] = source
        cells[montage + _STATED_PLACE] = place
        return True

    def _quote(self, data: bytes, row: i64, lot: int) -> Event:
        ts, symbol, source, place = self._head(data, row)
        venue, is_opening = (
            self._venues[data[row + packing.VENUE]],
            data[row + packing.KIND] == packing.OPENING_ROW,
        )
        bid, ask = read_i64_le(data, row + packing.BID), read_i64_le(data, row + packing.ASK)
        bid_size, ask_size = (
            _shares(data, row + packing.BID_SIZE, lot),
            _shares(data, row + packing.ASK_SIZE, lot),
        )
        return Quote(ts, symbol, source, place, venue, bid, ask, bid_size, ask_size, is_opening)

    def _nbbo(self, data: bytes, row: i64, bid: i64, ask: i64) -> Event:
        ts, symbol, source, place = self._head(data, row)
        return Nbbo(ts, symbol, source, place, bid, ask)

    def _head(self, data: bytes, row: i64) -> tuple[i64, str, str, i64]:
        symbol = self._symbols[read_i32_le(data, row + packing.SYMBOL)]
        source = self._sources[read_i32_le(data, row + packing.SOURCE)]
        return ts_of(data, row), symbol, source, read_i64_le(data, row + packing.PLACE)


def _flipped(ask: i64) -> i64:
    return _NO_ASK - ask if ask else ask


def _shares(data: bytes, at: i64, lot: int) -> int | None:
    size = int(read_i64_le(data, at))
    return None if size == packing.NO_SIZE else min(size * lot, MAX_SHARES)
