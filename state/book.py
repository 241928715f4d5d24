"""The DMM's orders in one symbol, and the shares that each shows (Rule 7.31E(d) for reserve orders)."""

from dataclasses import dataclass, field
from typing import Final

from feeds.events import Replace
from state.order import Order
from state.side import Side

ENDED_WINDOW: Final = 128


@dataclass(slots=True)
class Book:
    bid: Side = field(default_factory=lambda: Side(1))
    offer: Side = field(default_factory=lambda: Side(-1))
    orders: dict[str, Order] = field(default_factory=dict)
    # The latest orders to end: a message that trails one of them does not mean that the book is wrong.
    ended: list[str] = field(default_factory=list)

    def side(self, buy: bool) -> Side:
        return self.bid if buy else self.offer

    def enter(self, order: Order) -> None:
        _show_afresh(order)
        self.rest(order)

    def rest(self, order: Order) -> None:
        self.orders[order.id] = order
        self.side(order.buy).add(order)

    def end(self, order: Order) -> None:
        del self.orders[order.id]
        self.side(order.buy).remove(order)
        self.note_ended(order.id)

    def note_ended(self, order_id: str) -> None:
        self.ended.append(order_id)
        if len(self.ended) > ENDED_WINDOW:
            self.ended.pop(0)

    def replace(self, order: Order, change: Replace) -> None:
        price = order.price if change.price is None else change.price
        left = order.left if change.qty is None else change.qty
        display_qty = order.display_qty if change.display_qty is None else change.display_qty
        only_lowered = left < order.left and price == order.price and display_qty == order.display_qty
        order.left, order.display_qty = left, display_qty
        if only_lowered:
            order.shown = min(order.shown, left)
        else:
            _show_afresh(order)
        if price != order.price:
            side = self.side(order.buy)
            side.remove(order)
            order.price, order.qualifies = price, False
            side.add(order)
        new_id = change.new_order_id
        if new_id is not None and new_id != order.id:
            self.note_ended(order.id)
            self.orders[new_id] = self.orders.pop(order.id)
            order.id = new_id
        if not left:
            self.end(order)

    def fill(self, order: Order, shares: int, round_lot: int) -> None:
        order.left -= shares
        order.shown = max(0, order.shown - shares)
        if order.left <= 0:
            self.end(order)
        elif order.displayable and order.display_qty and order.shown < round_lot:
            order.shown += min(order.display_qty, order.left - order.shown)


def _show_afresh(order: Order) -> None:
    if order.displayable:
        order.shown = order.left if order.display_qty is None else min(order.display_qty, order.left)
