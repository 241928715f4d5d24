"""Seeded days of events that crowd the rules' edges.

Prices come from a small grid and times from a small set of steps, so that exact percentages, equal prices,
ties at one instant, and events on a bell or a deadline are common rather than lucky.
"""

import dataclasses
from dataclasses import dataclass
from fractions import Fraction
from random import Random

from msgspec.structs import replace

from feeds import events as ev
from feeds.events import DOLLAR, MINUTE, SECOND
from feeds.rows import FIELDS
from monitor.engine.core import Engine
from monitor.rules.settings import Limits, RuleSettings
from state.listing import Listing
from tests.harness.cases import at

# Summer time, the change to it, a holiday, one before an early close, and a rule's first day.
CALENDARS = (
    ("2026-03-10", "2026-03-11"),
    ("2026-03-06", "2026-03-09"),
    ("2026-04-02", "2026-04-03"),
    ("2026-11-26", "2026-11-27"),
    ("2026-11-27", "2026-11-30"),
    ("2022-09-06", "2022-09-07"),
)
BELLS = ("09:30", "09:44", "09:45", "12:35", "12:50", "13:00", "15:00", "15:35", "15:50", "15:55", "16:00")
STEPS_NS = (0,) * 8 + (1, SECOND // 4, SECOND - 1, SECOND, SECOND, 2 * SECOND, 15 * SECOND, 30 * SECOND)
EDGES_BP = (800, 900, 950, 2000, 2100, 2150, 2800, 2900, 2950, 3000, 3100, 3150)
NEAR_BP = (-30, -20, -10, 0, 10, 20, 30)
FAR_BP = (-1000, -200, -100, 100, 200, 1000)
SIZES = (1, 39, 40, 60, 99, 100, 100, 100, 100, 101, 200, 250, 1000)
BLOCKS = (1000, 2000, 5000, 9999, 10_000)
ORDER_TYPES = ("market", "moo", "moc", "loc", "closing_io", "buy_minus_zero_plus")
CONDITIONS = ("",) * 20 + ("@F", "O", "O", "5", "5", "6", "6", "5I", "OI", "6T", *"BCGHIMNPQRTUVWZ479")


@dataclass
class Scenario:
    listings: list
    rules: RuleSettings
    events: list
    base: int  # the price that the grid is built around

    def engine(self):
        return Engine(self.listings, self.rules, Limits())


def scenario(seed, steps, symbols=("XYZ",), mirrorable=False):
    """With `mirrorable`, only prices whose reflection in the base falls on the same side of every limit."""
    return _Writer(Random(seed), symbols, mirrorable).write(steps)


def mirrored(original):
    """Buying becomes selling, and each price is reflected in the base."""

    def reflect(price):
        return price and 2 * original.base - price

    def mirror(event):
        names = FIELDS[type(event)]
        changes = {name: reflect(getattr(event, name)) for name in names if name.endswith("price")}
        if "buy" in names:
            changes["buy"] = not event.buy
        if "bid" in names:
            changes |= {"bid": reflect(event.ask), "ask": reflect(event.bid)}
        if "bid_size" in names:
            changes |= {"bid_size": event.ask_size, "ask_size": event.bid_size}
        if "side" in names:
            changes["side"] = {"buy": "sell", "sell": "buy", "none": "none"}[event.side]
        return dataclasses.replace(event, **changes)

    listings = [replace(row, position=-row.position) for row in original.listings]
    return Scenario(listings, original.rules, list(map(mirror, original.events)), original.base)


class _Writer:
    def __init__(self, random, symbols, mirrorable):
        self.random, self.pick, self.mirrorable = random, random.choice, mirrorable
        # A mirrored fill has another value, so there no block may be near $200,000.
        self.base = self.pick((DOLLAR // 2, DOLLAR, 4 * DOLLAR) if mirrorable else (DOLLAR // 2, DOLLAR))
        if not mirrorable and self.chance(0.7):
            self.base = self.pick((20 * DOLLAR, 100 * DOLLAR))
        spread_bp = self.pick((NEAR_BP, NEAR_BP, NEAR_BP + FAR_BP, (0, *FAR_BP), (0,)))
        self.grid = [self.base * (10_000 + bp) // 10_000 for bp in spread_bp]
        self.listings = [self.listing(symbol) for symbol in symbols]
        self.days = self.pick(CALENDARS)[: self.pick((1, 1, 2))]
        if mirrorable and self.base == DOLLAR:  # a mirrored close would be across the $1.00 line next day
            self.days = self.days[:1]
        self.events, self.ts, self.symbol = [], 0, ""

    def chance(self, probability):
        return self.random.random() < probability

    def listing(self, symbol):
        return Listing(
            symbol,
            tier=self.pick((1, 1, 1, 2)),
            prev_close=self.pick((DOLLAR - 1, DOLLAR, self.base) + (() if self.mirrorable else (0,))),
            cadv=self.pick((999_999, 1_000_000)),
            type=self.pick(("stock",) * 7 + ("etp", "etp", "right", "warrant")),
            round_lot=self.pick((100, 100, 100, 40, 1)),
            primary=self.pick("NNNA"),
            role=self.pick(("dmm",) * 9 + ("slmm",)),
            position=self.pick((0, 100, -100, 99, -99, 1000, -1000)),
            ppp=self.pick((self.base // 1000, self.base // 400) + (() if self.mirrorable else (0,))),
            depth_guideline=self.pick((0, self.base // 500)),
            depth_shares=self.pick((300, 1000)),
        )

    def rules(self):
        return RuleSettings(
            rulebook=self.pick(("approved", "approved", "2019-proposed", "2021-proposed", "2021-proposed")),
            drift_grace=self.pick((0, 0, 0.25, 2)),
            requote_grace=self.pick((1, 1, 0, 30)),
            reentry_immediate=self.pick((2, 2, 0)),
            reentry_standard=self.pick((30, 30, 1)),
            reentry_ratio=self.pick((1, 1, 1, 0.1, 0.35, 1.1, 0)),
            default_ppp_percent=self.pick((0.5, 0.1, 0.07)),
            execution_credit=self.pick((0, 1, 60, 3600)),
            early_close_window=self.pick(("literal", "shifted")),
            reserve_at_inside=self.chance(0.7),
        )

    def write(self, steps):
        rules = self.rules()
        actions = {
            self.new: 14, self.replace: 9, self.cancel: 5, self.fill: 7, self.sweep: 8, self.bust: 2,
            self.trade: 14, self.trade_cancel: 4, self.status: 3, self.nbbo: 14, self.quote: 9,
            self.imbalance: 3, self.luld: 1, self.auction: 2, self.heartbeat: 1, self.requote: 6,
            self.press: 10,
        }  # fmt: skip
        weights = [weight * self.pick((0.2, 1, 1, 3)) for weight in actions.values()]
        bells = [at(f"{bell}:00", day) for day in self.days for bell in BELLS]
        stops = sorted(self.random.sample(bells, self.pick((1, 2, 4))))
        for bell_ns in stops:
            self.ts = max(self.ts, bell_ns - self.pick((2, 10, 40, 700)) * SECOND)
            for row in self.listings:
                self.symbol, self.primary = row.symbol, row.primary
                if self.chance(0.7):
                    self.open()
            for _ in range(steps // len(stops)):
                self.step(bell_ns)
                self.symbol, self.primary = self.pick([(row.symbol, row.primary) for row in self.listings])
                self.random.choices(list(actions), weights)[0]()
        self.ts += self.pick((0, SECOND, MINUTE, 8 * 60 * MINUTE))
        self.heartbeat()
        self.events.sort(key=lambda event: (event.ts, event.stream))
        return Scenario(self.listings, rules, self.events, self.base)

    def step(self, bell_ns):
        before = self.ts
        self.ts += self.pick(STEPS_NS)
        if before < bell_ns and (self.ts > bell_ns or self.chance(0.02)):
            self.ts = max(before, bell_ns - self.pick((0, 0, 1, SECOND)))

    def add(self, kind, *fields, symbol=None):
        symbol = self.symbol if symbol is None else symbol
        self.events.append(kind(self.ts, symbol, "scenario", len(self.events), *fields))

    def order_id(self):
        return self.pick(("b1", "b2", "b3", "s1", "s2", "s3"))

    def is_buy(self, order_id):
        return order_id.startswith("b") != self.chance(0.02)

    def order_price(self, buy):
        while True:
            away_bp = self.pick((0, 0, 0, 10, 25, 50, 500, 800, 800, 950, self.pick(EDGES_BP), 5000))
            price = self.pick(self.grid) * (10_000 + (-away_bp if buy else away_bp)) // 10_000
            price += self.pick((0, 0, 0, 1, -1))
            if not self.mirrorable or all(self.reflects(price, reference) for reference in self.grid):
                return price

    def reflects(self, price, reference):
        away = abs(price - reference) * 10_000
        low, high = sorted((Fraction(away, reference), Fraction(away, 2 * self.base - reference)))
        return not any(low <= edge < high for edge in EDGES_BP)

    def market_price(self, none=0.0):
        return 0 if self.chance(none) else self.pick(self.grid)

    def display_qty(self):
        return self.pick((0, 50, 100, 100, 200)) if self.chance(0.3) else None

    def open(self):
        self.requote()
        self.requote()
        self.quote()
        self.add(ev.Trade, self.base, 100.0, self.primary, "O")

    def requote(self):
        for order_id, buy in (("b1", True), ("s1", False)):
            if self.chance(0.7):
                self.add(ev.NewOrder, order_id, buy, 100, self.order_price(buy))

    def press(self):
        """Move the NBBO to where the latest bid and offer are exactly on an edge, or a hair past it."""
        if self.mirrorable:
            return
        resting = {e.buy: e.price for e in self.events if type(e) is ev.NewOrder and e.symbol == self.symbol}
        edge_bp = self.pick(EDGES_BP[: self.pick((3, 3, 6, 12))])
        bid = resting.get(True, 0) * 10_000 // (10_000 - edge_bp)
        ask = -(-resting.get(False, 0) * 10_000 // (10_000 + edge_bp))
        self.add(ev.Nbbo, bid and bid + self.pick((0, 1)), ask and ask - self.pick((0, 1)))

    def new(self):
        order_id = self.order_id()
        buy = self.is_buy(order_id)
        order_type = self.pick(("limit",) * 50 + ("closing_d",) * 6 + ORDER_TYPES)
        price = 0 if order_type in ("market", "moo", "moc") else self.order_price(buy)
        size, ioc = self.pick(SIZES), self.chance(0.04)
        self.add(ev.NewOrder, order_id, buy, size, price, self.display_qty(), ioc, order_type)

    def replace(self):
        order_id = self.order_id()
        price = self.order_price(self.is_buy(order_id)) if self.chance(0.5) else None
        size = self.pick((0, *SIZES)) if self.chance(0.5) else None
        new_id = self.order_id() if self.chance(0.15) else None
        self.add(ev.Replace, order_id, price, size, self.display_qty(), new_id)

    def cancel(self):
        self.add(ev.Cancel, self.order_id())

    def exec_id(self):
        return f"e{self.random.randrange(25)}"

    def fill(self):
        order_id = self.order_id()
        liquidity = self.pick(("add", "add", "add", "remove", "auction", "routed"))
        exec_id = self.exec_id() if self.chance(0.6) else ""
        price, size = self.market_price(), self.pick(SIZES[:7])
        self.add(ev.Fill, order_id, self.is_buy(order_id), price, size, liquidity, exec_id)

    def sweep(self):
        """Fills at the far end of the grid, which are the likeliest to be aggressing."""
        buy, order_id = self.chance(0.5), self.pick(("x", "y"))
        prices = sorted(self.grid, reverse=buy)[:3]
        for _ in range(self.pick((1, 1, 2, 3))):
            size = self.pick(BLOCKS if self.chance(0.3) else SIZES)
            beyond = self.pick((0, 0, 1 if buy else -1))
            exec_id = self.exec_id() if self.chance(0.3) else ""
            self.add(
                ev.Fill, order_id, buy, self.pick(prices) + beyond, size, "remove", exec_id, self.chance(0.1)
            )
            if self.chance(0.2):
                self.new()

    def bust(self):
        self.add(ev.Bust, "x", self.exec_id())

    def venue(self):
        return self.primary if self.chance(0.8) else self.pick("NAPD")

    def trade(self):
        trade_id = f"t{len(self.events)}"
        self.add(ev.Trade, self.market_price(), 100.0, self.venue(), self.pick(CONDITIONS), trade_id)

    def trade_cancel(self):
        trades = [event for event in self.events if type(event) is ev.Trade and event.symbol == self.symbol]
        if trades:
            self.add(
                ev.TradeCancel, self.pick(trades[-self.pick((1, 2, 20)) :]).id, self.pick(("", self.venue()))
            )

    def status(self):
        status = self.pick(("halt", "pause", "suspend") + ("resume",) * 5)
        self.add(ev.Status, status, symbol="*" if self.chance(0.25) else None)

    def nbbo(self):
        self.add(ev.Nbbo, self.market_price(none=0.2), self.market_price(none=0.2))

    def quote(self):
        prices = self.market_price(none=0.1), self.market_price(none=0.1)
        sizes = [self.pick((None, 100, 2000, 4000, 19_999, 20_000)) for _ in prices]
        self.add(ev.Quote, self.venue(), *prices, *sizes, self.chance(0.15))

    def imbalance(self):
        side = self.pick(("buy", "buy", "sell", "sell", "none"))
        prices = self.market_price(none=0.1), self.market_price(none=0.4)
        self.add(
            ev.Imbalance,
            side,
            *prices,
            self.pick((0, 100, 200, 300)),
            self.pick(("", "", "close", "close", "open", "reopen")),
        )

    def luld(self):
        width = self.base * self.pick((0, 1, 10)) // 100
        self.add(ev.Luld, self.base - width, self.base + width)

    def auction(self):
        order_id, size = self.order_id(), self.pick((100, 101, 200))
        self.add(
            ev.NewOrder, order_id, self.is_buy(order_id), size, self.base, None, False, "auction_liquidity"
        )

    def heartbeat(self):
        self.add(ev.Heartbeat, symbol="")
