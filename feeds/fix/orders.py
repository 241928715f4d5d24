"""The orders that a drop copy has told of, each found by any id that it has had."""

from collections import OrderedDict, deque
from collections.abc import Iterable
from typing import Any, Final

from feeds.fix.report import SHOWS_ALL, Report, key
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
        self.key = f"{symbol} {order_id}"  # in `Orders._orders`

    def rename(self, order_id: str) -> None:
        self.order_id, self.key, self.names = order_id, f"{self.symbol} {order_id}", []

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
        self._recent_days: deque[int] = deque(maxlen=16)
        self._limit = limit
        self._swept_day = 0  # orders of earlier days have been forgotten
        self._orders = OrderedDict((order.key, order) for order in map(_restored, orders))
        self._names = {name: order for order in self._orders.values() for name in order.names}

    def of_today(self) -> list[SavedOrder]:
        """Orders end at the close."""
        today = min(self._recent_days, default=0)
        return [order.save() for order in self._orders.values() if order.day >= today]

    def find(self, report: Report) -> Order | None:
        order = self._named(report, report.order_name) if report.order_id else None
        # A rejected order may reuse the client id of a live one.
        if order is None and report.action != "reject":
            if report.ours is not False:
                order = self._by_client_id(report, ours=True)
            if order is None and not report.ours:
                order = self._by_client_id(report, ours=False)
        if order is None and report.action == "replenish":
            return self._named(report, key(report, "reserve", f"{report.buy} {report.price}"))
        return order

    def note_day(self, day: int) -> None:
        self._recent_days.append(day)

    def last_word(self, report: Report) -> LastWord | None:
        word = self.last_words.get(report.order_name)
        return self.last_words.get(report.client_name) if word is None else word

    def note_last_word(self, name: str, word: LastWord) -> None:
        earlier = self.last_words.get(name)
        if earlier is None or word.leaves <= earlier.leaves:
            word.acknowledged |= earlier is not None and earlier.acknowledged
            remember(self.last_words, name, word, _MAX_LAST_WORDS)

    def keep(self, order: Order, report: Report) -> None:
        if earlier := self._orders.get(order.key):
            self.forget(earlier)
        self._make_room(report)
        self._orders[order.key] = order
        names, order.names = order.names, []
        self._add_names(order, names)
        self.name(order, report)

    def name(self, order: Order, report: Report) -> None:
        order_id = report.order_id
        names = [key(report, "37", order.order_id)] if order.order_id and order.order_id != order_id else []
        if order_id:
            names.append(report.order_name)
        if report.client_id:
            names.append(_client_name(report, order.ours))
        if 0 < order.display_qty < SHOWS_ALL:
            names.append(key(report, "reserve", f"{order.buy} {order.price}"))
        self._add_names(order, names)

    def forget(self, order: Order) -> None:
        del self._orders[order.key]
        for name in order.names:
            del self._names[name]

    def _by_client_id(self, report: Report, ours: bool) -> Order | None:
        if report.previous_client_id:
            order = self._named(report, key(report, _client_tag(ours), report.previous_client_id))
            if order is not None:
                return order
        return self._named(report, _client_name(report, ours)) if report.client_id else None

    def _named(self, report: Report, name: str) -> Order | None:
        order, buy = self._names.get(name), report.buy
        return order if order is None or not order.ours or buy is None or buy == order.buy else None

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
        today = self._swept_day = min(self._recent_days)
        while self._orders:
            oldest = next(iter(self._orders.values()))
            if oldest.day >= today and len(self._orders) < self._limit:
                return
            self.forget(oldest)
            if oldest.day >= report.day:
                self.dropped.append(oldest)


def _client_name(report: Report, ours: bool) -> str:
    return report.client_name if ours else key(report, _client_tag(ours), report.client_id)


def _client_tag(ours: bool) -> str:
    """Another unit may use the same ids."""
    return "11" if ours else "other 11"


def remember(recent: OrderedDict[Any, Any], name: object, value: object, limit: int) -> None:
    recent[name] = value
    while len(recent) > limit:
        recent.popitem(last=False)
