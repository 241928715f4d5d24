"""A lane's recent past: a few savepoints, and the events since each, packed.

Events are kept in groups of symbols, so that a repair unpacks only a small part.
"""

from collections.abc import Iterable
from typing import Final

import msgspec
import zstandard
from librt.strings import BytesWriter
from librt.vecs import vec
from mypy_extensions import i32

from feeds.events import MARKET_WIDE, Event, Heartbeat
from feeds.packed import pack, unpacked
from feeds.symbol_index import ABSENT, SymbolIndex
from monitor.repair.saved import Savepoint
from state.calendar import day_of

SYMBOLS_A_GROUP: Final = 32
_EVENTS_A_CHUNK: Final = 256
_compress: Final = zstandard.ZstdCompressor(level=-1).compress
_decompress: Final = zstandard.ZstdDecompressor().decompress


class Group:
    """In the order in which the events reached the engine."""

    def __init__(self) -> None:
        self.chunks: list[bytes] = []
        self.tail = BytesWriter()  # each is packed as it comes, while it is still in the processor's cache
        self.tail_count = 0


class Grouping:
    def __init__(self, symbols: Iterable[str]) -> None:
        in_order = sorted(symbols)
        self.count = -(-len(in_order) // SYMBOLS_A_GROUP)
        self._index = SymbolIndex(in_order)
        self._groups = vec[i32]([0] * self._index.size)
        for at, symbol in enumerate(in_order):
            self._groups[self._index.number(symbol)] = at // SYMBOLS_A_GROUP

    def of(self, symbol: str) -> int:
        number = self._index.number(symbol)
        return ABSENT if number == ABSENT else self._groups[number]


class Segment:
    """The events between one savepoint and the next."""

    def __init__(self, start: Savepoint, grouping: Grouping) -> None:
        self.position = start.engine.position()
        self._start: Savepoint | bytes = start
        self.in_memory = True  # else only Kafka has them
        self.size = 0  # bytes
        self._groups = [Group() for _ in range(grouping.count)]
        self._grouping = grouping
        self._day_start_ns = 0
        self._day_end_ns = 0

    @property
    def start(self) -> Savepoint:
        start = self._start
        if isinstance(start, bytes):
            start = self._start = _savepoint_in(start)
        return start

    def patch(self, start: Savepoint) -> None:
        self._start = start

    def packed_start(self) -> bytes:
        """It stays so until a repair needs it: a savepoint packs to a fifth."""
        start = self._start
        if not isinstance(start, bytes):
            start = self._start = _compressed(msgspec.msgpack.encode(start))
        return start

    def record(self, events: list[Event]) -> None:
        if not events:
            return
        if events[0].ts < self._day_start_ns or events[-1].ts >= self._day_end_ns:
            self._record_days(events)
        for event in events:
            number = self._grouping.of(event.symbol)
            if number != ABSENT:
                self._add(self._groups[number], event)
            elif event.symbol == MARKET_WIDE:
                self._record_for_all(event)

    def events(self, number: int, symbols: set[str]) -> list[Event]:
        """Those of some symbols of one group, with those that bear on every symbol."""
        wanted = symbols | {MARKET_WIDE, ""}
        group = self._groups[number]
        found: list[Event] = []
        for chunk in [*map(_decompress, group.chunks), group.tail.getvalue()]:
            found += [e for e in unpacked(chunk) if e.symbol in wanted]
        return found

    def seal(self) -> None:
        for group in self._groups:
            if group.tail_count:
                self._pack(group)

    def absorb(self, following: "Segment") -> None:
        if not (self.in_memory and following.in_memory):
            self.unload()
            return
        self.size += following.size
        for group, more in zip(self._groups, following._groups, strict=True):
            group.chunks += more.chunks

    def unload(self) -> None:
        self.in_memory, self.size, self._day_end_ns = False, 0, 0
        self._groups = [Group() for _ in self._groups]

    def _record_days(self, events: list[Event]) -> None:
        """A day is judged if any symbol is heard from on it, so every group must hear of it."""
        for event in events:
            if not self._day_start_ns <= event.ts < self._day_end_ns:
                day = day_of(event.ts)
                self._day_start_ns, self._day_end_ns = day.start_ns, day.end_ns
                self._record_for_all(Heartbeat(event.ts, "", "", 0))

    def _record_for_all(self, event: Event) -> None:
        for group in self._groups:
            self._add(group, event)

    def _add(self, group: Group, event: Event) -> None:
        pack(event, group.tail)
        group.tail_count += 1
        if group.tail_count >= _EVENTS_A_CHUNK:
            self._pack(group)

    def _pack(self, group: Group) -> None:
        chunk = _compressed(group.tail.getvalue())
        group.chunks.append(chunk)
        group.tail, group.tail_count = BytesWriter(), 0
        self.size += len(chunk)


class Journal:
    def __init__(self, symbols: Iterable[str], start: Savepoint, most_bytes: int) -> None:
        self.grouping = Grouping(symbols)
        self.segments = [Segment(start, self.grouping)]  # oldest first
        self.most_bytes = most_bytes

    def begin_with(self, oldest: bytes) -> None:
        segment = Segment(_savepoint_in(oldest), self.grouping)
        segment.unload()
        self.segments.insert(0, segment)

    def add(self, start: Savepoint) -> None:
        self.segments[-1].seal()
        self.segments.append(Segment(start, self.grouping))

    def latest_before(self, ts: int, stream: int) -> int:
        """The index of the latest segment that such an event would not be late for; else of the oldest."""
        for at in range(len(self.segments) - 1, 0, -1):
            if self.segments[at].position <= (ts, stream):
                return at
        return 0

    def trim(self, needed_from_ns: int) -> None:
        """Keeps a savepoint before that instant, one to succeed it, and the two latest."""
        segments = self.segments
        del segments[: self.latest_before(needed_from_ns, -1)]
        while len(segments) > 5:
            # The one whose loss leaves the shortest stretch without a savepoint.
            instants = [segment.position[0] for segment in segments]
            at = min([(instants[n + 1] - instants[n - 1], n) for n in range(1, len(segments) - 2)])[1]
            segments[at - 1].absorb(segments.pop(at))
        for segment in segments[:-1]:
            segment.packed_start()

    def shed(self) -> None:
        """Past its size, the oldest events are left to Kafka."""
        for segment in self.segments[:-1]:
            if sum([each.size for each in self.segments]) > self.most_bytes:
                segment.unload()


def _savepoint_in(savepoint: bytes) -> Savepoint:
    return msgspec.msgpack.decode(_decompress(savepoint), type=Savepoint)


def _compressed(data: bytes) -> bytes:
    return bytes(memoryview(_compress(data)))  # a copy sheds the compressor's spare room
