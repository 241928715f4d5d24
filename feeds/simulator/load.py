"""A plain mix of events, in any amount, for benchmarks and soak tests."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from random import Random
from typing import Final

from feeds.events import DOLLAR, SECOND, Cancel, Event, Fill, Nbbo, NewOrder, Quote, Replace, Trade

OPENING_EVENTS: Final = 5  # for each symbol
_SOURCE: Final = "load"
_CENT: Final = DOLLAR // 100
_SPREAD: Final = 2 * _CENT
_QUOTE_SHARES: Final = 2_000
_FAULT_NS: Final = 2 * SECOND  # outlasts the default grace


def load_symbols_csv(symbols: int) -> str:
    rows = (f"{_name(n)},{2 if n % 4 == 3 else 1},{_close(n) // DOLLAR},2000000\n" for n in range(symbols))
    return "symbol,tier,prev_close,cadv\n" + "".join(rows)


def load_mix(
    symbols: int, events: int, start_ns: int, step_ns: int, seed: int, fault_rate: float = 0.0
) -> Iterator[Event]:
    """`OPENING_EVENTS` for each symbol, then `events` more: 80% quotes, 10% trades and 10% orders.

    They are `step_ns` apart, and must all fall within one session. The DMM is compliant, except that about
    `fault_rate` of the events plant a breach, which a later event of that symbol cures. The streams agree:
    the Exchange never publishes a worse price than the DMM shows, nor a better one than the NBBO.
    """
    if symbols < 1 or step_ns < 1:
        raise ValueError("symbols and step_ns must be at least 1")
    draw = Random(seed).random
    stocks = [_Stock(n) for n in range(symbols)]
    ticks = zip(count(start_ns, step_ns), count(1))
    for stock in stocks:
        yield stock.nbbo(*next(ticks), 0.5)
        yield stock.join(*next(ticks), 0.0, buy=True)
        yield stock.join(*next(ticks), 0.0, buy=False)
        yield stock.trade(*next(ticks), 0.0, "O")
        yield stock.quote(*next(ticks), 0.0)
    for _, (ts, place) in zip(range(events), ticks, strict=False):
        stock, kind = stocks[int(draw() * symbols)], draw()
        if fault_rate and draw() < fault_rate:
            yield stock.fault(ts, place, kind)
        elif kind < 0.7:
            yield stock.nbbo(ts, place, draw())
        elif kind < 0.8:
            yield stock.quote(ts, place, draw())
        elif kind < 0.9:
            yield stock.trade(ts, place, draw())
        else:
            yield stock.order(ts, place, draw(), buy=draw() < 0.5)


def _name(number: int) -> str:
    return f"SIM{number:04}"


def _close(number: int) -> int:
    return (20 + number * 37 % 180) * DOLLAR


class _Stock:
    def __init__(self, number: int) -> None:
        self.symbol = _name(number)
        self.close = self.bid = _close(number)
        self.quotes: dict[bool, NewOrder] = {}  # by side, with the price and size as they stand
        self.extra: NewOrder | None = None  # a second offer, which comes and goes
        self.published_bid, self.published_ask = self.bid, self.bid + _SPREAD
        self.faulty_until_ns = 0

    def nbbo(self, ts: int, place: int, chance: float) -> Event:
        moved = self.bid + (int(chance * 3) - 1) * _CENT
        near_close = 50 * abs(moved - self.close) <= self.close  # so that no stale quote nears a limit
        if near_close and self.published_bid <= moved <= self.published_ask - _SPREAD:
            self.bid = moved
        return Nbbo(ts, self.symbol, _SOURCE, place, self.bid, self.bid + _SPREAD)

    def quote(self, ts: int, place: int, chance: float) -> Event:
        bid_away, ask_away = divmod(int(chance * 9), 3)
        bid, ask = self.bid - bid_away * _CENT, self.bid + _SPREAD + ask_away * _CENT
        for order in filter(None, (*self.quotes.values(), self.extra)):
            bid, ask = (max(bid, order.price), ask) if order.buy else (bid, min(ask, order.price))
        self.published_bid, self.published_ask = bid, ask
        return Quote(ts, self.symbol, _SOURCE, place, "N", bid, ask, 2_500, 2_500)

    def trade(self, ts: int, place: int, chance: float, conditions: str = "") -> Event:
        price, venue = self.bid + place % 3 * _CENT, "NNPT"[int(chance * 4)]
        return Trade(ts, self.symbol, _SOURCE, place, price, 100, venue, conditions, f"T{place}")

    def order(self, ts: int, place: int, chance: float, buy: bool) -> Event:
        buy = buy and ts >= self.faulty_until_ns
        quote = self.quotes.get(buy)
        if quote is None or chance < 0.6 or quote.qty <= 100:
            return self.join(ts, place, chance / 0.6 % 1, buy)
        if chance < 0.75:
            quote.qty -= 100
            return Fill(
                ts, self.symbol, _SOURCE, place, quote.order_id, buy, quote.price, 100, "add", f"E{place}"
            )
        if self.extra:
            order_id, self.extra = self.extra.order_id, None
            return Cancel(ts, self.symbol, _SOURCE, place, order_id)
        self.extra = NewOrder(
            ts, self.symbol, _SOURCE, place, f"O{place}", False, 300, self.published_ask + 7 * _CENT
        )
        return self.extra

    def join(self, ts: int, place: int, chance: float, buy: bool) -> Event:
        away = int(chance * 1.5) * _CENT
        price = self.published_bid - away if buy else self.published_ask + away
        quote = self.quotes.get(buy)
        if quote is None:
            order = NewOrder(ts, self.symbol, _SOURCE, place, f"O{place}", buy, _QUOTE_SHARES, price)
            self.quotes[buy] = replace(order)
            return order
        quote.price, quote.qty = price, _QUOTE_SHARES
        return Replace(ts, self.symbol, _SOURCE, place, quote.order_id, price, _QUOTE_SHARES)

    def fault(self, ts: int, place: int, chance: float) -> Event:
        """In order: order_type, defined_limit, designated_percentage and two_sided_quote."""
        quote = self.quotes.get(True)
        if chance < 0.25 or quote is None:
            return NewOrder(ts, self.symbol, _SOURCE, place, f"O{place}", True, 100, 0, None, True, "market")
        if chance < 0.5:
            return Nbbo(ts, self.symbol, _SOURCE, place, 2 * self.bid, self.bid + _SPREAD)
        self.faulty_until_ns = ts + _FAULT_NS
        if chance < 0.75:
            quote.price = self.close // 2
            return Replace(ts, self.symbol, _SOURCE, place, quote.order_id, quote.price)
        return Cancel(ts, self.symbol, _SOURCE, place, self.quotes.pop(True).order_id)
