"""A lane's recent past: a few savepoints, and the events since each, packed.

Events are kept in groups of symbols, so that a repair unpacks only a small part.
"""

from collections.abc import Iterable
from typing import Final

import msgspec
import zstandard

from feeds.events import MARKET_WIDE, Event
from feeds.packed import unpacked
from monitor.engine.piles import Grouping, Piles
from monitor.repair.saved import Savepoint

SYMBOLS_A_GROUP: Final = 32
_EVENTS_A_CHUNK: Final = 256
_compress: Final = zstandard.ZstdCompressor(level=-1).compress
_decompress: Final = zstandard.ZstdDecompressor().decompress


class Segment:
    """The events between one savepoint and the next."""

    def __init__(self, start: Savepoint, grouping: Grouping) -> None:
        self.position = start.engine.position()
        self._start: Savepoint | bytes = start
        self.in_memory = True  # else only Kafka has them
        self.size = 0  # bytes
        self._grouping = grouping
        self._piles = Piles(grouping)  # an event is packed as it comes, while it is in the processor's cache
        self._chunks: list[list[bytes]] = [[] for _ in range(grouping.count)]  # each group's earlier piles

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
        self._piles.deal(events)
        self._compress_piles(_EVENTS_A_CHUNK)

    def events(self, group: int, symbols: set[str]) -> list[Event]:
        """Those of some symbols of one group, with those that bear on every symbol, as they were recorded."""
        wanted = symbols | {MARKET_WIDE, ""}
        found: list[Event] = []
        for chunk in [*map(_decompress, self._chunks[group]), self._piles.look_at(group)]:
            found += [event for event in unpacked(chunk) if event.symbol in wanted]
        return found

    def seal(self) -> None:
        self._compress_piles(1)

    def absorb(self, following: "Segment") -> None:
        if not (self.in_memory and following.in_memory):
            self.unload()
            return
        self.size += following.size
        for chunks, more in zip(self._chunks, following._chunks, strict=True):
            chunks += more

    def unload(self) -> None:
        self.in_memory, self.size = False, 0
        self._piles, self._chunks = Piles(self._grouping), [[] for _ in self._chunks]

    def _compress_piles(self, least_events: int) -> None:
        for group in range(len(self._chunks)):
            if self._piles.sizes[group] >= least_events:
                self._chunks[group].append(chunk := _compressed(self._piles.take(group)))
                self.size += len(chunk)


class Journal:
    def __init__(self, symbols: Iterable[str], start: Savepoint, most_bytes: int) -> None:
        self.grouping = Grouping(symbols, SYMBOLS_A_GROUP)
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
