"""A firm's times, prices and codes to the values of our own JSON."""

import re
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any, Final
from zoneinfo import ZoneInfo

from feeds.errors import Unreadable
from feeds.events import SECOND
from feeds.files.times import stamp_ns
from feeds.mapping.settings import ANY_OTHER
from feeds.values import EARLIEST_NS, LATEST_NS, excerpt

Conversion = Callable[[Any], Any]  # never given None
UNIT_NS: Final = {"s": SECOND, "ms": 1_000_000, "us": 1_000, "ns": 1}
_NUMBER: Final = re.compile(r"\s*\d{1,30}(\.\d{0,30})?([eE][-+]?\d{1,2})?\s*", re.ASCII)
_NO_ZONE: Final = re.compile(r".*\d\d:\d\d:\d\d([.,]\d+)?\s*", re.ASCII)
_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND: Final = timedelta(microseconds=1)


def time_conversion(unit: str, zone_name: str) -> Conversion:
    unit_ns, zone = UNIT_NS[unit], ZoneInfo(zone_name) if zone_name else None

    def to_ns(value: Any) -> int:
        ts = value * unit_ns if type(value) is int else _instant_ns(value, unit_ns, zone)
        if EARLIEST_NS <= ts < LATEST_NS:
            return ts
        fits = [name for name, size in UNIT_NS.items() if EARLIEST_NS <= ts * size // unit_ns < LATEST_NS]
        advice = f'; it fits time_unit = "{fits[0]}"' if fits else ""
        raise Unreadable(f"ts {excerpt(value)} is not a time from 1990 to 2099 in {unit}{advice}")

    return to_ns


def _instant_ns(value: Any, unit_ns: int, zone: ZoneInfo | None) -> int:
    if isinstance(value, datetime):  # Avro's own timestamps
        if value.tzinfo is not None:
            return (value - _EPOCH) // _MICROSECOND * 1000
        value = value.isoformat()
    if isinstance(value, float) and unit_ns > 1 and _NUMBER.fullmatch(repr(value)):
        return round(Decimal(repr(value)) * unit_ns / 1000) * 1000  # a float holds no more than microseconds
    if not isinstance(value, str | Decimal):
        raise Unreadable(f"ts {excerpt(value)} is neither a whole number nor text")
    text = str(value)
    if _NUMBER.fullmatch(text):
        return int(Decimal(text) * unit_ns)
    if zone is None or not _NO_ZONE.fullmatch(text):
        return stamp_ns(text)
    ts = stamp_ns(text.strip() + "Z")
    offset = datetime.fromtimestamp(ts // SECOND, UTC).replace(tzinfo=zone).utcoffset() or timedelta()
    return ts - offset // _MICROSECOND * 1000


def price_conversion(scale: int) -> Conversion:
    def to_dollars(value: Any) -> Any:
        """What is no number is left for the checks that name it."""
        if type(value) is int and value.bit_length() < 64:
            return value / scale
        return float(value) / scale if _NUMBER.fullmatch(str(value)) else value

    return to_dollars


def value_conversion(field: str, table: Mapping[str, str | bool]) -> Conversion:
    """An empty text in the table stands for no value."""

    def to_ours(value: Any) -> Any:
        if type(value) is list and field == "conditions":
            return "".join(str(to_ours(each) or "") for each in value)
        text = value if type(value) is str else str(value).lower()
        found = table.get(text, table.get(ANY_OTHER))
        if found is None and text:
            raise Unreadable(f"{field} {excerpt(value)} is not among the mapping's values")
        return None if found == "" else found

    return to_ours


def joined(value: Any) -> Any:
    return "".join(map(str, value)) if type(value) is list else value
