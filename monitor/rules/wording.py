"""Prices, shares and times, as messages and evidence give them."""

from alerts.record import stamp
from feeds.events import DOLLAR, SECOND


def dollars(price: int) -> str:
    """At least two places, and as many more as it takes to be exact."""
    fraction = f"{price % DOLLAR:06}"
    return f"{price // DOLLAR}.{fraction[:2]}{fraction[2:].rstrip('0')}"


def figure(price: int) -> float | None:
    """A price in evidence: its shortest decimal form is exact."""
    return price / DOLLAR if price else None


def shares(count: int) -> str:
    return "1 share" if count == 1 else f"{count:,} shares"


def seconds(span_ns: int) -> str:
    return f"{span_ns / SECOND:,.3f}".rstrip("0").rstrip(".") + " s"


def clock(ns: int) -> str:
    return stamp(ns)[11:19]


def percent_over(value_pct: float, limit_pct: float) -> str:
    """Enough places that a distance just over a limit does not read as the limit itself."""
    for places in (2, 4, 6):
        if round(value_pct, places) != limit_pct:
            return f"{value_pct:.{places}f}%"
    return f"{value_pct:.10g}%"
