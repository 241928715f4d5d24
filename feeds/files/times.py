"""Dates and New York clock times as TAQ and NYSE's downloads spell them."""

import re
from collections.abc import Callable, Iterable
from datetime import date, datetime, timedelta
from typing import Final
from zoneinfo import ZoneInfo

from feeds.errors import Unreadable
from feeds.events import MINUTE, SECOND
from feeds.values import excerpt, ns_from_text

NEW_YORK: Final = ZoneInfo("America/New_York")
_MONTHS: Final = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MIDNIGHT: Final = re.compile(r"[T ]00?:00(:00(\.0+)?)?$")
_YEAR_FIRST: Final = re.compile(r"(\d{4})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))", re.ASCII)
_YEAR_LAST: Final = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)", re.ASCII)
_DAY_MONTH_NAME: Final = re.compile(r"(\d\d?)[- ]?([A-Za-z]{3,9})[- ]?(\d{4}|\d\d)", re.ASCII)
_MONTH_NAME_DAY: Final = re.compile(r"([A-Za-z]{3,9})\.? (\d\d?),? (\d{4})", re.ASCII)
_IN_A_NAME: Final = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)(?!\d)", re.ASCII)
_CLOCK: Final = re.compile(r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([AaPp][Mm])?", re.ASCII)
_KDB_STAMP: Final = re.compile(r"\s*(\d{4})[-.](\d\d)[-.](\d\d)D(.*)")
_NO_DAYS: Final = re.compile(r"0 days |0D")  # a pandas timedelta, a kdb+ timespan
_SECONDS: Final = re.compile(r"(\d{1,5})(?:[.,](\d+))?", re.ASCII)
_TAPE_STARTS: Final = "0355"  # HHMM; so 34200 is 09:30 in seconds, and not 03:42
_DAY_SECONDS: Final = 86_400
_MAX_MINUTES: Final = 20_000


def date_in_name(name: str) -> date | None:
    found = {day for parts in _IN_A_NAME.findall(name) if (day := _real_date(*parts))}
    return found.pop() if len(found) == 1 else None


def midnight_ns(day: date) -> int:
    return _minute_ns(day, 0, 0)


def next_midnight_ns(day: date) -> int:
    return midnight_ns(day + timedelta(days=1))


def day_of(ts: int) -> date:
    return datetime.fromtimestamp(ts // SECOND, NEW_YORK).date()


def stamp_ns(text: str) -> int:
    """A timestamp with its zone, as RFC 3339 or kdb+ writes it, or nanoseconds since the epoch."""
    try:
        return ns_from_text(text)
    except Unreadable:
        if match := _KDB_STAMP.fullmatch(text):
            return ns_from_text("{}-{}-{}T{}".format(*match.groups()))
        raise


def _minute_ns(day: date, hour: int, minute: int) -> int:
    return int(datetime(day.year, day.month, day.day, hour, minute, tzinfo=NEW_YORK).timestamp()) * SECOND


def _real_date(year: str, month: str, day: str) -> date | None:
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
        whole_year = int(year) if len(year) == 4 else 1990 + (int(year) - 90) % 100
        return date(whole_year, number, int(day)) if 1990 <= whole_year < 2100 else None
    except ValueError:
        return None


def date_readings(text: str) -> dict[str, date]:
    """The date under each order of day and month that gives one."""
    text = _MIDNIGHT.sub("", text.strip())
    found: dict[str, date | None] = {}
    if match := _YEAR_FIRST.fullmatch(text):
        found["plain"] = _real_date(match[1], match[2] or match[4], match[3] or match[5])
    elif match := _DAY_MONTH_NAME.fullmatch(text):
        found["plain"] = _real_date(match[3], match[2], match[1])
    elif match := _MONTH_NAME_DAY.fullmatch(text):
        found["plain"] = _real_date(match[3], match[1], match[2])
    elif match := _YEAR_LAST.fullmatch(text):
        found["day first"] = _real_date(match[4], match[3], match[1])
        if match[2] != ".":
            found["month first"] = _real_date(match[4], match[1], match[3])
    return {order: day for order, day in found.items() if day}


class Times:
    """Reads one file's times. 01/02/2018 alone could be either, so its other dates or `known` decide."""

    def __init__(self, sample_dates: Iterable[str], known: date | None, month_first: bool = False) -> None:
        readings = list(map(date_readings, set(sample_dates)))
        orders = {next(iter(found)) for found in readings if len(found) == 1} - {"plain"}
        orders = orders or {order for found in readings for order in found if found[order] == known} - {
            "plain"
        }
        self._order = orders.pop() if len(orders) == 1 else "month first" if month_first else ""
        self._minutes: dict[str, int] = {}

    def day(self, text: str) -> date:
        readings = date_readings(text)
        days = set(readings.values())
        if len(days) == 1:
            return days.pop()
        if not days:
            raise Unreadable(f"date {excerpt(text)} is not a date from 1990 to 2099; write YYYY-MM-DD")
        if self._order:
            return readings[self._order]
        raise Unreadable(
            f"date {excerpt(text)} could be {min(days)} or {max(days)}; write YYYY-MM-DD, or give --date"
        )

    def ns(self, day: str, clock: str) -> int:
        """`clock` is HH:MM:SS.fraction, or Daily TAQ's HHMMSS and nine digits."""
        if len(clock) == 15 and clock.isdigit() and clock.isascii():
            start, within_ns = self._minutes.get(day + clock[:4]), int(clock[4:])
            if start is not None and within_ns < MINUTE:
                return start + within_ns
        digits = _clock_digits(clock.strip())
        start = self._minutes.get(day + digits[:4])
        if start is None:
            if len(self._minutes) >= _MAX_MINUTES:
                self._minutes.clear()
            start = _minute_ns(self.day(day), int(digits[:2]), int(digits[2:4]))
            self._minutes[day + digits[:4]] = start
        return start + int(digits[4:])


def _clock_digits(text: str) -> str:
    """HHMMSS and nine digits."""
    digits, written = "", text
    if prefix := _NO_DAYS.match(text):
        text = text[prefix.end() :]
    elif len(text) > 7:
        text = text.removesuffix(".0") if text[:-2].isdigit() else text  # a column with a gap is of floats
    if match := _CLOCK.fullmatch(text):
        hour, minute, second, fraction, half = match.groups()
        if half and 1 <= int(hour) <= 12:
            hour = str(int(hour) % 12 + (12 if half[0] in "Pp" else 0))
        digits = hour.zfill(2) + minute + (second or "00") + (fraction or "")[:9]
    elif text.isascii() and text.isdigit() and len(text) in (6, 9, 12, 14, 15):
        digits = text.zfill(15) if len(text) == 14 else text  # a number loses its leading zero
    if not digits or digits[:2] > "23" or digits[2] > "5" or digits[4] > "5":
        raise Unreadable(f"time {excerpt(written)} is not a time of day; write HH:MM:SS.fraction")
    return digits.ljust(15, "0")


def clock_from_seconds(text: str) -> str:
    """SAS keeps a time as seconds since midnight. Anything else is returned as it is."""
    match = _SECONDS.fullmatch(text.strip())
    if match is None or (seconds := int(match[1])) >= _DAY_SECONDS:
        return text
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}.{match[2] or 0}"


def clock_from_nanoseconds(text: str) -> str:
    """kdb+ and pandas keep a time as nanoseconds since midnight. Anything else is returned as it is."""
    digits = text.strip().removesuffix(".0")
    if not (digits.isascii() and digits.isdigit() and 9 < len(digits) < 15):
        return text
    return clock_from_seconds(f"{digits[:-9]}.{digits[-9:]}") if int(digits[:-9]) < _DAY_SECONDS else text


def counted_clock(sample: list[str]) -> Callable[[str], str] | None:
    """How to read a column that counts from midnight, where its values cannot be HHMMSS and a fraction."""
    values = {text.strip() for text in sample if text.strip(" 0.") and text.strip()[0].isdigit()}
    for convert in (clock_from_seconds, clock_from_nanoseconds):
        counted = [text for text in values if convert(text) != text]
        no_clocks = sum(not _could_be_a_clock(text) for text in counted)
        # By shares, so that one damaged row decides nothing.
        if len(counted) > 0.9 * len(values) and no_clocks > 0.2 * len(values):
            return convert
    return None


def _could_be_a_clock(text: str) -> bool:
    digits = text.removesuffix(".0")
    digits = digits.zfill(len(digits) + -len(digits) % 3)
    return (
        digits.isdigit()
        and len(digits) > 5
        and digits >= _TAPE_STARTS
        and digits[2] < "6"
        and digits[4] < "6"
    )
