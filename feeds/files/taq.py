"""What every row of NYSE Daily TAQ and of WRDS exports has: a symbol, a time and numbers."""

import re
from datetime import date
from typing import Any, Final, NamedTuple

from feeds.errors import Unreadable
from feeds.events import MARKET_WIDE, SECOND
from feeds.files.intake import Intake
from feeds.files.numbers import Numbers
from feeds.files.packing import Packer
from feeds.files.table import NO_VALUE, Header
from feeds.files.times import (
    Times,
    clock_from_nanoseconds,
    clock_from_seconds,
    counted_clock,
    day_of,
    stamp_ns,
)
from feeds.values import (
    MAX_SHARES,
    canonical_symbol,
    excerpt,
    price_from_number,
    symbol_with_suffix,
)

_HAS_A_DATE: Final = re.compile(r"\s*(\d{4}[-.]\d\d[-.]\d\d[DT ]|\d\d?[A-Za-z]{3}\d{2,4}:)")
_NO_TIME: Final = NO_VALUE | {"NaT", "0N", "0Nn", "0Np", "0Nt", "0", "0.0"}
_MAX_REMEMBERED: Final = 20_000


def is_stamped(header: Header, sample: list[list[str]]) -> bool:
    """Whether a row's time carries its own date."""
    return header.at("time") < 0 or any(_HAS_A_DATE.match(row[header.at("time")]) for row in sample)


def _make_room(remembered: dict[str, Any]) -> None:
    if len(remembered) >= _MAX_REMEMBERED:
        remembered.clear()


class Table(NamedTuple):
    header: Header
    source: str
    intake: Intake
    packer: Packer
    day: date | None
    sample: list[list[str]]


class TaqReader:
    def __init__(self, table: Table) -> None:
        header, source, intake, _, day, sample = table
        self.header = header
        self.source = source
        self.intake = intake
        self._symbol, self._suffix = header.at("symbol"), header.at("suffix")
        self._date, self._day = header.at("date"), day.isoformat() if day else ""
        self._time = header.at("time" if "time" in header.columns else "stamp")
        self._participant_time = header.at("participant_time")
        self._nanoseconds = header.at("nanoseconds")
        self._participant_nanoseconds = header.at("participant_nanoseconds")
        self._stamped = is_stamped(header, sample)
        self._times = Times([row[self._date] for row in sample], day)
        self._counted = counted_clock([row[self._time] for row in sample])
        self.tape_ns = 0  # the tape's own time on the row being read
        prices = [header.at(name) for name in ("price", "bid", "ask", "best_bid", "best_ask")]
        self._numbers = Numbers([row[at] for row in sample for at in prices], header.delimiter)
        self._prices: dict[str, int] = {}
        self._sizes: dict[str, float] = {}
        # Daily TAQ starts each row with its time, so most rows of other symbols need not be parsed.
        self._can_skim = self._time == 0 and self._date < 0 and self._suffix < 0 and not self._stamped
        self._skim_before = ""

    def read(self, lines: list[bytes], first: int) -> None:
        header, intake = self.header, self.intake
        number = first - 1
        for data in lines:
            number += 1
            if self.add_if_plain(data, number):
                continue
            line = data.decode("utf-8", "replace")
            if line < self._skim_before and self._is_of_another_symbol(line):
                intake.skipped += 1
                continue
            try:
                cells = header.cells(line)
                root, suffix = cells[self._symbol], cells[self._suffix]
                symbol = canonical_symbol(root) if suffix in NO_VALUE else symbol_with_suffix(root, suffix)
                if symbol == MARKET_WIDE:
                    raise Unreadable("a trade or quote cannot be market-wide (symbol *)")
                ts = self._ts(cells)
                if name := intake.listed_name(symbol):
                    self.add(cells, ts, name, number)
                else:
                    self._skip(ts, symbol, cells[self._time])
            except Unreadable as error:
                if not header.is_filler(line):
                    intake.refuse(self.source, number, error)

    def add(self, cells: list[str], ts: int, symbol: str, number: int) -> None:
        raise NotImplementedError

    def add_if_plain(self, line: bytes, number: int) -> bool:
        """A short cut, which does just what `add` would."""
        return False

    def has_plain_forms(self) -> bool:
        """Whether times are clock times, whole in one cell, and 1.234 is a fraction."""
        if self._stamped or self._counted or self._nanoseconds >= 0 or self._participant_nanoseconds >= 0:
            return False
        try:
            return self._numbers.read("1.234", "") < 2
        except Unreadable:
            return False

    def price(self, text: str, field: str) -> int:
        price = self._prices.get(text)
        if price is None:
            _make_room(self._prices)
            dollars = 0.0 if text.strip() in NO_VALUE else float(self._numbers.read(text, field))
            price = self._prices[text] = price_from_number(dollars, field)
        return price

    def size(self, text: str, field: str) -> float:
        size = self._sizes.get(text)
        if size is None:
            _make_room(self._sizes)
            size = 0.0 if text.strip() in NO_VALUE else float(self._numbers.read(text, field, whole=True))
            if not 0 <= size <= MAX_SHARES:
                raise Unreadable(f"{field} {excerpt(text)} is not between 0 and {MAX_SHARES:,}")
            self._sizes[text] = size
        return size

    def _ts(self, cells: list[str]) -> int:
        """The matching engine's time where the row has a believable one, else the tape's."""
        day, text = self._day if self._date < 0 else cells[self._date], cells[self._time]
        if self._stamped:
            ts = stamp_ns(text)
        else:
            ts = self._times.ns(day, self._counted(text) if self._counted else text)
        if self._nanoseconds >= 0:
            ts = self._with_nanoseconds(ts, cells[self._nanoseconds])
        self.tape_ns = ts
        text = cells[self._participant_time]
        if not text or text.strip() in _NO_TIME:
            return ts
        try:
            matched = self._participant_ns(text, day_of(ts).isoformat() if self._stamped else day, ts)
        except Unreadable as error:
            raise Unreadable(f"participant {error}") from None
        if self._participant_nanoseconds >= 0:
            matched = self._with_nanoseconds(matched, cells[self._participant_nanoseconds])
        return matched if abs(matched - ts) <= SECOND else ts

    def _participant_ns(self, text: str, day: str, tape_ns: int) -> int:
        """The tape's time beside it shows which of a number's readings is meant."""
        if len(text) > 15 and (_HAS_A_DATE.match(text) or text.isdigit()):
            return stamp_ns(text)
        if len(text) != 15 or not text.isdigit():
            for clock in {clock_from_seconds(text), clock_from_nanoseconds(text)} - {text}:
                if abs((ts := self._times.ns(day, clock)) - tape_ns) <= SECOND:
                    return ts
        return self._times.ns(day, text)

    def _with_nanoseconds(self, ts: int, text: str) -> int:
        """WRDS's database keeps microseconds, and the last three digits in a column of their own."""
        nanoseconds = int(self.size(text, "nanoseconds"))
        if nanoseconds > 999:
            raise Unreadable(f"nanoseconds {excerpt(text)} is not between 0 and 999")
        return ts if ts % 1000 else ts + nanoseconds

    def _skip(self, ts: int, symbol: str, clock: str) -> None:
        if self._can_skim and ts >= self.intake.latest_skipped_ts and len(clock) == 15 and clock.isdecimal():
            # A row a whole minute older than this one cannot hold the latest time, which moves the clock.
            self._skim_before = max(self._skim_before, f"{int(clock[:4]) - 1:04}")
        self.intake.skip(ts, symbol)

    def _is_of_another_symbol(self, line: str) -> bool:
        cells = line.split(self.header.delimiter, self._symbol + 1)
        if len(cells) <= self._symbol + 1 or len(cells[0]) != 15 or '"' in line:
            return False
        try:
            return not self.intake.listed_name(canonical_symbol(cells[self._symbol]))
        except Unreadable:
            return False
