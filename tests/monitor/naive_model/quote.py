"""The band, cover, lapses, their warnings, and time at the inside."""

from fractions import Fraction

from feeds import events as ev
from tests.monitor.naive_model.terms import (
    BETTER,
    SIDES,
    Lapse,
    duration,
)


class Quote:
    def moved_reference(self, event):
        if isinstance(event, ev.Trade):
            return not self.was_first_print
        return isinstance(event, ev.Nbbo | ev.TradeCancel)

    def review(self, drifted):
        self.compare_feeds()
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
                self.lapses[side] = Lapse(self.now, self.now + duration(grace), drifted)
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
        if lapse:
            self.count_gap(lapse)
        if lapse and lapse.rule:
            self.record("resolved", lapse.rule, side)

    def count_gap(self, lapse):
        if self.now > lapse.since:
            self.gaps.setdefault(self.day, []).append(self.now - lapse.since)

    def turn_off(self):
        self.on = self.priced = False
        self.compare_feeds()
        self.record_excuses()
        for side in SIDES:
            self.end_lapse(side)
            self.warn("near_limit", side, False)
            self.warn("band_tightening", side, False)
        for transaction in self.transactions:
            self.settle(transaction)
        self.transactions = []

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

        def counts(order):
            is_reserve = order.display_qty is not None
            return BETTER[side] * (order.price - best) >= 0 and (
                self.rules.reserve_at_inside or not is_reserve
            )

        return best and self.round_lot(side, counts)

    def inside_percent(self, day):
        time_on, bid, offer = self.days[day]
        return Fraction(100 * (bid + offer), 2 * time_on)
