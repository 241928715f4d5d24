"""A row of a table, read in place with no text made of it. Each method gives `ODD` for a cell in any but
the plainest form, and the caller then reads the row the long way."""

from typing import Final

from librt.vecs import vec
from mypy_extensions import i64

from feeds.events import DOLLAR, MINUTE, SECOND

ODD: Final[i64] = -1
BLANK: Final = 0
_LONGEST_DOLLARS: Final = 8
_LONGEST_SIZE: Final = 12


class PlainRow:
    """A column of -1 is always empty."""

    def __init__(self, delimiter: str, width: int) -> None:
        self._delimiter: i64 = ord(delimiter)
        self._width: i64 = width
        self._line = b""
        # Where each cell starts, from column -1 on, and where one more would.
        self._starts = vec[i64]([0] * (width + 2))
        self._starts[0] = -1

    def take(self, line: bytes) -> bool:
        """False unless it has just the header's cells, none in quotes."""
        starts, delimiter, width = self._starts, self._delimiter, self._width
        length: i64 = len(line)
        cells: i64 = 1
        for at in range(length):
            byte: i64 = line[at]
            if byte == delimiter and cells < width:
                cells += 1
                starts[cells] = at + 1
            elif byte in (delimiter, ord('"')):
                return False
        self._line, starts[width + 1] = line, length + 1
        return cells == width

    def text(self, column: i64) -> bytes:
        start, end = self._span(column)
        return self._line[start:end]

    def equals(self, column: i64, text: bytes) -> bool:
        start, end = self._span(column)
        if end - start != len(text):
            return False
        at: i64 = 0
        while start + at < end and self._line[start + at] == text[at]:
            at += 1
        return start + at == end

    def letter(self, column: i64) -> i64:
        """The code of a capital or a digit, or `BLANK`."""
        start, end = self._span(column)
        if end - start > 1:
            return ODD
        if start == end or self._line[start] == ord(" "):
            return BLANK
        code: i64 = self._line[start]
        return code if ord("A") <= code <= ord("Z") or ord("0") <= code <= ord("9") else ODD

    def size(self, column: i64) -> i64:
        start, end = self._span(column)
        return self._number(start, end) if 0 < end - start <= _LONGEST_SIZE else ODD

    def price(self, column: i64) -> i64:
        start, end = self._span(column)
        point = start
        while point < end and self._line[point] != ord("."):
            point += 1
        if not 0 < point - start <= _LONGEST_DOLLARS:
            return ODD
        dollars, fraction = self._number(start, point), self._fraction(point, end, 6)
        return ODD if dollars < 0 or fraction < 0 else dollars * DOLLAR + fraction

    def clock_ns(self, column: i64) -> i64:
        """Since midnight, from HHMMSS and nine digits, or H:MM:SS.fraction."""
        start, end = self._span(column)
        line = self._line
        colon = start + 1 if end - start > 7 and line[start + 1] == ord(":") else start + 2
        if end - colon >= 6 and line[colon] == ord(":") and line[colon + 3] == ord(":"):
            hour, minute = self._number(start, colon), self._number(colon + 1, colon + 3)
            second, ns = self._number(colon + 4, colon + 6), self._fraction(colon + 6, end, 9)
        elif end - start == 15:
            hour, minute = self._number(start, start + 2), self._number(start + 2, start + 4)
            second, ns = self._number(start + 4, start + 6), self._number(start + 6, end)
        else:
            return ODD
        if not (0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 60 and ns >= 0):
            return ODD
        return (60 * hour + minute) * MINUTE + second * SECOND + ns

    def _span(self, column: i64) -> tuple[i64, i64]:
        return self._starts[column + 1], self._starts[column + 2] - 1

    def _number(self, start: i64, end: i64) -> i64:
        line = self._line
        number: i64 = 0
        for at in range(start, end):
            digit: i64 = line[at] - ord("0")
            if not 0 <= digit <= 9:
                return ODD
            number = 10 * number + digit
        return number

    def _fraction(self, point: i64, end: i64, places: i64) -> i64:
        """In units of its last decimal place, which must hold it exactly."""
        if point == end:
            return 0
        if not 1 < end - point <= places + 1 or self._line[point] != ord("."):
            return ODD
        digits = self._number(point + 1, end)
        for _ in range(end - point - 1, places):
            digits *= 10
        return ODD if digits < 0 else digits
