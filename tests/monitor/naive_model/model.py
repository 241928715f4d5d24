"""The clock, and what is true now. The other modules add the rules as mixins."""

from datetime import datetime, timedelta
from fractions import Fraction

from tests.monitor.naive_model.doubts import Doubts
from tests.monitor.naive_model.orders import Orders
from tests.monitor.naive_model.quote import Quote
from tests.monitor.naive_model.tape import Tape
from tests.monitor.naive_model.terms import (
    BETTER,
    DOLLAR,
    EARLY_CLOSES,
    FIVE_SECONDS,
    HOLIDAYS,
    NEW_YORK,
    OTHER,
    SECOND,
    instant,
)
from tests.monitor.naive_model.transactions import Transactions


class NaiveModel(Quote, Transactions, Orders, Tape, Doubts):
    def __init__(self, listing, rules):
        self.listing, self.rules = listing, rules
        self.records = []  # (ts, symbol, state, rule, side)
        self.days = {}  # date: (time on, bid inside, offer inside)
        self.gaps = {}  # date: the length of each lapse
        self.position, self.prev_close = listing.position, listing.prev_close
        self.halts, self.halted_since = {}, 0  # the status, by symbol or "*"
        self.closing_prints, self.warnings = [], set()
        self.now = self.day = None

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
        for lapse in self.lapses.values():
            self.count_gap(lapse)
        return self

    def start_day(self):
        self.warn("halt_contradicted", None, False)
        self.halts = {key: status for key, status in self.halts.items() if key != "*" and status != "pause"}
        self.halted_since = 0
        if self.closing_prints:
            self.prev_close = self.closing_prints[-1].price
        self.closing_prints, self.disagreements = [], {}
        self.day = day = datetime.fromtimestamp(self.now // SECOND, NEW_YORK).date()
        self.trading = day.weekday() < 5 and day not in HOLIDAYS
        self.open = instant(day, 9, 30)
        self.close = instant(day, 13 if day in EARLY_CLOSES else 16, 0)
        shifted = self.rules.early_close_window == "shifted"
        self.narrow = (instant(day, 9, 45), self.close - 1500 * SECOND if shifted else instant(day, 15, 35))
        self.warning_time = instant(day, 9, 44)
        self.midnight = instant(day + timedelta(days=1), 0, 0)
        self.on = self.priced = self.was_first_print = self.has_printed = self.has_nbbo = False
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
            stops += [since + FIVE_SECONDS for since in self.disagreements.values()]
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
        self.report_disagreements()
        self.record_excuses()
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
        self.warn("halt_contradicted", None, False)
        self.warn("reference_doubtful", None, False)
        self.orders = {key: order for key, order in self.orders.items() if order.type == "auction_liquidity"}
        required = 25 if self.listing.type == "etp" else 15 if self.listing.cadv < 1_000_000 else 10
        if self.is_dmm and self.time_on and self.inside_percent(self.day) < required:
            self.record("open", "time_at_inside")

    def record(self, state, rule, side=None):
        self.records.append((self.now, self.listing.symbol, state, rule, side))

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
            percentage = 28 if self.prev_close >= DOLLAR else 30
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
