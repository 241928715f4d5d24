"""Any mix of files as one sequence of events, in the order in which the engine must take them."""

import datetime
import os
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Final, Self

import msgspec

from feeds.errors import Unreadable, UnusableInput
from feeds.events import Event, Heartbeat
from feeds.files.ahead import Abandoned, ahead
from feeds.files.formats import find_format, has_records, is_xml
from feeds.files.halts import MAX_RSS_BYTES, Halts, rss_rows
from feeds.files.intake import Intake
from feeds.files.mapped import MappedTable, mapping_for, own_columns
from feeds.files.master import Security, read_security
from feeds.files.nbbo import NbboBuilder
from feeds.files.packing import Packer
from feeds.files.parts import Part, parts_of
from feeds.files.records import followed, read_fix, read_json
from feeds.files.sorter import Room, Sorter
from feeds.files.table import HEADER_SEARCH_LINES, Header
from feeds.files.taq import Table, is_stamped
from feeds.files.taq_quotes import NbboReader, QuoteReader
from feeds.files.taq_trades import TradeReader
from feeds.files.text import STANDARD_INPUT, OnUnreadable, blocks_of, printable, size_of
from feeds.files.times import Times, date_in_name
from feeds.fix import FixReader, FixSettings
from feeds.mapping.mapper import Mapper
from feeds.mapping.settings import MappingSettings
from feeds.packed import packed, unpacked
from feeds.symbols import Directory

_TAQ_READERS: Final = {"trades": TradeReader, "quotes": QuoteReader, "nbbo": NbboReader}
_Batch = tuple[list[Event], int, int]  # with the records given and left out so far
_ReadLines = Callable[[list[bytes], int], None]


class Tape:
    """Entering reads and sorts every file; `batches` then gives the events.

    `on_progress(done, total)` is told the bytes read so far; `total` is None if an input is a pipe.
    However the reading ends, its last call has `done` equal to `total`.
    """

    sources_are = "files"

    def __init__(
        self,
        paths: Sequence[Path],
        *,
        date: datetime.date | None,
        symbols: Collection[str] | None,
        fix: FixSettings,
        on_unreadable: OnUnreadable,
        on_progress: Callable[[int, int | None], None] | None = None,
        mappings: MappingSettings | None = None,
        aliases: Mapping[str, str] | None = None,
        room: Room | None = None,
    ) -> None:
        self.streams: set[int] = set()  # those that have an event of a wanted symbol
        self.given = 0  # how many of `count` have gone out in batches
        self.empty_files: list[str] = []
        self.master: dict[str, Security] = {}
        self.round_lots: dict[str, int] = {}  # for old TAQ quote sizes; may be changed until `batches`
        self.only_venues: dict[str, str] = {}  # by symbol, if no other's TAQ quotes are wanted; likewise
        self.left_out = 0  # such quotes
        self.reads_ahead = False  # a second process may merge a large sort
        self._paths = list({os.path.realpath(path): path for path in paths}.values())  # globs may overlap
        self._date = date
        self._fix = fix
        self._mappings = mappings or MappingSettings()
        self._on_progress = on_progress
        self._sorter = Sorter(room or Room())
        self._packer = Packer(self._sorter)
        self._directory = Directory(symbols, aliases)
        fix_reader = FixReader(fix, on_unreadable, self._directory)
        self._intake = Intake(self._packer.add_event, self._directory, fix_reader, on_unreadable)
        self._halts = Halts(self._directory)
        self._dates_in_names: set[datetime.date] = set()
        self._span: tuple[int, int] | None = None
        self._bytes_read = 0
        self._table_rows = 0  # of master and halts files

    @property
    def skipped(self) -> int:
        return self._intake.skipped

    @property
    def skipped_example(self) -> str:
        return self._intake.latest_skipped_symbol

    @property
    def near_misses(self) -> dict[str, str]:
        """A listed symbol, to a spelling in the files that may or may not mean it."""
        return self._directory.near_misses

    @property
    def other_units(self) -> int:
        """FIX reports that were passed over, as of the firm's other units."""
        return self._intake.fix.other_units

    @property
    def has_nbbo_file_alone(self) -> bool:
        return bool(self._intake.official_nbbo) and not self._intake.has_quote_rows

    @property
    def span(self) -> tuple[int, int] | None:
        """The first and the last instant that `batches` reaches."""
        sorter = self._sorter
        span = self._span or ((sorter.first_ts, sorter.last_ts) if sorter.count else None)
        return span and (span[0], max(span[1], self._intake.latest_skipped_ts))

    @property
    def count(self) -> int:
        """The records that `batches` will go through."""
        return self._sorter.count

    def __enter__(self) -> Self:
        try:
            self._read_all()
        except OSError as error:
            self._sorter.close()
            raise UnusableInput(
                f"cannot sort in {tempfile.gettempdir()}: {error.strerror}; set TMPDIR to a folder with room"
            ) from None
        except BaseException:
            self._sorter.close()
            raise
        finally:
            self._advance(self._bytes_read, 0)
        return self

    def __exit__(self, *_: object) -> None:
        self._sorter.close()

    def batches(self) -> Iterator[list[Event]]:
        batches = self._sorted_batches()
        if self._intake.has_fix:
            batches = map(partial(followed, self._intake.fix), batches)
        last_ts = 0
        for batch in batches:
            if batch:
                last_ts = batch[-1].ts
                yield batch
        if self._intake.latest_skipped_ts > last_ts:  # another symbol's event still moves the clock
            yield [Heartbeat(self._intake.latest_skipped_ts, "", "", 0)]

    def _sorted_batches(self) -> Iterator[list[Event]]:
        batches = self._expanded()
        if self.reads_ahead and self._sorter.has_spilled():
            batches = map(_decode_batch, ahead(map(_encode_batch, batches)))
        try:
            for events, self.given, self.left_out in batches:
                yield events
        except Abandoned:
            raise UnusableInput(
                "the process that sorts the events has died; it may have run out of memory"
            ) from None

    def _expanded(self) -> Iterator[_Batch]:
        builder = NbboBuilder(self._packer, self.round_lots, self._intake.official_nbbo, self.only_venues)
        # The engine is quickest with batches that fit its cache; Kafka, with few round trips.
        given, size = 0, 512 if self.reads_ahead else 4096
        for window in self._sorter.windows():
            for first in range(0, len(window.starts), size):
                events = builder.expand(window, first, size)
                given += min(size, len(window.starts) - first)
                yield events, given, builder.left_out

    def _read_all(self) -> None:
        sizes = [size_of(path) for path in self._paths]  # a mistyped name shows before an hour of reading
        total = None if None in sizes else sum(size or 0 for size in sizes)
        for path, source in self._sources():
            for part in parts_of(path, source, partial(self._advance, total)):
                before = self._records_seen()
                self._read(part)
                if self._records_seen() == before:
                    self.empty_files.append(part.source)
        for doubt in self._intake.fix.take_gaps():
            self._intake.add(doubt)
        self._add_halts()
        self._sorter.finish()
        self.streams = {stream for stream, has in enumerate(self._intake.has_stream) if has}
        self.round_lots = {symbol: lot for symbol, (lot, _) in self.master.items() if lot}

    def _sources(self) -> Iterator[tuple[Path, str]]:
        """Each file, with the name that evidence and messages give it."""
        names = [path.name for path in self._paths]
        for path in self._paths:
            source = path.name if names.count(path.name) == 1 else str(path)
            yield path, "stdin" if str(path) == STANDARD_INPUT else printable(source)

    def _records_seen(self) -> int:
        return self.count + self.skipped + self._table_rows

    def _add_halts(self) -> None:
        for status in self._halts.events(self.span) if self._halts else ():
            if self._intake.listed_name(status.symbol):
                self._intake.add(status)
            else:  # a download does not show that the feeds ran that long, so the clock stays
                self._intake.skip(0, status.symbol)

    def _read(self, part: Part) -> None:
        blocks = blocks_of(part.chunks, part.source, self._intake.on_unreadable)
        for first, lines in blocks:
            while len(lines) < HEADER_SEARCH_LINES and (more := next(blocks, None)):
                lines += more[1]
            if any(map(bytes.strip, lines)):
                if is_xml(lines):
                    self._read_rss(chain(lines, (line for _, block in blocks for line in block)), part.source)
                    return
                mapping = mapping_for(part.names, part.source, self._mappings)
                mapper = Mapper(mapping) if mapping else None
                skip, read = self._reader(part, lines, first, mapper)
                for number, block in chain([(first + skip, lines[skip:])], blocks):
                    read(block, number)
                    self._sorter.spill_if_full()
                if mapper and (cause := mapper.wrong_path()):
                    self._intake.refuse(part.source, first, cause)

    def _reader(
        self, part: Part, lines: list[bytes], first: int, mapper: Mapper | None
    ) -> tuple[int, _ReadLines]:
        """How many lines the header takes, and what reads the rest."""
        source, mapping = part.source, mapper.mapping if mapper else None
        if mapping is None or has_records(lines):
            kind, header, skip = find_format(lines, first, source)
            if kind == "fix":
                return 0, partial(read_fix, source=source, intake=self._intake)
            if header is None:
                return 0, partial(read_json, source=source, intake=self._intake, mapper=mapper)
            if kind != "events":
                return skip, self._table_reader(kind, header, lines[skip:], part)
            mapping = own_columns(header)
        table = MappedTable(mapping, lines, source, self._intake, self._date)
        return table.skip, table.read

    def _read_rss(self, lines: Iterator[bytes], source: str) -> None:
        document, times = bytearray(), Times((), None, month_first=True)
        while len(document) <= MAX_RSS_BYTES and (line := next(lines, None)) is not None:
            document += line + b"\n"
        try:
            rows = rss_rows(bytes(document))
        except Unreadable as error:
            raise UnusableInput(f"{source}: {error}") from None
        for number, row in enumerate(rows, 1):
            try:
                self._halts.add(row, times, source, number)
                self._table_rows += 1
            except Unreadable as error:
                self._intake.refuse(source, number, f"item {number}: {error}")

    def _advance(self, total: int | None, count: int) -> None:
        self._bytes_read += count
        if self._on_progress:
            self._on_progress(self._bytes_read, total)

    def _table_reader(self, kind: str, header: Header, lines: list[bytes], part: Part) -> _ReadLines:
        sample, source = header.sample(lines), part.source
        if kind == "master":
            return partial(self._read_rows, header, source, lambda row, _: self._add_security(row))
        if kind == "halts":
            times = Halts.times(header, sample, self._date)
            return partial(self._read_rows, header, source, lambda r, n: self._halts.add(r, times, source, n))
        named_day = next(filter(None, map(date_in_name, part.names)), None)
        day = self._date or named_day
        if "date" not in header.columns and not is_stamped(header, sample):
            self._check_day(named_day, source)
        return _TAQ_READERS[kind](Table(header, source, self._intake, self._packer, day, sample)).read

    def _check_day(self, named_day: datetime.date | None, source: str) -> None:
        if not (self._date or named_day):
            raise UnusableInput(
                f"{source}: its rows have no date, nor has its name (YYYYMMDD); give --date YYYY-MM-DD"
            )
        self._dates_in_names.update(filter(None, [named_day]))
        if self._date and len(self._dates_in_names) > 1:
            raise UnusableInput(f"{source}: --date would put files of different days on one; leave it out")

    def _add_security(self, row: dict[str, str]) -> None:
        symbol, security = read_security(row)
        self.master[self._directory.name(symbol)] = security

    def _read_rows(
        self,
        header: Header,
        source: str,
        add: Callable[[dict[str, str], int], None],
        lines: list[bytes],
        first: int,
    ) -> None:
        for number, line in enumerate(lines, first):
            try:
                if not header.is_filler(text := line.decode("utf-8", "replace")):
                    cells = header.cells(text)
                    add({name: cells[at].strip() for name, at in header.columns.items()}, number)
                    self._table_rows += 1
            except Unreadable as error:
                self._intake.refuse(source, number, error)


def _encode_batch(batch: _Batch) -> bytes:
    return msgspec.msgpack.encode((packed(batch[0]), *batch[1:]))


def _decode_batch(message: bytes) -> _Batch:
    events, given, left_out = msgspec.msgpack.decode(message)
    return unpacked(events), given, left_out
