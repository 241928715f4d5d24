"""The market that a fill hit. Within the tick of a coarser tape, the fill goes first."""

from feeds.events import Fill
from monitor.rules.docket import Docket
from state.prints import PriceHistory
from state.security import Security


class MarketHit:
    def __init__(self, docket: Docket, security: Security, fill: Fill) -> None:
        before, prints, now_ns = security.before, security.prints, docket.now_ns
        own, contra = security.book.side(fill.buy), security.book.side(not fill.buy)
        self.tick_ns = 0  # of the coarsest feed that the fill was put ahead of
        trades, self.extreme = prints.exchange, prints.high() if fill.buy else prints.low()
        if before.trades.holds(before.trades.latest_ns, now_ns):
            trades, self.extreme = before.exchange, before.side(fill.buy).extreme
            self.tick_ns = before.trades.size_ns
        self.published, self.published_size = contra.published, contra.published_size
        quotes = contra.published_history
        if before.quotes.holds(before.quotes.latest_ns, now_ns):
            earlier = before.side(not fill.buy)
            self.published, self.published_size = earlier.published, earlier.published_size
            quotes, self.tick_ns = earlier.published_history, max(self.tick_ns, before.quotes.size_ns)
        self.national_best = own.national_best
        if before.quotes.holds(before.nbbo_ns, now_ns):
            self.national_best = before.side(fill.buy).national_best
            self.tick_ns = max(self.tick_ns, before.quotes.size_ns)
        self.last_other_trade = trades.last_other_than(fill.price)
        self.last_other_published = quotes.last_other_than(fill.price)


def before_exchange_trade(docket: Docket, security: Security) -> None:
    before, prints = security.before, security.prints
    if before.trades.begins(docket.now_ns, docket.tape_tick_ns):
        _copy(prints.exchange, before.exchange)
        before.bid.extreme, before.offer.extreme = prints.high(), prints.low()


def before_exchange_quote(docket: Docket, security: Security) -> None:
    if security.before.quotes.begins(docket.now_ns, docket.tape_tick_ns):
        for buy in (True, False):
            side, earlier = security.book.side(buy), security.before.side(buy)
            earlier.published, earlier.published_size = side.published, side.published_size
            _copy(side.published_history, earlier.published_history)


def before_nbbo(docket: Docket, security: Security) -> None:
    before = security.before
    if before.nbbo_ns != docket.now_ns:
        before.nbbo_ns = docket.now_ns
        before.bid.national_best = security.book.bid.national_best
        before.offer.national_best = security.book.offer.national_best


def _copy(source: PriceHistory, to: PriceHistory) -> None:
    to.last, to.prior = source.last, source.prior
