"""A short cut for large JSON Lines files that are already in order of time, or nearly.

They need no sort on disk, and a second process decodes them while the first judges. Anything else, even one
unreadable line, ends the short cut with `Abandoned`, and the caller starts again with a plain `Tape`.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import closing
from operator import attrgetter
from pathlib import Path
from typing import Final, NoReturn, cast

import msgspec
from msgspec import Struct

from feeds.events import STREAM_NAMES, AnyEvent, Event, Heartbeat
from feeds.files.ahead import Abandoned, ahead
from feeds.files.intake import Intake
from feeds.files.mapped import mapping_for
from feeds.files.records import read_json
from feeds.files.sorter import EVENTS_IN_MEMORY
from feeds.files.tape import Tape
from feeds.files.text import read_blocks, size_of
from feeds.fix import FixSettings
from feeds.kafka.merge import NEVER
from feeds.mapping.mapper import Mapper
from feeds.mapping.settings import InputMapping
from feeds.symbols import Directory

WORTH_BYTES: Final = 2 << 20
_TS: Final = attrgetter("ts")


class _Stretch(Struct, array_like=True):
    """The next events, and what is known so far."""

    events: list[AnyEvent]
    bytes_read: int
    streams: set[int]
    skipped: int
    latest_skipped: tuple[int, str]
    near_misses: dict[str, str]


class OrderedTape(Tape):
    """Entering reads nothing, so what a `Tape` knows beforehand is known only after `batches`."""

    @staticmethod
    def is_worth_trying(paths: Sequence[Path]) -> bool:
        sizes = [size_of(path) for path in paths]  # a pipe could not be read again
        return None not in sizes and sum(size or 0 for size in sizes) >= WORTH_BYTES

    @property
    def count(self) -> int:
        return sum(size_of(path) or 0 for path in self._paths)

    def batches(self) -> Iterator[list[Event]]:
        decode, intake, first_ts, last_ts = msgspec.msgpack.Decoder(_Stretch).decode, self._intake, 0, 0
        with closing(ahead(map(msgspec.msgpack.encode, self._stretches()))) as messages:
            for stretch in map(decode, messages):
                self.given, self.streams, intake.skipped = (
                    stretch.bytes_read,
                    stretch.streams,
                    stretch.skipped,
                )
                intake.latest_skipped_ts, intake.latest_skipped_symbol = stretch.latest_skipped
                self._directory.near_misses = stretch.near_misses
                if events := stretch.events:
                    first_ts, last_ts = first_ts or events[0].ts, events[-1].ts
                    yield cast(list[Event], events)
        if intake.latest_skipped_ts > last_ts:
            yield [Heartbeat(intake.latest_skipped_ts, "", "", 0)]
        self._span = (first_ts, last_ts) if first_ts else None

    def _read_all(self) -> None:
        pass

    def _stretches(self) -> Iterator[_Stretch]:
        files = [
            _File(path, source, self._directory, self._fix, mapping_for([path.name], source, self._mappings))
            for path, source in self._sources()
        ]
        streams: set[int] = set()
        passed_ts = 0
        while passed_ts < NEVER:
            min(files, key=lambda file: file.passed_ts).read_block()
            horizon_ts = min(file.passed_ts for file in files)
            events: list[AnyEvent] = []
            for stream in range(
                len(STREAM_NAMES)
            ):  # so that the stable sort leaves ties in the engine's order
                for file in files:
                    taken = file.take(stream, horizon_ts)
                    if stream not in streams and any(event.symbol for event in taken):
                        streams.add(stream)
                    events += taken
            events.sort(key=_TS)
            if events and events[0].ts < passed_ts:
                raise Abandoned
            passed_ts = horizon_ts
            intakes = [file.intake for file in files]
            yield _Stretch(
                events,
                sum(file.bytes_read for file in files),
                streams,
                sum(intake.skipped for intake in intakes),
                max((intake.latest_skipped_ts, intake.latest_skipped_symbol) for intake in intakes),
                self._directory.near_misses,
            )


class _File:
    def __init__(
        self, path: Path, source: str, directory: Directory, fix: FixSettings, mapping: InputMapping | None
    ) -> None:
        self.intake = Intake([[] for _ in STREAM_NAMES], directory, fix, _abandon)
        self.passed_ts = 0  # a block behind what has been read, which allows for a little disorder
        self.bytes_read = 0
        self._source = source
        self._mapper = Mapper(mapping) if mapping else None
        self._blocks = read_blocks(path, source, _abandon, self._count)
        self._latest_ts = 0

    def read_block(self) -> None:
        intake, block = self.intake, next(self._blocks, None)
        if block is None:
            self.passed_ts = (
                NEVER if self._latest_ts and not (self._mapper and self._mapper.wrong_path()) else _abandon()
            )
            return
        read_json(block[1], block[0], self._source, intake, self._mapper)
        if intake.has_fix or sum(map(len, intake.held)) > EVENTS_IN_MEMORY:
            raise Abandoned
        for events in intake.held:
            events.sort(key=_TS)
        self.passed_ts = self._latest_ts
        self._latest_ts = max(
            self._latest_ts, intake.latest_skipped_ts, *(e[-1].ts for e in intake.held if e)
        )

    def take(self, stream: int, before_ts: int) -> list[AnyEvent]:
        held = cast(list[AnyEvent], self.intake.held[stream])
        taken = held[: bisect_left(held, before_ts, key=_TS)]
        del held[: len(taken)]
        return taken

    def _count(self, size: int) -> None:
        self.bytes_read += size


def _abandon(*_: str) -> NoReturn:
    raise Abandoned
