"""What each event of the DMM's order stream does to a symbol."""

from feeds.events import Bust, Cancel, Doubt, Fill, NewOrder, Replace
from monitor.rules import (
    aggressing,
    closing_auction,
    doubts,
    order_types,
    prohibited,
    quote,
    reentry,
    time_at_inside,
    unchecked,
)
from monitor.rules.docket import Docket
from state.order import Order
from state.security import Security
from state.seen import NOT_YET


def on_new(docket: Docket, security: Security, event: NewOrder) -> None:
    book, order_type = security.book, event.order_type
    if security.seen.orders_after_ns == NOT_YET:
        security.seen.orders_after_ns = security.first_seen(docket.now_ns)
    if order_type != "limit" and security.is_dmm:
        order_types.on_new(docket, security, event)
        closing_auction.on_new(docket, security, event.order_id, order_type, event.buy, event.qty)
    superseded = _free_id(security, event.order_id)
    if event.ioc:
        book.note_ended(event.order_id)
    elif len(book.orders) >= docket.max_live_orders:
        doubts.order_limit(docket, security, event.order_id)
    else:
        displayable = order_type in docket.rulebook.displayed_order_types
        order = Order(
            event.order_id, event.buy, event.price, event.qty, event.display_qty, order_type, displayable
        )
        book.enter(order)
        _placed(docket, security, order, "new order")
    if superseded is not None:
        quote.review(docket, security, book.side(superseded.buy), "new order")


def on_replace(docket: Docket, security: Security, event: Replace) -> None:
    order = security.book.orders.get(event.order_id)
    if order is None:
        doubts.unknown_order(docket, security, "replace", event.order_id)
        return
    new_id = event.new_order_id
    superseded = None if new_id is None or new_id == order.id else _free_id(security, new_id)
    if order.order_type != "limit":
        closing_auction.on_replace(docket, security, order, event)
    security.book.replace(order, event)
    _placed(docket, security, order, "replace")
    if superseded is not None:
        quote.review(docket, security, security.book.side(superseded.buy), "replace")


def on_cancel(docket: Docket, security: Security, event: Cancel) -> None:
    order = security.book.orders.get(event.order_id)
    if order is None:
        doubts.unknown_order(docket, security, "cancel", event.order_id)
        return
    if order.order_type != "limit":
        closing_auction.on_cancel(docket, security, order, "cancelled")
    security.book.end(order)
    quote.review(docket, security, security.book.side(order.buy), "cancel")


def on_fill(docket: Docket, security: Security, fill: Fill) -> None:
    if security.position.has(fill.exec_id):
        return
    transaction = aggressing.transaction_of(docket, security, fill)
    if transaction is not None:
        prohibited.on_transaction(docket, security, transaction, fill)
        reentry.on_transaction(docket, security, transaction)
    security.position.add(fill.exec_id, fill.qty if fill.buy else -fill.qty, docket.fill_window)
    if transaction is not None and fill.exec_id:
        security.position.aggressing[fill.exec_id] = fill.order_id, docket.now_ns
    time_at_inside.on_fill(docket, security, fill)
    order = security.book.orders.get(fill.order_id)
    if order is not None:
        security.book.fill(order, fill.qty, security.round_lot)
        quote.review(docket, security, security.book.side(order.buy), "fill")
    elif fill.liquidity in ("add", "auction"):  # any other never rested, so it is an IOC's for all we know
        doubts.unknown_order(docket, security, "fill", fill.order_id)


def on_bust(docket: Docket, security: Security, bust: Bust) -> None:
    if security.position.bust(bust.exec_id):
        doubts.fill_busted(docket, security, bust.exec_id)
    else:
        doubts.unmatched_bust(docket, security, bust.exec_id)


def on_doubt(docket: Docket, security: Security, event: Doubt) -> None:
    unchecked.on_feed_doubt(docket, security, event.why)


def _free_id(security: Security, order_id: str) -> Order | None:
    """An id names one order, so a second use ends the first."""
    order = security.book.orders.get(order_id)
    if order is not None:
        security.book.end(order)
    return order


def _placed(docket: Docket, security: Security, order: Order, cause: str) -> None:
    side = security.book.side(order.buy)
    if side.debts.count:
        reentry.on_order(docket, security, side, order)
    quote.review(docket, security, side, cause)
