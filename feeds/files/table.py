"""Delimited text: finding the header, whatever stands above it and however it is spelt."""

import csv
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Final

from feeds.errors import Unreadable
from feeds.values import excerpt

DELIMITERS: Final = ",|\t;"
HEADER_SEARCH_LINES: Final = 100
NO_VALUE: Final = frozenset(["", ".", "NA", "NaN", "nan", "NULL", "null"])  # SAS, R, pandas and SQL
_NOT_A_NAME: Final = re.compile(r"[\W_]+")


def column_key(title: str) -> str:
    """The same for "Prev Close", "prev_close" and "PREV-CLOSE"."""
    return _NOT_A_NAME.sub("", title).lower()


def split_row(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise Unreadable(f"not a row of a table: {error}") from None


def find_columns(titles: Sequence[str], spellings: Mapping[str, str]) -> dict[str, int]:
    """Each known column's position. Of several spellings of one column, the one listed first wins."""
    keys = [column_key(title) for title in titles]
    columns: dict[str, int] = {}
    for name, known in spellings.items():
        key = next((key for key in known.split() if key in keys), None)
        if key is not None:
            if keys.count(key) > 1:
                raise Unreadable(f"the column {excerpt(titles[keys.index(key)].strip())} appears twice")
            columns[name] = keys.index(key)
    return columns


class Header:
    def __init__(self, titles: Sequence[str], delimiter: str, columns: dict[str, int]) -> None:
        self.delimiter = delimiter
        self.columns = columns
        self.keys = [column_key(title) for title in titles]
        while self.keys and not self.keys[-1]:
            self.keys.pop()
        self.width = len(self.keys)

    def at(self, name: str) -> int:
        """A column's position in `cells`; -1, which is always blank, if the file lacks it."""
        return self.columns.get(name, -1)

    def cells(self, line: str) -> list[str]:
        """The row, and one blank cell more."""
        cells = split_row(line, self.delimiter)
        if len(cells) != self.width and (len(cells) < self.width or "".join(cells[self.width :]).strip()):
            raise Unreadable(f"the row has {len(cells)} fields and the header has {self.width}")
        cells.append("")
        return cells

    def sample(self, lines: list[bytes]) -> list[list[str]]:
        """Those that are rows."""
        rows: list[list[str]] = []
        for line in lines:
            with suppress(Unreadable):
                rows.append(self.cells(line.decode("utf-8", "replace")))
        return rows

    def is_filler(self, line: str) -> bool:
        """An empty row, Daily TAQ's END row, or the header again where files were joined."""
        if not line.replace(self.delimiter, "").replace('"', "").strip():
            return True
        keys = [column_key(cell) for cell in line.split(self.delimiter)]
        is_end = keys[0] == "end" and sum(map(bool, keys)) <= 3 and all(k.isdigit() for k in keys[1:] if k)
        return is_end or keys[: self.width] == self.keys
