"""The day's trades, kept only so far as a figure depends on them.

A cancel is recognised while its trade is among the latest WINDOW regular-way trades, Exchange trades or
other trades, or among the Exchange's WINDOW highest or lowest. So memory is fixed, yet a busted high
is found however long ago it printed.
"""

from bisect import insort
from dataclasses import dataclass, field
from typing import Final

WINDOW: Final = 32
_NOT_REGULAR_WAY: Final = frozenset("BCGHIMNPQRTUVWZ479")

Print = tuple[int, str, str]  # price, trade id, venue


def is_regular_way(conditions: str) -> bool:
    return not conditions or _NOT_REGULAR_WAY.isdisjoint(conditions)


@dataclass(slots=True)
class PriceHistory:
    """The latest price, and the latest before it that differed."""

    last: int = 0
    prior: int = 0

    def add(self, price: int) -> None:
        if price and price != self.last:
            self.prior, self.last = self.last, price

    def last_other_than(self, price: int) -> int:
        return self.prior if self.last == price else self.last


@dataclass(slots=True)
class Prints:
    last_sale: int = 0
    exchange: PriceHistory = field(default_factory=PriceHistory)
    cancels: int = 0
    sales: list[Print] = field(default_factory=list)
    exchange_sales: list[Print] = field(default_factory=list)
    others: list[Print] = field(default_factory=list)
    highest: list[Print] = field(default_factory=list)  # ascending, like `lowest`
    lowest: list[Print] = field(default_factory=list)
    closes: list[Print] = field(default_factory=list)  # the Exchange's, with `6` or `M`
    sale_before_window: int = 0
    exchange_before_window: PriceHistory = field(default_factory=PriceHistory)

    def high(self) -> int:
        return self.highest[-1][0] if self.highest else self.exchange.last

    def low(self) -> int:
        return self.lowest[0][0] if self.lowest else self.exchange.last

    def add_regular_way(self, sale: Print, on_exchange: bool) -> None:
        price = self.last_sale = sale[0]
        self.sale_before_window = _push(self.sales, sale) or self.sale_before_window
        if not on_exchange:
            return
        self.exchange.add(price)
        self.exchange_before_window.add(_push(self.exchange_sales, sale))
        if len(self.highest) < WINDOW or price > self.highest[0][0]:
            insort(self.highest, sale)
            del self.highest[:-WINDOW]
        if len(self.lowest) < WINDOW or price < self.lowest[-1][0]:
            insort(self.lowest, sale)
            del self.lowest[WINDOW:]

    def add_other(self, sale: Print) -> None:
        if sale[1]:
            _push(self.others, sale)

    def add_close(self, sale: Print) -> None:
        _push(self.closes, sale)

    def cancel(self, trade_id: str, venue: str) -> bool:
        """Take the trade out of every figure. False if it is not kept, or a figure may still hold it."""
        recent = {price for price, _, _ in self.exchange_sales}
        older = {self.exchange.last, self.exchange.prior} - recent
        stuck = any(_is(sale, trade_id, venue) and sale[0] in older for sale in self.highest + self.lowest)
        found = False
        for prints in (self.sales, self.exchange_sales, self.others, self.highest, self.lowest, self.closes):
            kept = [sale for sale in prints if not _is(sale, trade_id, venue)]
            if len(kept) < len(prints):
                found = True
                prints[:] = kept
        self.cancels += int(found)
        self.last_sale = self.sales[-1][0] if self.sales else self.sale_before_window
        self.exchange = PriceHistory(self.exchange_before_window.last, self.exchange_before_window.prior)
        for price, _, _ in self.exchange_sales:
            self.exchange.add(price)
        return found and not stuck


def _is(sale: Print, trade_id: str, venue: str) -> bool:
    """Each venue numbers its own trades. A venue that is not known matches any."""
    return sale[1] == trade_id and (sale[2] == venue or not venue or not sale[2])


def _push(window: list[Print], sale: Print) -> int:
    """Returns the price of the trade that leaves the window, or 0."""
    window.append(sale)
    return window.pop(0)[0] if len(window) > WINDOW else 0
