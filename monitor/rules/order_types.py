"""Rules 104(b)(6) and 7.31(c): the order types that a DMM may not enter."""

from typing import Final

from feeds.events import NewOrder
from monitor.rules import wording
from monitor.rules.docket import Docket
from monitor.rules.rulebook import Rule
from state.security import Security

ORDER_TYPE: Final = Rule("order_type", "breach", "critical", "7.31(c)", resolves=False)
CLOSING_D_CLAUSE: Final = "7.31(c)(2)(C)(ii)"


def on_new(docket: Docket, security: Security, order: NewOrder) -> None:
    clause = docket.rulebook.barred_order_types.get(order.order_type)
    when = ""
    if order.order_type == "closing_d" and docket.rulebook.has_closing_d_orders:
        if security.session.on or docket.now_ns >= docket.schedule.last_ten_minutes_ns:
            return
        clause, when = CLOSING_D_CLAUSE, " before the open or during a halt"
    if clause is None:
        return
    message = (
        f"{security.symbol} order {order.order_id!r} is a {order.order_type} order, "
        f"which a DMM may not enter{when}. Cancel it."
    )
    evidence = {
        "order_id": order.order_id,
        "order_type": order.order_type,
        "qty": order.qty,
        "price": wording.figure(order.price),
        "obligations_on": security.session.on,
    }
    side = security.book.side(order.buy)
    docket.open(ORDER_TYPE, security, side, message, evidence, about=order.order_id, clause=clause)


def on_halt(docket: Docket, security: Security) -> None:
    """The Exchange cancels a DMM's Closing D Orders in a halt more than ten minutes before the close."""
    if docket.rulebook.has_closing_d_orders and docket.now_ns < docket.schedule.last_ten_minutes_ns:
        for order in list(security.book.orders.values()):
            if order.order_type == "closing_d":
                security.book.end(order)
