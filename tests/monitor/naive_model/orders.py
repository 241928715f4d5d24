"""The DMM's order stream."""

from tests.monitor.naive_model.terms import (
    BETTER,
    TEN_MINUTES,
    Order,
    duration,
    side_of,
)


class Orders:
    def barred(self, order_type):
        if order_type == "closing_d" and self.in_2021:
            return self.trading and not self.on and self.close - self.now > TEN_MINUTES
        if order_type in ("market", "buy_minus_zero_plus", "closing_d"):
            return not self.in_2021
        return order_type in ("moo", "moc", "loc", "closing_io")

    def in_closing_auction(self, order):
        closed = self.trading and self.now >= self.close
        return self.is_dmm and self.in_2021 and closed and order.type == "auction_liquidity"

    def on_neworder(self, new):
        order = Order(side_of(new), new.price, new.qty, new.display_qty, new.order_type)
        order.show_afresh()
        self.orders[new.order_id] = order
        if new.ioc:
            del self.orders[new.order_id]
        else:
            self.pay(order)
        if self.is_dmm and self.barred(order.type):
            self.record("open", "order_type", order.side)
        self.enter_for_the_auction(order)

    def enter_for_the_auction(self, order):
        if self.in_closing_auction(order):
            self.auction_orders.append((order.side, order.left))
            total = sum(shares for side, shares in self.auction_orders if side == order.side)
            last = self.imbalances[-1] if self.imbalances else None
            if (
                not last
                or last.side != ("sell" if order.side == "bid" else "buy")
                or total > last.unpaired_qty
            ):
                self.record("open", "auction_liquidity", order.side)

    def on_replace(self, replace):
        order = self.orders.pop(replace.order_id, None)
        if not order:
            return
        if self.in_closing_auction(order):
            self.record("open", "auction_liquidity", order.side)
        before = (order.price, order.display_qty, order.left)
        asked = (replace.price, replace.display_qty, replace.qty)
        after = tuple(old if new is None else new for old, new in zip(before, asked, strict=True))
        order.price, order.display_qty, order.left = after
        if after[:2] == before[:2] and after[2] < before[2]:
            order.showing = min(order.showing, order.left)
        else:
            order.show_afresh()
        if after[0] != before[0]:
            order.qualified = False
        self.orders.pop(replace.new_order_id, None)
        if order.left:
            self.orders[replace.new_order_id or replace.order_id] = order
            self.enter_for_the_auction(order)
            self.pay(order)

    def on_cancel(self, cancel):
        order = self.orders.pop(cancel.order_id, None)
        if order and self.in_closing_auction(order):
            self.record("open", "auction_liquidity", order.side)

    def on_fill(self, fill):
        if fill.exec_id in self.fills:
            return
        if fill.exec_id:
            self.fills[fill.exec_id] = fill
        if self.aggressing(fill):
            self.add_to_transaction(fill)
        self.position += BETTER[side_of(fill)] * fill.qty
        if fill.liquidity == "add":
            self.credits.append((side_of(fill), self.now + duration(self.rules.execution_credit)))
        order = self.orders.get(fill.order_id)
        if order:
            order.left -= fill.qty
            order.showing = max(0, order.showing - fill.qty)
            if order.display_qty and order.showing < self.listing.round_lot:
                order.showing += min(order.display_qty, order.left - order.showing)
            if order.left <= 0:
                del self.orders[fill.order_id]

    def on_bust(self, bust):
        if bust.exec_id in self.fills and bust.exec_id not in self.busted:
            self.busted.add(bust.exec_id)
            fill = self.fills[bust.exec_id]
            self.position -= BETTER[side_of(fill)] * fill.qty
