"""The day's trades, kept only so far as a figure depends on them.

A cancel is recognised while its trade is among the latest WINDOW regular-way trades, Exchange trades or
other trades, or among the Exchange's WINDOW highest or lowest. So memory is fixed, yet a busted high
is found however long ago it printed.
"""

from dataclasses import dataclass, field
from typing import Final

from librt.vecs import append, vec
from mypy_extensions import i64

WINDOW: Final = 32
_CELLS: Final = 2 * WINDOW  # each trade is its price and its name
_MOST_CELLS: Final = 2 * _CELLS  # trades leave a window in bulk, and before anything looks in it
_NOT_REGULAR_WAY: Final = frozenset("BCGHIMNPQRTUVWZ479")
_VENUE_BITS: Final = 7
_VENUES: Final = (1 << _VENUE_BITS) - 1
_DIGESTS: Final = (1 << 55) - 1
_PRIME: Final = 1_099_511_628_211  # FNV's

# The latest price, and the latest before it that differed. Compiled, a tuple lies within its owner.
PriceHistory = tuple[int, int]


def is_regular_way(conditions: str) -> bool:
    return not conditions or _NOT_REGULAR_WAY.isdisjoint(conditions)


def with_price(history: PriceHistory, price: int) -> PriceHistory:
    if price and price != history[0]:
        return price, history[0]
    return history


def last_other_than(history: PriceHistory, price: int) -> int:
    return history[1] if history[0] == price else history[0]


def trade_name(trade_id: str, venue: str) -> i64:
    """A digest of the id, and the venue's letter."""
    digest: i64 = len(trade_id)
    for at in range(len(trade_id)):
        digest = (digest ^ ord(trade_id[at])) * _PRIME & _DIGESTS
        digest ^= digest >> 29
    return digest << _VENUE_BITS | (ord(venue[0]) & _VENUES if venue else 0)


def _no_trades() -> vec[i64]:
    return vec[i64]()


@dataclass(slots=True)
class Prints:
    last_sale: int = 0
    exchange: PriceHistory = (0, 0)
    high: int = 0  # the Exchange's, like `low`
    low: int = 0
    sales: vec[i64] = field(default_factory=_no_trades)
    exchange_sales: vec[i64] = field(default_factory=_no_trades)
    highest: vec[i64] = field(default_factory=_no_trades)  # the most extreme first, like `lowest`
    lowest: vec[i64] = field(default_factory=_no_trades)
    others: vec[i64] = field(default_factory=_no_trades)
    closes: vec[i64] = field(default_factory=_no_trades)  # the Exchange's, with `6` or `M`
    cancels: int = 0
    sale_before_window: int = 0
    exchange_before_window: PriceHistory = (0, 0)

    def close(self) -> int:
        return self.closes[-2] if len(self.closes) else 0

    def forget_closes(self) -> None:
        self.closes = vec[i64]()

    def add_regular_way(self, price: int, name: i64, on_exchange: bool) -> None:
        self.last_sale = price
        self.sales = append(append(self.sales, price), name)
        if on_exchange:
            self.exchange = with_price(self.exchange, price)
            self.exchange_sales = append(append(self.exchange_sales, price), name)
            self.highest = _with_extreme(self.highest, price, name, 1)
            self.lowest = _with_extreme(self.lowest, price, name, -1)
            self.high, self.low = self.highest[0], self.lowest[0]
        if len(self.sales) >= _MOST_CELLS:
            self.trim()

    def add_other(self, price: int, name: i64) -> None:
        if name >> _VENUE_BITS:
            self.others = append(append(self.others, price), name)
            if len(self.others) >= _MOST_CELLS:
                self.trim()

    def add_close(self, price: int, name: i64) -> None:
        self.closes = append(append(self.closes, price), name)[-_CELLS:]

    def trim(self) -> None:
        if len(self.sales) > _CELLS:
            self.sale_before_window = self.sales[-_CELLS - 2]
        self.exchange_before_window = _after(self.exchange_before_window, self.exchange_sales[:-_CELLS])
        self.sales, self.others = self.sales[-_CELLS:], self.others[-_CELLS:]
        self.exchange_sales = self.exchange_sales[-_CELLS:]

    def cancel(self, name: i64) -> bool:
        """Take the trade out of every figure. False if it is not kept, or a figure may still hold it."""
        self.trim()
        older = set(self.exchange) - set(_prices(self.exchange_sales))
        extremes = _prices(self.highest, name) + _prices(self.lowest, name)
        kept = self._cells()
        self.sales, self.exchange_sales = _without(self.sales, name), _without(self.exchange_sales, name)
        self.highest, self.lowest = _without(self.highest, name), _without(self.lowest, name)
        self.others, self.closes = _without(self.others, name), _without(self.closes, name)
        found = self._cells() < kept
        self.cancels += int(found)
        self.last_sale = self.sales[-2] if len(self.sales) else self.sale_before_window
        self.exchange = _after(self.exchange_before_window, self.exchange_sales)
        self.high = self.highest[0] if len(self.highest) else self.exchange[0]
        self.low = self.lowest[0] if len(self.lowest) else self.exchange[0]
        return found and older.isdisjoint(extremes)

    def _cells(self) -> int:
        recent = len(self.sales) + len(self.exchange_sales) + len(self.others) + len(self.closes)
        return recent + len(self.highest) + len(self.lowest)


def _with_extreme(extremes: vec[i64], price: i64, name: i64, sign: i64) -> vec[i64]:
    """At one price the earlier trade stays."""
    at: i64 = len(extremes)
    while at and sign * price > sign * extremes[at - 2]:
        at -= 2
    if at == _CELLS:
        return extremes
    if len(extremes) < _CELLS:
        extremes = append(append(extremes, 0), 0)
    for cell in range(len(extremes) - 1, at + 1, -1):
        extremes[cell] = extremes[cell - 2]
    extremes[at], extremes[at + 1] = price, name
    return extremes


def _is(kept: i64, name: i64) -> bool:
    """Each venue numbers its own trades. A venue that is not known matches any."""
    if kept >> _VENUE_BITS != name >> _VENUE_BITS:
        return False
    return kept == name or not kept & _VENUES or not name & _VENUES


def _prices(trades: vec[i64], name: i64 = 0) -> list[int]:
    """Of all, or of those with that name."""
    return [trades[at] for at in range(0, len(trades), 2) if not name or _is(trades[at + 1], name)]


def _without(trades: vec[i64], name: i64) -> vec[i64]:
    return vec[i64]([trades[at] for at in range(len(trades)) if not _is(trades[at | 1], name)])


def _after(history: PriceHistory, trades: vec[i64]) -> PriceHistory:
    for at in range(0, len(trades), 2):
        history = with_price(history, trades[at])
    return history
