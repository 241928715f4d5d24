"""Feeds that disagree."""

from tests.monitor.naive_model.terms import (
    BETTER,
    FIVE_SECONDS,
    SIDES,
)


class Doubts:
    def disagree(self, rule, side):
        if not self.on or not self.quotes:
            return False
        published = self.quotes[-1].bid if side == "bid" else self.quotes[-1].ask

        def better(price, than):
            return price and (not than or BETTER[side] * (price - than) > 0)

        if rule == "book_contradicted":
            return self.round_lot(side, lambda order: better(order.price, published))
        return self.has_nbbo and better(published, self.nbbo[side])

    def has_lasted(self, rule):
        return any(
            self.now - self.disagreements.get((rule, side), self.now) >= FIVE_SECONDS for side in SIDES
        )

    def compare_feeds(self):
        for rule in ("book_contradicted", "nbbo_contradicted"):
            for side in SIDES:
                if self.disagree(rule, side):
                    self.disagreements.setdefault((rule, side), self.now)
                else:
                    self.disagreements.pop((rule, side), None)
            if not self.has_lasted(rule):
                self.warn(rule, None, False)
        if not self.halts:
            self.warn("halt_contradicted", None, False)

    def report_disagreements(self):
        for rule in ("book_contradicted", "nbbo_contradicted"):
            self.warn(rule, None, self.has_lasted(rule))
