"""Events dealt out by group of symbols, and packed. An engine can judge any group from its pile alone."""

from collections.abc import Iterable

from librt.strings import BytesWriter
from librt.vecs import vec
from mypy_extensions import i32, i64

from feeds.events import MARKET_WIDE, Event, Heartbeat
from feeds.packed import pack
from feeds.symbol_index import ABSENT, SymbolIndex
from state.calendar import day_of


class Grouping:
    """In order of symbol."""

    def __init__(self, symbols: Iterable[str], symbols_a_group: i64) -> None:
        in_order = sorted(symbols)
        self.count = -(-len(in_order) // symbols_a_group)
        self._index = SymbolIndex(in_order)
        self._groups = vec[i32]([0] * self._index.size)
        for at, symbol in enumerate(in_order):
            self._groups[self._index.number(symbol)] = i32(at // symbols_a_group)

    def of(self, symbol: str) -> i64:
        number = self._index.number(symbol)
        return ABSENT if number == ABSENT else i64(self._groups[number])


class Piles:
    def __init__(self, grouping: Grouping) -> None:
        self.sizes = vec[i32]([0] * grouping.count)  # in events
        self._grouping = grouping
        self._piles = [BytesWriter() for _ in range(grouping.count)]
        self._day_start_ns = 0
        self._day_end_ns = 0

    def deal(self, events: list[Event]) -> None:
        for event in events:
            if not self._day_start_ns <= event.ts < self._day_end_ns:
                # A day is judged if any symbol is heard from on it, so every group must hear of it.
                day = day_of(event.ts)
                self._day_start_ns, self._day_end_ns = day.start_ns, day.end_ns
                self._deal_to_all(Heartbeat(event.ts, "", "", 0))
            group = self._grouping.of(event.symbol)
            if group != ABSENT:
                self._add(event, group)
            elif event.symbol == MARKET_WIDE:
                self._deal_to_all(event)

    def look_at(self, group: int) -> bytes:
        return self._piles[group].getvalue()

    def take(self, group: int) -> bytes:
        pile, self._piles[group], self.sizes[group] = self._piles[group], BytesWriter(), 0
        return pile.getvalue()

    def _deal_to_all(self, event: Event) -> None:
        for group in range(len(self._piles)):
            self._add(event, group)

    def _add(self, event: Event, group: i64) -> None:
        pack(event, self._piles[group])
        self.sizes[group] += 1
