"""What each report does to its order, as events.

Tag 151 is the Exchange's word on what is left. Reports may come out of order, but the engine takes events in
order of time: so an older report keeps its own stamp, and never overrules a later word.
"""

from collections import OrderedDict
from typing import Final

from feeds.events import Bust, Cancel, Event, Fill, NewOrder, Replace
from feeds.fix.orders import Order, Orders, remember
from feeds.fix.report import NEUTRAL, SHOWS_ALL, Report, key
from feeds.fix.saved import LastWord
from feeds.values import MAX_SHARES

_MAX_CORRECTIONS: Final = 1000


class Follower:
    def __init__(self, orders: Orders, corrections: dict[str, str]) -> None:
        self.orders = orders
        self.corrections = OrderedDict(corrections)  # an exec id, to the fill that stands for it

    def follow(self, report: Report) -> list[Event] | None:
        """None for a report of another unit."""
        action = report.action
        self.orders.note_day(report.day)
        order = None if action == "new" else self.orders.find(report)
        known = order if order is not None or action == "new" else self.orders.last_word(report)
        # Not every report names the unit, but its order's first did.
        if report.ours is False or (report.ours is None and known and not known.ours):
            self._pass_over(report, order)
            return None
        if action == "unreadable":
            return []
        if action == "fill":
            return self._fill(report, order)
        if action in ("bust", "correct"):
            return self._bust(report, order)
        if action in ("reject", "status"):
            return self._restate(report, order) if order else []
        if action == "cancel" and order and 0 < (report.leaves or 0) < order.leaves:
            return self._restate(report, order)  # self-trade prevention took only a part
        if action in ("cancel", "end") or (action == "replace" and report.leaves == 0):
            return [self._end(report, order)]
        if order is None:
            return self._new(report)
        if action == "replenish":  # the engine refills the display itself, and keeps the standing
            self.orders.name(order, report)
            return self._restate(report, order)
        return self._replace(report, order)

    def _pass_over(self, report: Report, order: Order | None) -> None:
        ended = report.action in ("cancel", "end") or report.leaves == 0
        if order and not order.ours:
            self.orders.forget(order)
        if ended:
            self._note_last_word(report, 0, acknowledged=True, ours=False)
        elif _own_id(report) and not (order and order.ours):
            self.orders.keep(Order(_own_id(report), report.symbol, report.day, ours=False), report)

    def _new(self, report: Report) -> list[Event]:
        """Also for a replace of an order that was entered before the log begins: it tells all the terms."""
        order_id, price, is_new = _own_id(report), report.price or 0, report.action == "new"
        display_qty = None if report.display_qty == SHOWS_ALL else report.display_qty
        word = self.orders.last_word(report)
        if word and word.acknowledged and (not is_new or report.ts <= word.ts):
            return []  # it has ended
        if not is_new and (report.buy is None or not report.leaves or not price):
            change = _as_replace(report, order_id, report.price, report.leaves, display_qty)
            return [change] if report.action == "replace" else []
        if report.previous_client_id:  # the replace that gave it that id may be still to come
            superseded = LastWord(report.ts, 0, False, True)
            self.orders.note_last_word(key(report, "11", report.previous_client_id), superseded)
        buy, qty = bool(report.buy), report.leaves or report.qty
        order = Order(order_id, report.symbol, report.day, ours=True)
        order.buy, order.price, order.leaves, order.leaves_ns = buy, price, qty, report.ts
        order.display_qty = SHOWS_ALL if display_qty is None else display_qty
        self.orders.keep(order, report)
        entry = NewOrder(
            report.ts,
            report.symbol,
            report.source,
            report.place,
            order_id,
            buy,
            qty,
            price,
            display_qty,
            report.ioc,
            report.order_type,
        )
        return [entry, *(self._overtaken(report, order) or self._restate(report, order))]

    def _replace(self, report: Report, order: Order) -> list[Event]:
        old_id, display_qty = order.order_id, report.display_qty
        if display_qty == order.display_qty:
            display_qty = None
        if report.ts < order.leaves_ns:
            later = _as_replace(report, old_id, None, order.leaves)
            later.ts = order.leaves_ns
            return [_as_replace(report, old_id, report.price, report.leaves, display_qty), later]
        self.orders.forget(order)  # a late word about the old ids must not end the order
        # A later id that the order already has came with a replenishment, and renames nothing.
        if report.order_id and report.order_name not in order.names:
            order.order_id, order.names = report.order_id, []
        order.price, order.leaves = report.price or order.price, report.leaves or order.leaves
        order.display_qty = order.display_qty if display_qty is None else display_qty
        order.leaves_ns = report.ts
        self.orders.keep(order, report)
        new_id = None if order.order_id == old_id else order.order_id
        change = _as_replace(report, old_id, report.price, report.leaves, display_qty, new_id)
        return [change, *self._overtaken(report, order)]

    def _overtaken(self, report: Report, order: Order) -> list[Event]:
        """A fill or a cancel may have come before the report that gives its order that id."""
        word = self.orders.last_word(report)
        if word is None or word.acknowledged or word.leaves >= order.leaves:
            return []
        word.acknowledged = not word.leaves
        return self._set_leaves(report, order, word.leaves, max(word.ts, report.ts))

    def _restate(self, report: Report, order: Order) -> list[Event]:
        if report.leaves is None or report.leaves == order.leaves or report.ts < order.leaves_ns:
            return []
        if report.leaves > order.leaves and (report.ts == order.leaves_ns or report.action == "reject"):
            return []
        return self._set_leaves(report, order, report.leaves, report.ts)

    def _set_leaves(self, report: Report, order: Order, leaves: int, ts: int) -> list[Event]:
        self._settle(report, order, leaves, ts)
        event = (
            _as_replace(report, order.order_id, None, leaves)
            if leaves
            else _as_cancel(report, order.order_id)
        )
        event.ts = ts
        return [event]

    def _settle(self, report: Report, order: Order, leaves: int, ts: int) -> None:
        order.leaves, order.leaves_ns = leaves, ts
        if not leaves:
            self.orders.forget(order)
            self._note_last_word(report, 0, acknowledged=True)

    def _end(self, report: Report, order: Order | None) -> Event:
        if order:
            self.orders.forget(order)
        self._note_last_word(report, 0, acknowledged=order is not None)
        return _as_cancel(report, order.order_id if order else _own_id(report))

    def _fill(self, report: Report, order: Order | None) -> list[Event]:
        order_id = order.order_id if order else _own_id(report)
        fill = _as_fill(report, order_id, report.liquidity, report.exec_id)
        if order is None:
            if report.leaves is not None:
                self._note_last_word(report, report.leaves, acknowledged=False)
            return [fill]
        self.orders.name(order, report)
        expected = max(order.leaves - report.fill_qty, 0)
        leaves = expected if report.leaves is None else report.leaves
        if report.leaves is not None and report.ts < order.leaves_ns:
            return [fill]
        if report.ts == order.leaves_ns:  # at one instant, the least is the latest
            leaves = min(leaves, order.leaves)
        ts = max(report.ts, order.leaves_ns)
        if leaves < expected:  # a report was missed, or is still to come
            return [fill, *self._set_leaves(report, order, leaves, ts)]
        self._settle(report, order, leaves, ts)
        if leaves > expected:  # raised first, or the fill could end it
            return [_as_replace(report, order_id, None, min(leaves + report.fill_qty, MAX_SHARES)), fill]
        return [fill]

    def _bust(self, report: Report, order: Order | None) -> list[Event]:
        order_id = order.order_id if order else _own_id(report)
        busted = self.corrections.get(key(report, "17", report.corrected_exec_id), report.corrected_exec_id)
        events: list[Event] = [Bust(report.ts, report.symbol, report.source, report.place, order_id, busted)]
        if report.action == "correct":
            # The trade was judged, and left the book, when it happened: only the position changes now.
            exec_id = f"{report.exec_id[:200]}/{report.ts}"
            events.append(_as_fill(report, f"{order_id[:200]}/corrected", NEUTRAL, exec_id))
            for known_as in filter(None, (report.exec_id, report.corrected_exec_id)):
                remember(self.corrections, key(report, "17", known_as), exec_id, _MAX_CORRECTIONS)
        return events

    def _note_last_word(self, report: Report, leaves: int, *, acknowledged: bool, ours: bool = True) -> None:
        if own_id := _own_id(report):
            name = report.order_name if report.order_id else key(report, "11", own_id)
            self.orders.note_last_word(name, LastWord(report.ts, leaves, acknowledged, ours))


def _as_replace(
    report: Report,
    order_id: str,
    price: int | None,
    qty: int | None,
    display_qty: int | None = None,
    new_id: str | None = None,
) -> Event:
    return Replace(
        report.ts, report.symbol, report.source, report.place, order_id, price, qty, display_qty, new_id
    )


def _as_cancel(report: Report, order_id: str) -> Event:
    return Cancel(report.ts, report.symbol, report.source, report.place, order_id)


def _own_id(report: Report) -> str:
    return report.order_id or report.previous_client_id or report.client_id


def _as_fill(report: Report, order_id: str, liquidity: str, exec_id: str) -> Event:
    buy = bool(report.buy)
    return Fill(
        report.ts,
        report.symbol,
        report.source,
        report.place,
        order_id,
        buy,
        report.fill_price,
        report.fill_qty,
        liquidity,
        exec_id,
    )
