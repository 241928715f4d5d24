"""Trades, statuses and quotes."""

from datetime import date
from fractions import Fraction

from tests.monitor.naive_model.terms import (
    SECOND,
    TEN_MINUTES,
)


class Tape:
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
            if self.may_open() and not (self.on or regular):
                self.on = self.was_first_print = True
        if set(trade.conditions) & set("6M"):
            self.closing_prints.append(trade)
        if "6" in trade.conditions:
            self.judge_closing_price(trade.price)
        elif regular and self.halts and self.now - self.halted_since >= 60 * SECOND:
            self.warn("halt_contradicted", None, True)
        elif regular and self.may_open() and not self.priced:
            self.prev_close = self.prev_close or trade.price
            if not self.has_printed and not Fraction(1, 2) <= Fraction(trade.price, self.prev_close) <= 2:
                self.warn("reference_doubtful", None, True)
            self.has_printed = True
            self.on = self.priced = self.was_first_print = True
            for order in self.orders.values():
                order.qualified = False
        for transaction in self.transactions:
            if regular and self.beyond_ppp(transaction, trade.price):
                self.call_in(transaction)

    def judge_closing_price(self, price):
        if not self.is_dmm or not self.imbalances or self.imbalances[-1].side == "none":
            return
        if self.rules.rulebook == "approved" and self.day < date(2022, 9, 7):
            return
        last = self.imbalances[-1]
        sign = 1 if last.side == "buy" else -1
        clearing = [imbalance.clearing_price for imbalance in self.imbalances if imbalance.clearing_price]
        short = last.reference_price and sign * (price - last.reference_price) < 0
        if short or (clearing and sign * (price - clearing[-1]) > 0):
            self.record("open", "closing_price")

    def on_tradecancel(self, cancel):
        def stands(trade):
            return trade.id != cancel.id or cancel.venue not in ("", trade.venue)

        self.trades = list(filter(stands, self.trades))
        self.closing_prints = list(filter(stands, self.closing_prints))

    def on_status(self, status):
        if status.status == "resume":
            self.halts.pop(status.symbol, None)
            return
        self.halted_since = self.halted_since if self.halts else self.now
        self.halts[status.symbol] = status.status
        self.turn_off()
        if self.in_2021 and self.close - self.now > TEN_MINUTES:
            self.orders = {key: order for key, order in self.orders.items() if order.type != "closing_d"}

    def on_nbbo(self, nbbo):
        self.has_nbbo = True
        self.nbbo = {"bid": nbbo.bid, "offer": nbbo.ask}

    def on_quote(self, quote):
        if quote.venue == self.listing.primary:
            self.quotes.append(quote)
            if quote.opening:
                self.halts.clear()
                self.on = self.on or self.may_open()

    def on_imbalance(self, imbalance):
        window = TEN_MINUTES if self.halts else 6 * TEN_MINUTES
        by_the_time = self.trading and self.close - self.now <= window
        if imbalance.auction == "close" or (not imbalance.auction and by_the_time):
            self.imbalances.append(imbalance)

    def on_luld(self, luld):
        """The bands are shown, and decide nothing."""
