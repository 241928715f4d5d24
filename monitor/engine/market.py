"""What each event of the trade and quote streams does to a symbol."""

from feeds.events import MARKET_WIDE, Imbalance, Luld, Nbbo, Quote, Status, Trade, TradeCancel
from monitor.engine import obligations
from monitor.rules import closing_auction, depth_guideline, doubts, openings, order_types, quote, reentry
from monitor.rules.docket import Docket
from state.prints import is_regular_way
from state.security import Security
from state.side import Side


def on_nbbo(docket: Docket, security: Security, nbbo: Nbbo) -> None:
    """The hot path, written out for each side."""
    bid, offer, nbb, nbo = security.book.bid, security.book.offer, nbbo.bid, nbbo.ask
    bid.national_best = nbb
    if not (nbb and bid.still_low < nbb <= bid.still_high):
        quote.on_reference(docket, security, bid)
    offer.national_best = nbo
    if not (nbo and offer.still_low < -nbo <= offer.still_high):
        quote.on_reference(docket, security, offer)


def on_quote(docket: Docket, security: Security, event: Quote) -> None:
    if event.venue != security.primary:
        return
    _publish(security.book.bid, event.bid, event.bid_size or 0)
    _publish(security.book.offer, event.ask, event.ask_size or 0)
    if event.opening and not security.session.on:
        security.session.reopen()
        obligations.turn_on(docket, security, priced=False)


def on_luld(security: Security, bands: Luld) -> None:
    security.luld_lower, security.luld_upper = bands.lower, bands.upper


def on_imbalance(docket: Docket, security: Security, imbalance: Imbalance) -> None:
    if closing_auction.is_of_the_close(docket, security, imbalance):
        security.auction.publish(imbalance)


def on_trade(docket: Docket, security: Security, trade: Trade) -> None:
    on_exchange, conditions, price = trade.venue == security.primary, trade.conditions, trade.price
    if on_exchange and conditions:
        _read_conditions(docket, security, trade)
    if not is_regular_way(conditions):
        security.prints.add_other(price, trade.id)
        return
    security.prints.add_regular_way(price, trade.id, on_exchange)
    if on_exchange:
        if not security.session.priced and "6" not in conditions:
            obligations.turn_on(docket, security, priced=True)
        if security.session.on:
            for side in security.sides():
                reentry.on_exchange_trade(docket, security, side, price)
            depth_guideline.on_exchange_trade(docket, security, trade)
    _last_sale_moved(docket, security)


def on_trade_cancel(docket: Docket, security: Security, cancel: TradeCancel) -> None:
    doubts.trade_cancelled(docket, security, cancel.id, security.prints.cancel(cancel.id))
    _last_sale_moved(docket, security)


def on_status(docket: Docket, security: Security, event: Status) -> None:
    session, market_wide = security.session, event.symbol == MARKET_WIDE
    if event.status == "resume":
        was_halted = session.halted()
        session.resume(market_wide)
        if was_halted and not session.halted():
            openings.expect_opening(docket, security, docket.now_ns)
    else:
        session.begin_halt(docket.now_ns, event.status, event.reason, market_wide)
        obligations.turn_off(docket, security, f"obligations are off ({event.status})")
        order_types.on_halt(docket, security)
    if session.only_paused():
        openings.expect_opening(docket, security, docket.now_ns + openings.PAUSE_NS)


def _publish(side: Side, price: int, size: int) -> None:
    side.published, side.published_size = price, size
    side.published_history.add(price)


def _read_conditions(docket: Docket, security: Security, trade: Trade) -> None:
    conditions = trade.conditions
    if security.session.halted() and ("5" in conditions or "O" in conditions):
        security.session.reopen()
    # A stock with no closing trade still gets an official close (M).
    if "6" in conditions or "M" in conditions:
        openings.on_closing_print(docket, security)
    if "6" in conditions and security.is_dmm:
        closing_auction.on_closing_print(docket, security, trade)


def _last_sale_moved(docket: Docket, security: Security) -> None:
    for side in security.sides():
        if not side.national_best:
            quote.on_reference(docket, security, side)
