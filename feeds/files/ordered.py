"""A short cut for large JSON Lines files and FIX logs that are already in order of time, or nearly.

They need no sort on disk, and a second process decodes them while the first judges. Anything else, even one
unreadable line, ends the short cut with `Abandoned`, and the caller starts again with a plain `Tape`.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Final, NoReturn

import msgspec
from msgspec import Struct

from feeds.events import Event, Heartbeat
from feeds.files.ahead import Abandoned, ahead
from feeds.files.intake import Intake
from feeds.files.mapped import mapping_for
from feeds.files.records import followed, read_fix, read_json
from feeds.files.tape import Tape
from feeds.files.text import read_blocks, size_of
from feeds.fix import FixReader, looks_like_fix
from feeds.kafka.merge import NEVER
from feeds.mapping.mapper import Mapper
from feeds.mapping.settings import InputMapping
from feeds.order import ORDER, put_in_order
from feeds.packed import packed, unpacked
from feeds.symbols import Directory

WORTH_BYTES: Final = 2 << 20
_MOST_HELD: Final = 100_000
_TS: Final = attrgetter("ts")


class _Stretch(Struct, array_like=True):
    """The next events, and what is known so far."""

    events: bytes
    bytes_read: int
    streams: set[int]
    skipped: int
    latest_skipped: tuple[int, str]
    near_misses: dict[str, str]
    other_units: int
    span: tuple[int, int] | None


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
        decode, intake, last_ts = msgspec.msgpack.Decoder(_Stretch).decode, self._intake, 0
        with closing(ahead(map(msgspec.msgpack.encode, self._stretches()))) as messages:
            for stretch in map(decode, messages):
                self.given, self.streams, intake.skipped = (
                    stretch.bytes_read,
                    stretch.streams,
                    stretch.skipped,
                )
                intake.latest_skipped_ts, intake.latest_skipped_symbol = stretch.latest_skipped
                self._directory.near_misses, intake.fix.other_units = stretch.near_misses, stretch.other_units
                self._span = stretch.span
                if events := unpacked(stretch.events):
                    last_ts = events[-1].ts
                    yield events
        if intake.latest_skipped_ts > last_ts:
            yield [Heartbeat(intake.latest_skipped_ts, "", "", 0)]

    def _read_all(self) -> None:
        pass

    def _stretches(self) -> Iterator[_Stretch]:
        fix = FixReader(self._fix, _abandon, self._directory)
        files = [
            _File(path, source, self._directory, fix, mapping_for([path.name], source, self._mappings))
            for path, source in self._sources()
        ]
        intakes = [file.intake for file in files]
        passed_ts, span = 0, None
        while passed_ts < NEVER:
            min(files, key=lambda file: file.passed_ts).read_block()
            horizon_ts = min(file.passed_ts for file in files)
            parts = [part for file in files if (part := file.take(horizon_ts))]
            events = parts[0] if len(parts) == 1 else sorted(chain(*parts), key=ORDER)
            if events and events[0].ts < passed_ts:
                raise Abandoned
            passed_ts = horizon_ts
            if events:
                span = (span[0] if span else events[0].ts), events[-1].ts
            if any(intake.has_fix for intake in intakes):
                events = followed(fix, events)
            yield _Stretch(
                packed(events),
                sum(file.bytes_read for file in files),
                {stream for intake in intakes for stream, has in enumerate(intake.has_stream) if has},
                sum(intake.skipped for intake in intakes),
                max((intake.latest_skipped_ts, intake.latest_skipped_symbol) for intake in intakes),
                self._directory.near_misses,
                fix.other_units,
                span,
            )
        if fix.may_miss_gaps() or fix.take_gaps():  # a gap's doubt belongs among events that are gone
            raise Abandoned


class _File:
    def __init__(
        self, path: Path, source: str, directory: Directory, fix: FixReader, mapping: InputMapping | None
    ) -> None:
        self._held: list[Event] = []
        self.intake = Intake(self._held.append, directory, fix, _abandon)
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
        number, lines = block
        if looks_like_fix(lines[0]) and self._mapper is None:
            read_fix(lines, number, self._source, intake)
        else:
            read_json(lines, number, self._source, intake, self._mapper)
        if len(self._held) > _MOST_HELD:
            raise Abandoned
        put_in_order(self._held)
        self.passed_ts = self._latest_ts
        self._latest_ts = max(self._latest_ts, intake.latest_skipped_ts, *(e.ts for e in self._held[-1:]))

    def take(self, before_ts: int) -> list[Event]:
        taken = self._held[: bisect_left(self._held, before_ts, key=_TS)]
        del self._held[: len(taken)]
        return taken

    def _count(self, size: int) -> None:
        self.bytes_read += size


def _abandon(*_: str) -> NoReturn:
    raise Abandoned
