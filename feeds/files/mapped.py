"""Files that a mapping reads: JSON Lines, or a table with a header."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from fnmatch import fnmatchcase
from typing import Final, TypeVar

from msgspec.structs import replace

from feeds.errors import Unreadable, UnusableInput
from feeds.files.intake import Intake
from feeds.files.numbers import Numbers
from feeds.files.table import (
    DELIMITERS,
    HEADER_SEARCH_LINES,
    NO_VALUE,
    Header,
    column_key,
    find_columns,
    split_row,
)
from feeds.files.times import Times
from feeds.json.wire import PRICE_FIELDS
from feeds.mapping.mapper import Mapper
from feeds.mapping.settings import FIELDS, InputMapping, MappingSettings, Variant, steps
from feeds.values import excerpt

_SHARES: Final = ("qty", "display_qty", "size", "bid_size", "ask_size", "unpaired_qty")
_Variant = TypeVar("_Variant", bound=Variant)


def mapping_for(names: Iterable[str], source: str, mappings: MappingSettings) -> InputMapping | None:
    """By the file's own name, else by its archive's."""
    for name in names:
        given = [each for each in mappings.by_stream() if each]
        found = [each for each in given if any(fnmatchcase(name.lower(), p.lower()) for p in each.files)]
        if len(found) > 1:
            raise UnusableInput(f"{source}: it matches the files of two mappings; make the patterns differ")
        if found:
            return found[0]
    return None


def own_columns(header: Header) -> InputMapping:
    """The mapping of a table whose titles are our own fields."""
    return InputMapping(fields={name: name for name in FIELDS - {"date"} if column_key(name) in header.keys})


class MappedTable:
    """A path is a column's title. `skip` counts the lines up to and including the header."""

    def __init__(
        self, mapping: InputMapping, lines: list[bytes], source: str, intake: Intake, day: date | None
    ) -> None:
        self._source, self._intake = source, intake
        self.skip, self._header = _find_header(lines, [".".join(path) for path in mapping.paths()], source)
        variants = [_flat(variant) for variant in (mapping, *mapping.when.values())]
        named = [(name, steps(path)[0]) for variant in variants for name, path in variant.fields.items()]
        self._numeric = {title: name for name, title in named if name in (*PRICE_FIELDS, *_SHARES)}
        self._symbols = {title for name, title in named if name == "symbol"}  # NA is a ticker
        rows, columns = self._header.sample(lines[self.skip :]), self._header.columns
        numbers = [row[columns[title]] for row in rows for title in self._numeric]
        self._numbers = Numbers(numbers, self._header.delimiter)
        dates = [row[columns[title]] for row in rows for name, title in named if name == "date"]
        when = {kind: _flat(variant) for kind, variant in mapping.when.items()}
        self._mapper = Mapper(replace(_flat(mapping), when=when), Times(dates, day))

    def read(self, lines: list[bytes], first: int) -> None:
        for number, data in enumerate(lines, first):
            line = data.decode("utf-8", "replace")
            try:
                event = self._mapper.from_object(self._fields(line), self._source, number)
            except Unreadable as error:
                if not self._header.is_filler(line):
                    self._intake.refuse(self._source, number, error)
            else:
                if event is not None:
                    self._intake.add(event)

    def _fields(self, line: str) -> dict[str, str]:
        cells, fields = self._header.cells(line), {}
        for title, at in self._header.columns.items():
            text = cells[at].strip()
            if text in NO_VALUE and title not in self._symbols:
                continue
            if title in self._numeric and not text.isdecimal():
                name = self._numeric[title]
                text = f"{self._numbers.read(text, name, whole=name in _SHARES):f}"
            fields[title] = text
        return fields


def _flat(variant: _Variant) -> _Variant:
    return replace(variant, fields={name: (".".join(steps(path)),) for name, path in variant.fields.items()})


def _find_header(lines: list[bytes], titles: list[str], source: str) -> tuple[int, Header]:
    """The line with the most of the titles."""
    keys = {title: column_key(title) for title in titles}
    best: tuple[int, Header] = 0, Header([], ",", {})
    for index, line in enumerate(lines[:HEADER_SEARCH_LINES]):
        for delimiter in DELIMITERS:
            with suppress(Unreadable):
                cells = [cell.strip() for cell in split_row(line.decode("utf-8", "replace"), delimiter)]
                # As spelt, where it can be: b and B may be two columns.
                exact = {title: cells.index(title) for title in titles if cells.count(title) == 1}
                columns = exact | find_columns(cells, {t: k for t, k in keys.items() if k and t not in exact})
                if len(columns) > len(best[1].columns):
                    best = index + 1, Header(cells, delimiter, columns)
    if missing := [title for title in titles if title not in best[1].columns]:
        raise UnusableInput(
            f"{source}:{best[0] or 1}: the mapping needs one column {excerpt(missing[0])} in the header"
        )
    return best
