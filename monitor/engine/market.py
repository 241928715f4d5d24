"""What each event of the trade and quote streams does to a symbol."""

from feeds.events import MARKET_WIDE, Imbalance, Luld, Nbbo, Quote, Status, Trade, TradeCancel
from monitor.engine import obligations
from monitor.rules import (
    closing_auction,
    contradictions,
    depth_guideline,
    doubts,
    market_hit,
    openings,
    order_types,
    quote,
    reentry,
    unchecked,
)
from monitor.rules.docket import Docket
from state.prints import is_regular_way, trade_name, with_price
from state.security import Security
from state.seen import NOT_YET
from state.side import Side
from state.tick import NO_SIZE


def on_nbbo(docket: Docket, security: Security, nbbo: Nbbo) -> None:
    bid, offer = security.sides()
    if docket.now_ns >= docket.schedule.last_ten_minutes_ns:  # only then is a fill held against the NBBO
        market_hit.before_nbbo(docket, security)
    bid.set_national_best(nbbo.bid)
    offer.set_national_best(nbbo.ask)
    if not bid.is_still():
        # Until the day's first NBBO the still range is empty.
        low, high = bid.still_range()
        if low == high and security.seen.nbbo_after_ns == NOT_YET:
            security.seen.nbbo_after_ns = security.first_seen(docket.now_ns)
        quote.on_reference(docket, security, bid)
    if not offer.is_still():
        quote.on_reference(docket, security, offer)


def on_quote(docket: Docket, security: Security, event: Quote) -> None:
    if event.venue != security.primary:
        return
    market_hit.before_exchange_quote(docket, security)
    is_first = security.seen.quote_after_ns == NOT_YET
    if is_first:
        security.seen.quote_after_ns = security.first_seen(docket.now_ns)
    _publish(docket, security, security.bid, event.bid, event.bid_size, is_first)
    _publish(docket, security, security.offer, event.ask, event.ask_size, is_first)
    if event.opening and not security.session.on:
        _reopen(docket, security)
        obligations.turn_on(docket, security, priced=False, by_auction=True)


def on_luld(security: Security, bands: Luld) -> None:
    security.luld_lower, security.luld_upper = bands.lower, bands.upper


def on_imbalance(docket: Docket, security: Security, imbalance: Imbalance) -> None:
    if closing_auction.is_of_the_close(docket, security, imbalance):
        security.auction.publish(imbalance)


def on_trade(docket: Docket, security: Security, trade: Trade) -> None:
    on_exchange, conditions, price = trade.venue == security.primary, trade.conditions, trade.price
    if on_exchange and conditions:
        _read_conditions(docket, security, trade)
    name = trade_name(trade.id, trade.venue)
    if not is_regular_way(conditions):
        security.prints.add_other(price, name)
        return
    if on_exchange:
        market_hit.before_exchange_trade(docket, security)
    security.prints.add_regular_way(price, name, on_exchange)
    if on_exchange:
        if not security.session.priced and "6" not in conditions:
            _on_unpriced_trade(docket, security, trade)
        if security.session.on:
            reentry.on_exchange_trade(docket, security, security.bid, price)
            reentry.on_exchange_trade(docket, security, security.offer, price)
            depth_guideline.on_exchange_trade(docket, security, trade)
    _last_sale_moved(docket, security)


def on_trade_cancel(docket: Docket, security: Security, cancel: TradeCancel) -> None:
    found = security.prints.cancel(trade_name(cancel.id, cancel.venue))
    doubts.trade_cancelled(docket, security, cancel.id, found)
    _last_sale_moved(docket, security)


def on_status(docket: Docket, security: Security, event: Status) -> None:
    session, market_wide = security.session, event.symbol == MARKET_WIDE
    security.seen.note(docket.now_ns)
    if event.status == "resume":
        was_halted = session.halted()
        session.resume(docket.schedule.open_ns, docket.now_ns, not market_wide, market_wide)
        if was_halted and not session.halted():
            contradictions.end_halt(docket, security, "the halt has ended")
            openings.expect_opening(docket, security, docket.now_ns)
    else:
        session.begin_halt(docket.now_ns, event.status, event.reason, market_wide)
        obligations.turn_off(docket, security, f"obligations are off ({event.status})")
        order_types.on_halt(docket, security)
    if session.only_paused():
        openings.expect_opening(docket, security, docket.now_ns + openings.PAUSE_NS)


def _publish(
    docket: Docket, security: Security, side: Side, price: int, size: int | None, is_first: bool
) -> None:
    side.published_size = NO_SIZE if size is None else size
    if price != side.published or is_first:
        side.published = price
        side.published_history = with_price(side.published_history, price)
        if security.session.on:
            quote.compare_prices(docket, security, side)


def _reopen(docket: Docket, security: Security) -> None:
    """The tape may carry the reopening ahead of the resume, so it ends a halt of either kind."""
    if security.session.halted():
        security.session.resume(docket.schedule.open_ns, docket.now_ns, own=True, market_wide=True)
        contradictions.end_halt(docket, security, "it has reopened")


def _on_unpriced_trade(docket: Docket, security: Security, trade: Trade) -> None:
    if security.session.halted():
        contradictions.on_trade_in_halt(docket, security, trade)
    elif docket.schedule.day.in_session(docket.now_ns):
        if not security.session.printed:
            unchecked.on_first_print(docket, security, trade.price)
        if not security.prev_close:  # a new listing
            security.prev_close = trade.price
            security.band = security.band_at(docket.schedule.narrow(docket.now_ns))
        obligations.turn_on(docket, security, priced=True, by_auction="O" in trade.conditions)


def _read_conditions(docket: Docket, security: Security, trade: Trade) -> None:
    conditions = trade.conditions
    if "5" in conditions or "O" in conditions:
        _reopen(docket, security)
        if not security.session.on and not is_regular_way(
            conditions
        ):  # a thin stock may open with no round lot
            obligations.turn_on(docket, security, priced=False, by_auction="O" in conditions)
    # A stock with no closing trade still gets an official close (M).
    if "6" in conditions or "M" in conditions:
        security.prints.add_close(trade.price, trade_name(trade.id, trade.venue))
        openings.on_closing_print(docket, security)
    if "6" in conditions and security.is_dmm:
        closing_auction.on_closing_print(docket, security, trade)


def _last_sale_moved(docket: Docket, security: Security) -> None:
    if not security.bid.national_best:
        quote.on_reference(docket, security, security.bid)
    if not security.offer.national_best:
        quote.on_reference(docket, security, security.offer)
