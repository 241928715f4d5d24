"""One invented stock for one day: its market, and a DMM that is compliant unless a plot says otherwise."""

from collections.abc import Callable, Iterator
from math import sqrt
from random import Random
from typing import Any, Final, NamedTuple

from feeds import events
from feeds.events import DOLLAR, MINUTE, SECOND, Event
from feeds.simulator.scenes import at, speed_at

SOURCE: Final = "simulator"
CENT: Final = DOLLAR // 100
BID: Final = True
OFFER: Final = False
_QUOTE_SHARES: Final = 500
_TICKS_A_SECOND: Final = 3  # of the audience's time
_LONGEST_TICK_NS: Final = 16 * SECOND

Events = Iterator[Event]


class Profile(NamedTuple):
    symbol: str
    tier: int
    prev_close: float
    cadv: int
    type: str
    inside_minutes: int  # of every ten
    away_percent: float  # where the DMM rests for the other minutes


class Stock:
    def __init__(self, profile: Profile, midnight_ns: int, seed: int) -> None:
        self.profile = profile
        self._midnight_ns = midnight_ns
        self._random = Random(f"{seed} {midnight_ns} {profile.symbol}")
        self._now_ns = at("09:29")  # since midnight
        self._serial = 0
        self._turn = self._random.randrange(10)
        self.value = round(profile.prev_close * DOLLAR)  # the market wanders around this
        self._wander = 0.0
        self._nbb = self._nbo = self.high = self._position = 0
        self._quotes: dict[bool, tuple[str, int]] = {}  # order id and price, by side
        self._ceiling = 0  # an offer that is not tended: the market does not rise through it
        self.neglected: set[bool] = set()  # sides that the DMM has stopped tending

    def wait_until(self, clock: str) -> None:
        self._now_ns = max(self._now_ns, at(clock))

    def prepare(self) -> Events:
        yield from self._move_market(self.value, 2 * CENT)
        yield from self._tend_quotes()

    def auction(self, conditions: str) -> Events:
        """An opening or reopening print."""
        self._now_ns += self._random.randrange(SECOND // 2)
        yield self._print(self._nbb, 100 * self._random.randint(20, 400), "N", conditions)
        yield self.luld()

    def trade_until(self, clock: str, move_percent: float = 0.0) -> Events:
        """Ordinary trading, over which the stock's value moves steadily by `move_percent`."""
        start_ns, end_ns, start_value, random = self._now_ns, at(clock), self.value, self._random
        while True:
            tick_ns = min(speed_at(self._now_ns) * SECOND / _TICKS_A_SECOND, _LONGEST_TICK_NS)
            tick_ns = round(tick_ns * random.uniform(0.5, 1.5))
            if self._now_ns + tick_ns >= end_ns:
                break
            self._now_ns += tick_ns
            done = (self._now_ns - start_ns) / (end_ns - start_ns)
            self.value = round(start_value * (1 + done * move_percent / 100))
            # Bounded, so that chance alone neither causes an incident nor spoils one.
            wander = self._wander + random.gauss(0, 0.0001 * sqrt(tick_ns / SECOND))
            self._wander = max(-0.003, min(0.003, wander))
            yield from self._move_market(round(self.value * (1 + self._wander)), random.randint(1, 3) * CENT)
            yield from self._tend_quotes()
            if random.random() < 0.3:
                yield from self._trade()
            if not move_percent and random.random() < 0.05:
                yield self.luld()
        self.wait_until(clock)

    def close(self) -> Events:
        yield from self.trade_until("15:59:50")
        price = self._nbb
        yield self._event(events.Imbalance, "buy", price, price + 5 * CENT, 12_000)
        self.wait_until("16:00:02")
        if self._position:  # so that the next day starts flat, and tells the same story
            yield self._fill(self._quotes[OFFER][0], OFFER, price, self._position, "auction")
        yield self._print(price, 50_000, "N", "6")

    def quote(self, side: bool, away_percent: float) -> Event:
        price = self._price(side, away_percent)
        if side in self._quotes:
            order_id = self._quotes[side][0]
            event = self._event(events.Replace, order_id, price, _QUOTE_SHARES)
        else:
            order_id = self._new_id()
            event = self._event(events.NewOrder, order_id, side, _QUOTE_SHARES, price)
        self._quotes[side] = order_id, price
        return event

    def neglect(self, side: bool, away_percent: float) -> Event:
        self.neglected.add(side)
        return self.quote(side, away_percent)

    def tend(self, side: bool) -> Event:
        self.neglected.discard(side)
        return self.quote(side, 0)

    def pull(self, side: bool) -> Event:
        self.neglected.add(side)
        return self._event(events.Cancel, self._quotes.pop(side)[0])

    def status(self, status: str, reason: str = "") -> Event:
        return self._event(events.Status, status, reason)

    def luld(self) -> Event:
        width = self.value * (5 if self.profile.tier == 1 else 10) // 100
        return self._event(events.Luld, _to_cent(self.value - width), _to_cent(self.value + width))

    def lift_offer(self, shares: int, last_sale: int) -> Events:
        """An Aggressing Transaction: the DMM buys at an offer that has just risen, above the last sale."""
        last_sale = _to_cent(last_sale)
        yield from self._move_market(last_sale, CENT)
        yield self._print(last_sale, 200, "N")
        yield from self._move_market(last_sale, 2 * CENT)
        self.value, self._wander = self._nbo, 0.0
        order_id = self._new_id()
        yield self._event(events.NewOrder, order_id, BID, shares, self._nbo, None, True)
        yield self._fill(order_id, BID, self._nbo, shares, "remove")
        yield self._print(self._nbo, shares, "N")

    def reenter(self, shares: int, until: str) -> Events:
        order_id = self._new_id()
        yield self._event(events.NewOrder, order_id, OFFER, shares, self._nbo)
        yield self.tend(OFFER)
        self._ceiling = self._nbo
        yield from self.trade_until(until)
        self._ceiling = 0
        yield self._event(events.Cancel, order_id)

    def lose_a_cancel(self, resent_at: str) -> Events:
        """The DMM cancels a bid as the market falls, and the monitor is not told until later."""
        order_id = self._new_id()
        yield self._event(events.NewOrder, order_id, BID, _QUOTE_SHARES, self._nbb)
        self.value = self._nbb * 99 // 100  # further than it can wander back
        yield from self.trade_until(resent_at)
        yield self._event(events.Cancel, order_id)

    def _move_market(self, bid: int, spread: int) -> Events:
        self._nbb = min(_to_cent(bid), self._ceiling - spread) if self._ceiling else _to_cent(bid)
        self._nbo = self._nbb + spread
        yield self._event(events.Quote, "N", self._nbb, self._nbo, 4_000, 4_000)
        yield self._event(events.Nbbo, self._nbb, self._nbo)

    def _tend_quotes(self) -> Events:
        for side in (BID, OFFER):
            if side in self.neglected:
                continue
            minute = (self._now_ns // MINUTE + self._turn + 3 * side) % 10
            away = 0 if minute < self.profile.inside_minutes else self.profile.away_percent
            slack = self.value // 500 if away else 0
            if side not in self._quotes or abs(self._quotes[side][1] - self._price(side, away)) > slack:
                yield self.quote(side, away)

    def _trade(self) -> Events:
        side = self._random.random() < 0.5
        price, venue = self._price(side, 0), self._random.choice("NNPTZ")
        order_id, quoted = self._quotes.get(side, ("", 0))
        # The DMM buys when flat and sells when long. It is never short, which would excuse a purchase.
        if venue == "N" and quoted == price and side not in self.neglected and side == (self._position == 0):
            yield self._fill(order_id, side, price, 100, "add")
            yield self.quote(side, 0)
        yield self._print(price, 100 * self._random.randint(1, 5), venue)

    def _price(self, side: bool, away_percent: float) -> int:
        if side == BID:
            return _to_cent(self._nbb * (1 - away_percent / 100))
        return _to_cent(self._nbo * (1 + away_percent / 100))

    def _fill(self, order_id: str, side: bool, price: int, shares: int, liquidity: str) -> Event:
        self._position += shares if side == BID else -shares
        return self._event(events.Fill, order_id, side, price, shares, liquidity, self._new_id())

    def _print(self, price: int, shares: int, venue: str, conditions: str = "") -> Event:
        if venue == "N":
            self.high = max(self.high, price)
        return self._event(events.Trade, price, shares, venue, conditions, self._new_id())

    def _new_id(self) -> str:
        self._serial += 1
        return f"{self.profile.symbol[:2]}{self._serial}"

    def _event(self, kind: Callable[..., Event], *fields: Any) -> Event:
        self._now_ns += self._random.randrange(20_000, 200_000)
        return kind(self._midnight_ns + self._now_ns, self.profile.symbol, SOURCE, 0, *fields)


def _to_cent(price: float) -> int:
    return round(price / CENT) * CENT
