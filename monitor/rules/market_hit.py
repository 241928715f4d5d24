"""The market that a fill hit. Within the tick of a coarser tape, the fill goes first."""

from feeds.events import Fill
from monitor.rules.docket import Docket
from state.prints import last_other_than
from state.security import Security
from state.side import Side
from state.tick import NANOSECOND, NO_SIZE, Published, may_follow, tick_after


class MarketHit:
    def __init__(self, docket: Docket, security: Security, fill: Fill) -> None:
        before, prints, now_ns, buy = security.before, security.prints, docket.now_ns, fill.buy
        self.tick_ns = 0  # of the coarsest feed that the fill was put ahead of
        trades, self.extreme = prints.exchange, prints.high if buy else prints.low
        if may_follow(before.trade_ns, before.trade_tick_ns, now_ns):
            trades, self.extreme = before.exchange, before.high if buy else before.low
            self.tick_ns = before.trade_tick_ns
        contra = _published(security.book.side(not buy))
        if may_follow(before.quote_ns, before.quote_tick_ns, now_ns):
            contra = before.offer if buy else before.bid
            self.tick_ns = max(self.tick_ns, before.quote_tick_ns)
        self.national_best = security.book.side(buy).national_best
        if may_follow(before.nbbo_ns, before.quote_tick_ns, now_ns):
            self.national_best = before.national_bid if buy else before.national_offer
            self.tick_ns = max(self.tick_ns, before.quote_tick_ns)
        self.published, size, quotes = contra
        self.published_size = None if size == NO_SIZE else size
        self.last_other_trade = last_other_than(trades, fill.price)
        self.last_other_published = last_other_than(quotes, fill.price)


def before_exchange_trade(docket: Docket, security: Security) -> None:
    before, prints, now_ns = security.before, security.prints, docket.now_ns
    before.trade_tick_ns = tick_after(before.trade_tick_ns, now_ns, docket.tape_tick_ns)
    if now_ns != before.trade_ns and before.trade_tick_ns != NANOSECOND:
        before.trade_ns, before.exchange = now_ns, prints.exchange
        before.high, before.low = prints.high, prints.low


def before_exchange_quote(docket: Docket, security: Security) -> None:
    before, now_ns = security.before, docket.now_ns
    before.quote_tick_ns = tick_after(before.quote_tick_ns, now_ns, docket.tape_tick_ns)
    if now_ns != before.quote_ns and before.quote_tick_ns != NANOSECOND:
        before.quote_ns = now_ns
        before.bid, before.offer = _published(security.bid), _published(security.offer)


def before_nbbo(docket: Docket, security: Security) -> None:
    before = security.before
    if before.nbbo_ns != docket.now_ns:
        before.nbbo_ns = docket.now_ns
        before.national_bid, before.national_offer = security.bid.national_best, security.offer.national_best


def _published(side: Side) -> Published:
    return side.published, side.published_size, side.published_history
