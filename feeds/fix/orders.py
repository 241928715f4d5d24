"""The orders that a drop copy has told of, each found by any id that it has had."""

from collections import OrderedDict, deque
from collections.abc import Iterable
from typing import Any, Final

from feeds.fix.report import SHOWS_ALL, Report
from feeds.fix.saved import LastWord, SavedOrder

_MAX_NAMES: Final = 16
_MAX_LAST_WORDS: Final = 1000


class Order:
    def __init__(self, order_id: str, symbol: str, day: int, ours: bool) -> None:
        self.order_id = order_id  # as the engine knows it
        self.symbol, self.day, self.ours = symbol, day, ours
        self.buy = False
        self.price = 0
        self.leaves = 0
        self.leaves_ns = 0  # the stamp of the report that `leaves` is from
        self.display_qty = 0
        self.names: list[str] = []  # its keys in `Orders._names`

    def key(self) -> str:
        return f"{self.symbol} {self.order_id}"

    def save(self) -> SavedOrder:
        terms = self.buy, self.price, self.leaves, self.display_qty
        return SavedOrder(self.order_id, self.symbol, self.day, *terms, self.names, self.leaves_ns, self.ours)


def _restored(saved: SavedOrder) -> Order:
    order = Order(saved.order_id, saved.symbol, saved.day, saved.ours)
    order.buy, order.price, order.display_qty = saved.buy, saved.price, saved.display_qty
    order.leaves, order.leaves_ns, order.names = saved.leaves, saved.leaves_ns, saved.names
    return order


class Orders:
    def __init__(
        self, limit: int, orders: Iterable[SavedOrder] = (), last_words: Iterable[tuple[str, LastWord]] = ()
    ) -> None:
        self.last_words = OrderedDict(last_words)
        self.dropped: list[Order] = []  # live, but past the limit
        # Several reports set the day, so that one wrong stamp loses nothing.
        self.recent_days: deque[int] = deque(maxlen=16)
        self._limit = limit
        self._swept_day = 0  # orders of earlier days have been forgotten
        self._orders = OrderedDict((order.key(), order) for order in map(_restored, orders))
        self._names = {name: order for order in self._orders.values() for name in order.names}

    def of_today(self) -> list[SavedOrder]:
        """Orders end at the close."""
        today = min(self.recent_days, default=0)
        return [order.save() for order in self._orders.values() if order.day >= today]

    def find(self, report: Report) -> Order | None:
        order = self._named(report, "37", report.order_id)
        # A rejected order may reuse the client id of a live one.
        for ours in (True, False):
            if order is None and report.action != "reject" and report.ours in (None, ours):
                tag = _client_tag(ours)
                order = self._named(report, tag, report.previous_client_id)
                order = order or self._named(report, tag, report.client_id)
        if order is None and report.action == "replenish":
            return self._named(report, "reserve", f"{report.buy} {report.price}")
        return order

    def last_word(self, report: Report) -> LastWord | None:
        by_order_id = self.last_words.get(key(report, "37", report.order_id))
        return by_order_id or self.last_words.get(key(report, "11", report.client_id))

    def note_last_word(self, name: str, word: LastWord) -> None:
        earlier = self.last_words.get(name)
        if earlier is None or word.leaves <= earlier.leaves:
            word.acknowledged |= earlier is not None and earlier.acknowledged
            remember(self.last_words, name, word, _MAX_LAST_WORDS)

    def keep(self, order: Order, report: Report) -> None:
        order_key = order.key()
        if earlier := self._orders.get(order_key):
            self.forget(earlier)
        self._make_room(report)
        self._orders[order_key] = order
        names, order.names = order.names, []
        self._add_names(order, names)
        self.name(order, report)

    def name(self, order: Order, report: Report) -> None:
        order_id = report.order_id
        names = [key(report, "37", order.order_id)] if order.order_id and order.order_id != order_id else []
        if order_id:
            names.append(key(report, "37", order_id))
        if report.client_id:
            names.append(key(report, _client_tag(order.ours), report.client_id))
        if 0 < order.display_qty < SHOWS_ALL:
            names.append(key(report, "reserve", f"{order.buy} {order.price}"))
        self._add_names(order, names)

    def forget(self, order: Order) -> None:
        del self._orders[order.key()]
        for name in order.names:
            del self._names[name]

    def _named(self, report: Report, tag: str, value: str) -> Order | None:
        order = self._names.get(key(report, tag, value)) if value else None
        return order if order and (not order.ours or report.buy in (None, order.buy)) else None

    def _add_names(self, order: Order, names: list[str]) -> None:
        for name in names:
            if (holder := self._names.get(name)) is not None:
                holder.names.remove(name)
            order.names.append(name)
            self._names[name] = order
        while len(order.names) > _MAX_NAMES:
            del self._names[order.names.pop(0)]

    def _make_room(self, report: Report) -> None:
        if len(self._orders) < self._limit and self._swept_day == report.day:
            return
        today = self._swept_day = min(self.recent_days)
        while self._orders:
            oldest = next(iter(self._orders.values()))
            if oldest.day >= today and len(self._orders) < self._limit:
                return
            self.forget(oldest)
            if oldest.day >= report.day:
                self.dropped.append(oldest)


def _client_tag(ours: bool) -> str:
    """Another unit may use the same ids."""
    return "11" if ours else "other 11"


def key(report: Report, tag: str, value: str) -> str:
    return f"{report.scope} {tag} {value}"


def remember(recent: OrderedDict[Any, Any], name: object, value: object, limit: int) -> None:
    recent[name] = value
    while len(recent) > limit:
        recent.popitem(last=False)
