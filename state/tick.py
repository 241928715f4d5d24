"""How finely a symbol's trades and quotes are stamped, and the market as it stood before their latest stamp.

A tape that is cut to micro- or milliseconds stamps the print and the quote that a fill caused ahead of the
fill itself. So a fill within such a tick is judged against the market before that tick.
"""

from dataclasses import dataclass, field
from typing import Final

from state.prints import PriceHistory

NANOSECOND: Final = 1
MICROSECOND: Final = 1_000
MILLISECOND: Final = 1_000_000


@dataclass(slots=True)
class Tick:
    """One feed's, learnt from its own stamps, so that it is the same however the feeds arrive."""

    size_ns: int = 0  # 0 while every stamp is so round that it shows nothing
    latest_ns: int = 0

    def begins(self, ts: int, fixed_ns: int) -> bool:
        """Whether `ts` opens a new tick of a feed that may be coarse."""
        if fixed_ns:
            self.size_ns = fixed_ns
        elif not self.size_ns and ts % (10 * MILLISECOND):
            self.size_ns = MILLISECOND
        while self.size_ns > NANOSECOND and ts % self.size_ns:
            self.size_ns //= 1000
        if ts == self.latest_ns or self.size_ns == NANOSECOND:
            return False
        self.latest_ns = ts
        return True

    def holds(self, stamp_ns: int, fill_ns: int) -> bool:
        """Whether an event of this feed with that stamp may really have come after the fill."""
        return self.size_ns > NANOSECOND and stamp_ns == fill_ns - fill_ns % self.size_ns


@dataclass(slots=True)
class SideBefore:
    national_best: int = 0
    extreme: int = 0  # the Exchange's high of the day for the bid, its low for the offer
    published: int = 0
    published_size: int | None = None
    published_history: PriceHistory = field(default_factory=PriceHistory)


@dataclass(slots=True)
class Before:
    """The Exchange's trades and quotes, and the NBBO, each as it was before its latest stamp."""

    trades: Tick = field(default_factory=Tick)
    quotes: Tick = field(default_factory=Tick)
    nbbo_ns: int = 0
    exchange: PriceHistory = field(default_factory=PriceHistory)
    bid: SideBefore = field(default_factory=SideBefore)
    offer: SideBefore = field(default_factory=SideBefore)

    def side(self, buy: bool) -> SideBefore:
        return self.bid if buy else self.offer
