"""Prices, times and symbols as feeds spell them, turned into the engine's exact values."""

import re
from datetime import datetime
from string import ascii_uppercase
from typing import Final

from feeds.errors import Unreadable
from feeds.events import DOLLAR, SECOND

MAX_DOLLARS: Final = 100_000_000  # a float holds six exact places well past this
EARLIEST_NS: Final = 631_152_000 * SECOND  # 1990
LATEST_NS: Final = 4_102_444_800 * SECOND  # 2100
MAX_SHARES: Final = 10**12
MAX_SYMBOL_LENGTH: Final = 32
_MAX_SPELLINGS: Final = 100_000
_MAX_SECONDS: Final = 4096

_DECIMAL: Final = re.compile(r"\+?(\d{1,20}\.?\d{0,30}|\.\d{1,30})([eE][-+]?\d{1,2})?", re.ASCII)
_RFC_3339: Final = re.compile(
    r"(\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d)(?:[.,](\d+))? ?([Zz]|[-+]\d\d(?::?\d\d)?)?", re.ASCII
)
_SUFFIX_MARK: Final = re.compile(r"[ \xa0./]+")
_NS_PER_LAST_DIGIT: Final[list[int]] = [10 ** (9 - digits) for digits in range(10)]
_LETTERS: Final = frozenset(ascii_uppercase)
_spellings: Final[dict[str, str]] = {}  # of tickers, as `canonical_symbol` has found them
_seconds: Final[dict[str, int]] = {}


def split_lines(data: bytes) -> list[bytes]:
    """As `splitlines`, which looks at one byte at a time."""
    if not data or ord("\r") in data:
        return data.splitlines()
    return data.removesuffix(b"\n").split(b"\n")


def excerpt(value: object) -> str:
    """A value as an error message may quote it: short, and with control characters escaped."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def price_from_number(dollars: float, field: str = "price") -> int:
    if not 0.0 <= dollars <= MAX_DOLLARS:
        raise Unreadable(f"{field} {dollars} is not between 0 and {MAX_DOLLARS:,} dollars")
    return int(dollars * DOLLAR + 0.5)


def price_from_text(text: str, field: str = "price") -> int:
    is_plain = len(text) <= 20 and text.isascii() and text.replace(".", "", 1).isdigit()
    if not is_plain and not _DECIMAL.fullmatch(text.strip()):
        raise Unreadable(f"{field} {excerpt(text)} is not a price in dollars")
    return price_from_number(float(text.strip()), field)


def checked_ns(ts: int) -> int:
    if EARLIEST_NS <= ts < LATEST_NS:
        return ts
    for unit, scale in (("seconds", 10**9), ("milliseconds", 10**6), ("microseconds", 10**3)):
        if EARLIEST_NS <= ts * scale < LATEST_NS:
            raise Unreadable(f"ts {ts} looks like {unit}; give nanoseconds since the epoch")
    raise Unreadable(f"ts {excerpt(ts)} is not a time from 1990 to 2099 in nanoseconds since the epoch")


def ns_from_text(text: str) -> int:
    """RFC 3339 with an offset, or nanoseconds in digits."""
    whole, _, rest = text.partition(".")
    zone_at = -1 if rest.endswith("Z") else -6
    fraction = rest[:zone_at]
    is_plain = 0 < len(fraction) < 10 and fraction.isdigit() and fraction.isascii()
    if not is_plain:
        return _parsed_ns(text)
    # Events come many to a second, so the calendar is asked only once for each.
    second = whole + rest[zone_at:]
    fraction_ns = int(fraction) * _NS_PER_LAST_DIGIT[len(fraction)]
    start_ns = _seconds.get(second)
    if start_ns is not None:
        return start_ns + fraction_ns
    ts = _parsed_ns(text)
    if rest[zone_at] in "Z+-":  # else the zone is spelt another way, and the split above was wrong
        if len(_seconds) >= _MAX_SECONDS:
            _seconds.clear()
        _seconds[second] = ts - fraction_ns
    return ts


def _parsed_ns(text: str) -> int:
    text = text.strip()
    if text.isascii() and text.isdigit() and len(text) < 30:
        return checked_ns(int(text))
    match = _RFC_3339.fullmatch(text)
    if match is None:
        raise Unreadable(f"ts {excerpt(text)} is neither RFC 3339 nor nanoseconds since the epoch")
    whole, fraction, offset = match.groups()
    if offset is None:
        raise Unreadable(f"ts {excerpt(text)} has no time zone; add an offset such as Z or -05:00")
    try:
        seconds = int(datetime.fromisoformat((whole + offset).upper()).timestamp())
    except (ValueError, OverflowError) as error:
        raise Unreadable(f"ts {excerpt(text)} is not a real time: {error}") from None
    if not EARLIEST_NS <= seconds * SECOND < LATEST_NS:
        raise Unreadable(f"ts {excerpt(text)} is not a time from 1990 to 2099")
    return seconds * SECOND + int((fraction or "")[:9].ljust(9, "0"))


def is_plain_symbol(text: str) -> bool:
    return len(text) <= MAX_SYMBOL_LENGTH and text.isascii() and text.isalnum() and text.isupper()


def canonical_symbol(text: str) -> str:
    """BRK.B for "BRK B", "BRK/B" and "brk.b". Mixed case stays: on the tape TpC is not TPC."""
    if is_plain_symbol(text):
        return text  # quicker than finding it among thousands
    symbol = _spellings.get(text)
    if symbol is None:
        symbol = _SUFFIX_MARK.sub(".", text.strip()).strip(".")
        if not symbol or len(text) > 2 * MAX_SYMBOL_LENGTH or len(symbol) > MAX_SYMBOL_LENGTH:
            raise Unreadable(f"symbol {excerpt(text)} must have 1 to {MAX_SYMBOL_LENGTH} characters")
        if not (symbol.isascii() and symbol.isprintable()):  # it would pass for a symbol of another firm
            raise Unreadable(f"symbol {excerpt(text)} holds a character that no ticker has")
        if symbol.islower():
            symbol = symbol.upper()
        if len(_spellings) >= _MAX_SPELLINGS:
            _spellings.clear()
        _spellings[text] = symbol
    return symbol


def symbol_with_suffix(root: str, suffix: str) -> str:
    """A blank root is refused, or the suffix B alone would be taken for the symbol B."""
    return canonical_symbol(f"{root.strip()} {suffix.strip()}" if suffix and root.strip() else root)


def venue_letter(text: str) -> str:
    if text in _LETTERS:
        return text
    letter = text.strip().upper()
    if len(letter) != 1 or not (letter.isascii() and letter.isalnum()):
        # "NYSE" would never equal a symbol's primary venue, so the symbol would never open.
        raise Unreadable(f"venue {excerpt(text)} is not a tape letter (NYSE is N)")
    return letter
