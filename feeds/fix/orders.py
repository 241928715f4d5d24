"""The orders that a drop copy has told of, each found by any id that it has had."""

from collections import OrderedDict, deque
from collections.abc import Iterable
from typing import Any, Final

from msgspec import Struct

from feeds.fix.report import SHOWS_ALL, Report
from feeds.fix.sessions import day_number

_MAX_NAMES: Final = 16
_MAX_LAST_WORDS: Final = 1000
_CLIENT_ID: Final = {True: "11", False: "other 11"}  # another unit may use the same ones


class Order(Struct, array_like=True):
    order_id: str  # as the engine knows it
    symbol: str
    day: int
    buy: bool
    price: int
    leaves: int
    display_qty: int
    names: list[str]  # its keys in `Orders._names`
    leaves_ns: int = 0  # the stamp of the report that `leaves` is from
    ours: bool = True


class LastWord(Struct, array_like=True):
    """What was last said of an order that has ended, or has not been acknowledged yet."""

    ts: int
    leaves: int
    acknowledged: bool
    ours: bool


class Orders:
    def __init__(
        self, limit: int, orders: Iterable[Order] = (), last_words: Iterable[tuple[str, LastWord]] = ()
    ) -> None:
        self.last_words = OrderedDict(last_words)
        self.dropped: list[Order] = []  # live, but past the limit
        # Several reports set the day, so that one wrong stamp loses nothing.
        self.recent_days: deque[int] = deque(maxlen=16)
        self._limit = limit
        self._orders = OrderedDict(((order.symbol, order.order_id), order) for order in orders)
        self._names = {name: order for order in self._orders.values() for name in order.names}

    def of_today(self) -> list[Order]:
        """Orders end at the close."""
        today = min(self.recent_days, default=0)
        return [order for order in self._orders.values() if order.day >= today]

    def find(self, report: Report) -> Order | None:
        keys = [("37", report.order_id)]
        # A rejected order may reuse the client id of a live one.
        for ours in (True, False) if report.action != "reject" else ():
            if report.ours in (None, ours):
                keys += [(_CLIENT_ID[ours], report.previous_client_id), (_CLIENT_ID[ours], report.client_id)]
        if report.action == "replenish":
            keys.append(("reserve", f"{report.buy} {report.price}"))
        for tag, value in keys:
            order = self._names.get(key(report, tag, value))
            if order and (not order.ours or report.buy in (None, order.buy)):
                return order
        return None

    def last_word(self, report: Report) -> LastWord | None:
        by_order_id = self.last_words.get(key(report, "37", report.order_id))
        return by_order_id or self.last_words.get(key(report, "11", report.client_id))

    def note_last_word(self, name: str, word: LastWord) -> None:
        earlier = self.last_words.get(name)
        if earlier is None or word.leaves <= earlier.leaves:
            word.acknowledged |= earlier is not None and earlier.acknowledged
            remember(self.last_words, name, word, _MAX_LAST_WORDS)

    def keep(self, order: Order, report: Report) -> None:
        if earlier := self._orders.get((order.symbol, order.order_id)):
            self.forget(earlier)
        self._make_room(report)
        self._orders[order.symbol, order.order_id] = order
        names, order.names = order.names, []
        self._add_names(order, names)
        self.name(order, report)

    def name(self, order: Order, report: Report) -> None:
        keys = [("37", order.order_id), ("37", report.order_id), (_CLIENT_ID[order.ours], report.client_id)]
        if 0 < order.display_qty < SHOWS_ALL:
            keys.append(("reserve", f"{order.buy} {order.price}"))
        self._add_names(order, [key(report, tag, value) for tag, value in keys if value])

    def forget(self, order: Order) -> None:
        del self._orders[order.symbol, order.order_id]
        for name in order.names:
            del self._names[name]

    def _add_names(self, order: Order, names: list[str]) -> None:
        for name in names:
            if (holder := self._names.get(name)) is not None:
                holder.names.remove(name)
            order.names.append(name)
            self._names[name] = order
        while len(order.names) > _MAX_NAMES:
            del self._names[order.names.pop(0)]

    def _make_room(self, report: Report) -> None:
        today = min(self.recent_days)
        while self._orders:
            oldest = next(iter(self._orders.values()))
            if oldest.day >= today and len(self._orders) < self._limit:
                return
            self.forget(oldest)
            if oldest.day >= day_number(report.ts):
                self.dropped.append(oldest)


def key(report: Report, tag: str, value: str) -> str:
    """Ids are unique only within a day."""
    return f"{day_number(report.ts)} {report.symbol} {tag} {value}"


def remember(recent: OrderedDict[Any, Any], name: object, value: object, limit: int) -> None:
    recent[name] = value
    while len(recent) > limit:
        recent.popitem(last=False)
