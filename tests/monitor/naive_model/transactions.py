"""Aggressing Transactions, re-entry and the last ten minutes."""

import math
from fractions import Fraction

from tests.monitor.naive_model.terms import (
    BETTER,
    DOLLAR,
    OTHER,
    TEN_MINUTES,
    Transaction,
    duration,
    exact,
    side_of,
)


class Transactions:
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

    def at_a_new_extreme(self, fill):
        side = side_of(fill)
        sign = BETTER[side]
        return (
            not self.in_2021
            and self.close - TEN_MINUTES <= self.now
            and all(sign * (fill.price - price) > 0 for price in self.exchange_prices())
            and not (self.nbbo[side] and sign * (self.nbbo[side] - fill.price) >= 0)
        )

    def add_to_transaction(self, fill):
        key = (fill.order_id, fill.buy, fill.ts)
        if key not in [transaction.key for transaction in self.transactions]:
            size = self.quotes[-1].ask_size if fill.buy else self.quotes[-1].bid_size
            self.transactions.append(Transaction(key, side_of(fill), [], size))
        (transaction,) = (t for t in self.transactions if t.key == key)
        transaction.fills.append(fill)
        if self.at_a_new_extreme(fill) and not transaction.prohibited:
            transaction.excused = fill.parity or -BETTER[transaction.side] * self.position >= fill.qty
            if not transaction.excused:
                transaction.prohibited = True
                self.record("open", "prohibited_transaction", transaction.side)

    def record_excuses(self):
        for transaction in self.transactions:
            if transaction.excused:
                transaction.excused = False
                self.record("open", "prohibited_excused", transaction.side)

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
        immediate = block and (
            transaction.published_size is None or shares > Fraction(transaction.published_size, 2)
        )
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
