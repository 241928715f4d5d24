"""How finely a symbol's trades and quotes are stamped, and the market as it stood before their latest stamp.

A tape that is cut to micro- or milliseconds stamps the print and the quote that a fill caused ahead of the
fill itself. So a fill within such a tick is judged against the market before that tick.
"""

from dataclasses import dataclass
from typing import Final

from state.prints import PriceHistory

NANOSECOND: Final = 1
MILLISECOND: Final = 1_000_000
NO_SIZE: Final = -1

Published = tuple[
    int, int, PriceHistory
]  # one side of the Exchange's quote: price, size, and the prices so far


def tick_after(tick_ns: int, ts: int, fixed_ns: int) -> int:
    """A feed's tick is learnt from its own stamps, so that it is the same however the feeds arrive.

    It is 0 while every stamp is so round that it shows nothing.
    """
    if fixed_ns:
        tick_ns = fixed_ns
    elif not tick_ns and ts % (10 * MILLISECOND):
        tick_ns = MILLISECOND
    while tick_ns > NANOSECOND and ts % tick_ns:
        tick_ns //= 1000
    return tick_ns


def may_follow(stamp_ns: int, tick_ns: int, fill_ns: int) -> bool:
    """Whether an event with that stamp, of a feed with that tick, may really have come after the fill."""
    return tick_ns > NANOSECOND and stamp_ns == fill_ns - fill_ns % tick_ns


@dataclass(slots=True)
class Before:
    """The Exchange's quotes and trades, and the NBBO, each as it was before its latest stamp."""

    quote_tick_ns: int = 0
    quote_ns: int = 0
    bid: Published = (0, NO_SIZE, (0, 0))
    offer: Published = (0, NO_SIZE, (0, 0))
    trade_tick_ns: int = 0
    trade_ns: int = 0
    exchange: PriceHistory = (0, 0)
    high: int = 0
    low: int = 0
    nbbo_ns: int = 0
    national_bid: int = 0
    national_offer: int = 0
