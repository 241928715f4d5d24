"""A second, deliberately naive reading of the rules, to hold the engine against.

It judges one symbol, keeps the day's whole history, works in fractions and recomputes everything after each
event. It shares only the event types with the engine: it has its own calendar, bands and clock.
It gives every breach, and the warnings in WARNINGS.
"""

import math
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from fractions import Fraction
from zoneinfo import ZoneInfo

from feeds import events as ev

NEW_YORK = ZoneInfo("America/New_York")
SECOND = 10**9
TEN_MINUTES = 600 * SECOND
DOLLAR = 10**6
HOLIDAYS = {date(2026, 4, 3), date(2026, 11, 26)}
EARLY_CLOSES = {date(2026, 11, 27)}
WARNINGS = ("near_limit", "band_tightening", "reentry_due")
SIDES = ("bid", "offer")
OTHER = {"bid": "offer", "offer": "bid"}
BETTER = {"bid": 1, "offer": -1}  # multiply prices by this, and higher is better


def exact(number):
    return Fraction(str(number))


def duration(seconds):
    return int(exact(seconds) * SECOND)


def instant(day, hour, minute):
    return int(datetime.combine(day, time(hour, minute), NEW_YORK).timestamp()) * SECOND


def side_of(event):
    return "bid" if event.buy else "offer"


@dataclass
class Order:
    side: str
    price: int
    left: int
    display_qty: int | None
    type: str
    showing: int = 0
    qualified: bool = False
    payments: tuple = ()  # when, and how many shares

    def show_afresh(self):
        self.showing = self.left if self.display_qty is None else min(self.display_qty, self.left)


@dataclass
class Lapse:
    deadline: int
    drifted: bool
    rule: str = ""  # set once it has alerted


@dataclass
class Transaction:
    key: tuple
    side: str
    fills: list
    published_size: int
    paid: int = 0
    warned: bool = False
    alerted: bool = False
    prohibited: bool = False


class NaiveModel:
    def __init__(self, listing, rules):
        self.listing, self.rules = listing, rules
        self.records = []  # (ts, symbol, state, rule, side)
        self.days = {}  # date: (time on, bid inside, offer inside)
        self.position = listing.position
        self.halts = set()
        self.now = self.day = None

    # The clock

    def run(self, events):
        for event in events:
            if self.now is None:
                self.now = event.ts
                self.start_day()
            self.wait_until(event.ts)
            if event.symbol in (self.listing.symbol, "*"):
                getattr(self, "on_" + type(event).__name__.lower())(event)
                self.review(drifted=self.moved_reference(event))
        self.deadlines_fall()
        return self

    def start_day(self):
        self.day = day = datetime.fromtimestamp(self.now // SECOND, NEW_YORK).date()
        self.trading = day.weekday() < 5 and day not in HOLIDAYS
        self.open = instant(day, 9, 30)
        self.close = instant(day, 13 if day in EARLY_CLOSES else 16, 0)
        shifted = self.rules.early_close_window == "shifted"
        self.narrow = (instant(day, 9, 45), self.close - 1500 * SECOND if shifted else instant(day, 15, 35))
        self.warning_time = instant(day, 9, 44)
        self.midnight = instant(day + timedelta(days=1), 0, 0)
        self.on = self.priced = self.was_first_print = False
        self.orders, self.lapses, self.fills, self.busted = {}, {}, {}, set()
        self.trades, self.quotes, self.imbalances, self.transactions = [], [], [], []
        self.credits, self.auction_orders, self.warnings = [], [], set()
        self.nbbo = {"bid": 0, "offer": 0}
        self.time_on, self.time_inside = 0, {"bid": 0, "offer": 0}

    def wait_until(self, ts):
        while self.now < ts:
            self.deadlines_fall()
            stops = [ts, self.midnight, self.close, self.warning_time, *self.narrow]
            stops += [lapse.deadline for lapse in self.lapses.values()]
            stops += [moment(t) for t in self.transactions for moment in (self.halfway, self.due)]
            stops += [until for _, until in self.credits]
            stop = min(moment for moment in stops if moment > self.now)
            self.accrue(stop - self.now)
            self.now = stop
            if stop == self.midnight:
                self.start_day()
            if stop == self.close and self.trading:
                self.ring_close()
            if stop in (self.warning_time, *self.narrow):
                self.review(drifted=True)

    def deadlines_fall(self):
        for side, lapse in self.lapses.items():
            if lapse.deadline == self.now and not lapse.rule:
                shows_a_lot = self.round_lot(side, lambda order: True)
                lapse.rule = "designated_percentage" if shows_a_lot else "two_sided_quote"
                lapse.rule = "defined_limit" if lapse.drifted else lapse.rule
                self.record("open", lapse.rule, side)
        for transaction in self.transactions:
            if self.due(transaction) == self.now:
                self.call_in(transaction)
            if self.halfway(transaction) == self.now and self.owed(transaction) and not transaction.alerted:
                transaction.warned = True
                self.record("open", "reentry_due", OTHER[transaction.side])

    def ring_close(self):
        self.turn_off()
        self.orders = {key: order for key, order in self.orders.items() if order.type == "auction_liquidity"}
        required = 25 if self.listing.type == "etp" else 15 if self.listing.cadv < 1_000_000 else 10
        if self.is_dmm and self.time_on and self.inside_percent(self.day) < required:
            self.record("open", "time_at_inside")

    def record(self, state, rule, side=None):
        self.records.append((self.now, self.listing.symbol, state, rule, side))

    # What is true now

    @property
    def is_dmm(self):
        return self.listing.role == "dmm"

    @property
    def in_2021(self):
        return self.rules.rulebook == "2021-proposed"

    def band(self):
        if self.listing.tier == 1 and self.listing.type not in ("right", "warrant"):
            percentage = 8 if self.narrow[0] <= self.now < self.narrow[1] else 20
        else:
            percentage = 28 if self.listing.prev_close >= DOLLAR else 30
        return percentage, percentage + Fraction(3, 2)

    def reference(self, side):
        return self.nbbo[side] or (self.trades[-1].price if self.trades else 0)

    def distance(self, order):
        reference = self.reference(order.side)
        return Fraction(100 * BETTER[order.side] * (reference - order.price), reference)

    def shown(self, order):
        displays = order.type == "limit" or (order.type == "closing_d" and self.in_2021)
        return order.showing if displays else 0

    def round_lot(self, side, counts):
        orders = [order for order in self.orders.values() if order.side == side and counts(order)]
        return sum(map(self.shown, orders)) >= self.listing.round_lot

    def covered(self, side):
        return self.round_lot(side, lambda order: order.qualified or not self.priced)

    def exchange_prices(self):
        return [trade.price for trade in self.trades if trade.venue == self.listing.primary]

    # The quote

    def moved_reference(self, event):
        if isinstance(event, ev.Trade):
            return not self.was_first_print
        return isinstance(event, ev.Nbbo | ev.TradeCancel)

    def review(self, drifted):
        if not self.on:
            return
        percentage, limit = self.band()
        for order in self.orders.values():
            if self.priced and self.reference(order.side):
                order.qualified = self.distance(order) <= (limit if order.qualified else percentage)
        for side in SIDES:
            if self.covered(side):
                self.end_lapse(side)
            elif side not in self.lapses:
                grace = self.rules.drift_grace if drifted else self.rules.requote_grace
                self.lapses[side] = Lapse(self.now + duration(grace), drifted)
            if self.now >= self.narrow[0]:
                self.warn("band_tightening", side, False)
            if self.priced and self.reference(side) and self.covered(side):
                self.watch("near_limit", side, limit - Fraction(1, 2), percentage)
                if percentage == 20 and self.warning_time <= self.now < self.narrow[0]:
                    self.watch("band_tightening", side, Fraction(19, 2), 8)

    def watch(self, rule, side, opens_beyond, clears_within):
        allowed = clears_within if (rule, side) in self.warnings else opens_beyond
        safe = self.round_lot(side, lambda order: order.qualified and self.distance(order) <= allowed)
        self.warn(rule, side, not safe)

    def warn(self, rule, side, wanted):
        if wanted != ((rule, side) in self.warnings):
            self.warnings ^= {(rule, side)}
            self.record("open" if wanted else "resolved", rule, side)

    def end_lapse(self, side):
        lapse = self.lapses.pop(side, None)
        if lapse and lapse.rule:
            self.record("resolved", lapse.rule, side)

    def turn_off(self):
        self.on = self.priced = False
        for side in SIDES:
            self.end_lapse(side)
            self.warn("near_limit", side, False)
            self.warn("band_tightening", side, False)
        for transaction in self.transactions:
            self.settle(transaction)
        self.transactions = []

    # Time at the inside

    def accrue(self, elapsed):
        if not self.on:
            return
        self.time_on += elapsed
        for side in SIDES:
            if self.at_inside(side) or any(s == side and self.now < until for s, until in self.credits):
                self.time_inside[side] += elapsed
        self.days[self.day] = (self.time_on, self.time_inside["bid"], self.time_inside["offer"])

    def at_inside(self, side):
        best = self.nbbo[side]
        return best and self.round_lot(side, lambda order: BETTER[side] * (order.price - best) >= 0)

    def inside_percent(self, day):
        time_on, bid, offer = self.days[day]
        return Fraction(100 * (bid + offer), 2 * time_on)

    # Aggressing Transactions

    def aggressing(self, fill):
        if not (self.on and self.is_dmm and fill.liquidity == "remove"):
            return False
        if self.listing.type == "etp" and self.rules.rulebook == "2019-proposed":
            return False
        sign = BETTER[side_of(fill)]
        published = [quote.ask if fill.buy else quote.bid for quote in self.quotes]
        if not published or not published[-1] or sign * (fill.price - published[-1]) < 0:
            return False
        for history in (self.exchange_prices(), published):
            others = [price for price in history if price not in (0, fill.price)]
            if not others or sign * (fill.price - others[-1]) < 0:
                return False
        return True

    def prohibited(self, fill):
        side = side_of(fill)
        sign = BETTER[side]
        return (
            not self.in_2021
            and self.close - TEN_MINUTES <= self.now
            and all(sign * (fill.price - price) > 0 for price in self.exchange_prices())
            and not (self.nbbo[side] and sign * (self.nbbo[side] - fill.price) >= 0)
            and not fill.parity
            and -sign * self.position < fill.qty
        )

    def add_to_transaction(self, fill):
        key = (fill.order_id, fill.buy, fill.ts)
        if key not in [transaction.key for transaction in self.transactions]:
            size = self.quotes[-1].ask_size if fill.buy else self.quotes[-1].bid_size
            self.transactions.append(Transaction(key, side_of(fill), [], size))
        (transaction,) = (t for t in self.transactions if t.key == key)
        transaction.fills.append(fill)
        if self.prohibited(fill) and not transaction.prohibited:
            transaction.prohibited = True
            self.record("open", "prohibited_transaction", transaction.side)

    def owed(self, transaction):
        if self.listing.type == "etp":
            return 0
        shares = sum(fill.qty for fill in transaction.fills)
        return math.ceil(exact(self.rules.reentry_ratio) * shares) - transaction.paid

    def beyond_ppp(self, transaction, price):
        last = transaction.fills[-1].price
        ppp = self.listing.ppp or last * exact(self.rules.default_ppp_percent) / 100
        return BETTER[transaction.side] * (price - last) > ppp

    def due(self, transaction):
        shares = sum(fill.qty for fill in transaction.fills)
        value = sum(fill.qty * fill.price for fill in transaction.fills)
        block = shares >= 10_000 or value >= 200_000 * DOLLAR
        immediate = block and shares > Fraction(transaction.published_size, 2)
        wait = self.rules.reentry_immediate if immediate else self.rules.reentry_standard
        return transaction.fills[0].ts + duration(wait)

    def halfway(self, transaction):
        return (transaction.fills[0].ts + self.due(transaction)) // 2

    def settle(self, transaction):
        if transaction.warned or transaction.alerted:
            rule = "reentry" if transaction.alerted else "reentry_due"
            self.record("resolved", rule, OTHER[transaction.side])
        transaction.warned = transaction.alerted = False

    def call_in(self, transaction):
        if self.owed(transaction) and not transaction.alerted:
            self.settle(transaction)
            transaction.alerted = True
            self.record("open", "reentry", OTHER[transaction.side])

    def pay(self, order):
        in_time = sorted((t for t in self.transactions if not t.alerted), key=self.due)
        best = self.nbbo[order.side]
        at_best = best and BETTER[order.side] * (order.price - best) >= 0
        for transaction in in_time + [t for t in self.transactions if t.alerted]:
            near = not self.beyond_ppp(transaction, order.price) or (transaction.alerted and at_best)
            if order.side != transaction.side and near:
                spent = sum(shares for ts, shares in order.payments if ts >= transaction.fills[0].ts)
                payment = max(0, min(self.shown(order) - spent, self.owed(transaction)))
                order.payments += ((self.now, payment),)
                transaction.paid += payment
                if not self.owed(transaction):
                    self.settle(transaction)

    # Orders

    def barred(self, order_type):
        if order_type == "closing_d" and self.in_2021:
            return self.trading and not self.on and self.close - self.now > TEN_MINUTES
        if order_type in ("market", "buy_minus_zero_plus", "closing_d"):
            return not self.in_2021
        return order_type in ("moo", "moc", "loc", "closing_io")

    def in_closing_auction(self, order):
        closed = self.trading and self.now >= self.close
        return self.is_dmm and self.in_2021 and closed and order.type == "auction_liquidity"

    def on_neworder(self, new):
        order = Order(side_of(new), new.price, new.qty, new.display_qty, new.order_type)
        order.show_afresh()
        self.orders[new.order_id] = order
        if new.ioc:
            del self.orders[new.order_id]
        else:
            self.pay(order)
        if self.is_dmm and self.barred(order.type):
            self.record("open", "order_type", order.side)
        if self.in_closing_auction(order):
            self.auction_orders.append(new)
            total = sum(entered.qty for entered in self.auction_orders if entered.buy == new.buy)
            last = self.imbalances[-1] if self.imbalances else None
            if not last or last.side != ("sell" if new.buy else "buy") or total > last.unpaired_qty:
                self.record("open", "auction_liquidity", order.side)

    def on_replace(self, replace):
        order = self.orders.pop(replace.order_id, None)
        if not order:
            return
        before = (order.price, order.display_qty, order.left)
        asked = (replace.price, replace.display_qty, replace.qty)
        after = tuple(old if new is None else new for old, new in zip(before, asked, strict=True))
        order.price, order.display_qty, order.left = after
        if after[:2] == before[:2] and after[2] < before[2]:
            order.showing = min(order.showing, order.left)
        else:
            order.show_afresh()
        if after[0] != before[0]:
            order.qualified = False
        self.orders.pop(replace.new_order_id, None)
        if order.left:
            self.orders[replace.new_order_id or replace.order_id] = order
            self.pay(order)

    def on_cancel(self, cancel):
        order = self.orders.pop(cancel.order_id, None)
        if order and self.in_closing_auction(order):
            self.record("open", "auction_liquidity", order.side)

    def on_fill(self, fill):
        if fill.exec_id in self.fills:
            return
        if fill.exec_id:
            self.fills[fill.exec_id] = fill
        if self.aggressing(fill):
            self.add_to_transaction(fill)
        self.position += BETTER[side_of(fill)] * fill.qty
        if fill.liquidity == "add":
            self.credits.append((side_of(fill), self.now + duration(self.rules.execution_credit)))
        order = self.orders.get(fill.order_id)
        if order:
            order.left -= fill.qty
            order.showing = max(0, order.showing - fill.qty)
            if order.display_qty and order.showing < self.listing.round_lot:
                order.showing += min(order.display_qty, order.left - order.showing)
            if order.left <= 0:
                del self.orders[fill.order_id]

    def on_bust(self, bust):
        if bust.exec_id in self.fills and bust.exec_id not in self.busted:
            self.busted.add(bust.exec_id)
            fill = self.fills[bust.exec_id]
            self.position -= BETTER[side_of(fill)] * fill.qty

    # The tape

    def may_open(self):
        return self.trading and self.open <= self.now < self.close and not self.halts

    def on_trade(self, trade):
        self.was_first_print = False
        regular = not set(trade.conditions) & set("BCGHIMNPQRTUVWZ479")
        if regular:
            self.trades.append(trade)
        if trade.venue != self.listing.primary:
            return
        if set(trade.conditions) & set("5O"):
            self.halts.clear()
        if "6" in trade.conditions:
            self.judge_closing_price(trade.price)
        elif regular and self.may_open() and not self.priced:
            self.on = self.priced = self.was_first_print = True
            for order in self.orders.values():
                order.qualified = False
        for transaction in self.transactions:
            if regular and self.beyond_ppp(transaction, trade.price):
                self.call_in(transaction)

    def judge_closing_price(self, price):
        if not self.is_dmm or not self.imbalances or self.imbalances[-1].side == "none":
            return
        last = self.imbalances[-1]
        sign = 1 if last.side == "buy" else -1
        clearing = [imbalance.clearing_price for imbalance in self.imbalances if imbalance.clearing_price]
        short = last.reference_price and sign * (price - last.reference_price) < 0
        if short or (clearing and sign * (price - clearing[-1]) > 0):
            self.record("open", "closing_price")

    def on_tradecancel(self, cancel):
        self.trades = [trade for trade in self.trades if trade.id != cancel.id]

    def on_status(self, status):
        if status.status == "resume":
            self.halts.discard(status.symbol)
            return
        self.halts.add(status.symbol)
        self.turn_off()
        if self.in_2021 and self.close - self.now > TEN_MINUTES:
            self.orders = {key: order for key, order in self.orders.items() if order.type != "closing_d"}

    def on_nbbo(self, nbbo):
        self.nbbo = {"bid": nbbo.bid, "offer": nbbo.ask}

    def on_quote(self, quote):
        if quote.venue == self.listing.primary:
            self.quotes.append(quote)
            if quote.opening:
                self.halts.clear()
                self.on = self.on or self.may_open()

    def on_imbalance(self, imbalance):
        self.imbalances.append(imbalance)

    def on_luld(self, luld):
        """The bands are shown, and decide nothing."""
