"""The orders that a drop copy has told of, each found by any id that it has had."""

from collections import OrderedDict, deque
from collections.abc import Iterable
from operator import attrgetter
from typing import Any, Final

from feeds.fix.report import SHOWS_ALL, Report, key
from feeds.fix.saved import LastWord, SavedOrder

_MAX_NAMES: Final = 16
_MAX_LAST_WORDS: Final = 1000
_MAX_IDLE_SYMBOLS: Final = 50_000


class Order:
    def __init__(self, order_id: str, symbol: str, day: int, ours: bool) -> None:
        self.order_id = order_id  # as the engine knows it
        self.symbol, self.day, self.ours = symbol, day, ours
        self.buy = False
        self.price = 0
        self.leaves = 0
        self.leaves_ns = 0  # the stamp of the report that `leaves` is from
        self.display_qty = 0
        self.names: list[str] = []  # its keys in its symbol's `by_name`
        self.serial = 0  # rises each time that an order is kept; 0 once it is forgotten

    def save(self) -> SavedOrder:
        terms = self.buy, self.price, self.leaves, self.display_qty
        return SavedOrder(self.order_id, self.symbol, self.day, *terms, self.names, self.leaves_ns, self.ours)


def _restored(saved: SavedOrder) -> Order:
    order = Order(saved.order_id, saved.symbol, saved.day, saved.ours)
    order.buy, order.price, order.display_qty = saved.buy, saved.price, saved.display_qty
    order.leaves, order.leaves_ns, order.names = saved.leaves, saved.leaves_ns, saved.names
    return order


class _OfSymbol:
    """Small dicts, so that one report's look-ups share a few lines of the processor's cache."""

    def __init__(self) -> None:
        self.by_id: dict[str, Order] = {}
        self.by_name: dict[str, Order] = {}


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
        self._by_symbol: dict[str, _OfSymbol] = {}
        self._count = self._serial = 0
        # As they once stood, each with its serial then, and the oldest last.
        self._oldest: list[tuple[int, Order]] = []
        for order in map(_restored, orders):
            self._add(order)

    def of_today(self) -> list[SavedOrder]:
        """Oldest first. Orders end at the close."""
        today = min(self._recent_days, default=0)
        return [order.save() for order in self._oldest_first() if order.day >= today]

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
        if (earlier := self._of(order.symbol).by_id.get(order.order_id)) is not None:
            self.forget(earlier)
        self._make_room(report)
        self._add(order)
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
        kept = self._of(order.symbol)
        del kept.by_id[order.order_id]
        for name in order.names:
            del kept.by_name[name]
        order.serial = 0
        self._count -= 1

    def _of(self, symbol: str) -> _OfSymbol:
        kept = self._by_symbol.get(symbol)
        if kept is None:
            if len(self._by_symbol) >= self._count + _MAX_IDLE_SYMBOLS:
                self._by_symbol = {name: each for name, each in self._by_symbol.items() if each.by_id}
            kept = self._by_symbol[symbol] = _OfSymbol()
        return kept

    def _add(self, order: Order) -> None:
        self._count += 1
        self._serial = order.serial = self._serial + 1
        self._of(order.symbol).by_id[order.order_id] = order
        names, order.names = order.names, []
        self._add_names(order, names)

    def _oldest_first(self) -> list[Order]:
        orders = [order for kept in self._by_symbol.values() for order in kept.by_id.values()]
        return sorted(orders, key=attrgetter("serial"))

    def _by_client_id(self, report: Report, ours: bool) -> Order | None:
        if report.previous_client_id:
            order = self._named(report, key(report, _client_tag(ours), report.previous_client_id))
            if order is not None:
                return order
        return self._named(report, _client_name(report, ours)) if report.client_id else None

    def _named(self, report: Report, name: str) -> Order | None:
        order, buy = self._of(report.symbol).by_name.get(name), report.buy
        return order if order is None or not order.ours or buy is None or buy == order.buy else None

    def _add_names(self, order: Order, names: list[str]) -> None:
        by_name = self._of(order.symbol).by_name
        for name in names:
            if (holder := by_name.get(name)) is not None:
                holder.names.remove(name)
            order.names.append(name)
            by_name[name] = order
        while len(order.names) > _MAX_NAMES:
            del by_name[order.names.pop(0)]

    def _make_room(self, report: Report) -> None:
        if self._count < self._limit and self._swept_day == report.day:
            return
        today = self._swept_day = min(self._recent_days)
        while self._count:
            self._oldest = self._oldest or [(order.serial, order) for order in reversed(self._oldest_first())]
            serial, oldest = self._oldest[-1]
            if oldest.serial != serial:
                self._oldest.pop()
                continue
            if oldest.day >= today and self._count < self._limit:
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
