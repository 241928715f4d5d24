"""Cutting excerpts from events that come in order. It follows the DMM's orders, and judges nothing."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, Final

import msgspec

from alerts.record import stamp_ns
from feeds.events import (
    MARKET_WIDE,
    MINUTE,
    ORDERS,
    Cancel,
    Event,
    Fill,
    Nbbo,
    NewOrder,
    Quote,
    Replace,
    Status,
    Trade,
)
from feeds.json.encode import encode_event
from monitor.review.episode import Episode
from monitor.review.excerpt import Excerpt, Point, Row, made_for, span_of, stage_of
from monitor.rules.rulebook import APPROVED, RULEBOOKS
from state.book import Book
from state.calendar import day_of
from state.listing import Listing
from state.order import Order
from state.prints import is_regular_way
from state.side import round_lot_price

_ALL_UP_TO: Final = 250  # events; of more, only these are kept:
_NEIGHBOURS: Final = 25  # on each side of a breach's start, its alert and its end
_MOST_ORDER_EVENTS: Final = 60  # besides
_MOST_POINTS: Final = 400  # besides those near such an instant


@dataclass
class Market:
    """One symbol's orders and prices."""

    listing: Listing
    book: Book = field(default_factory=Book)
    nbbo: tuple[int, int] = (0, 0)
    exchange: tuple[int, int] = (0, 0)
    last_sale: int = 0
    fills: set[str] = field(default_factory=set)

    def apply(self, event: Event, displayed: frozenset[str]) -> None:
        book = self.book
        if isinstance(event, Nbbo):
            self.nbbo = event.bid, event.ask
        elif isinstance(event, Quote) and event.venue == self.listing.primary:
            self.exchange = event.bid, event.ask
        elif isinstance(event, Trade) and is_regular_way(event.conditions):
            self.last_sale = event.price
        elif isinstance(event, NewOrder):
            self._end(event.order_id)
            if not event.ioc:
                terms = event.buy, event.price, event.qty, event.display_qty, event.order_type
                book.enter(Order(event.order_id, *terms, event.order_type in displayed))
        elif isinstance(event, Status) and event.status != "resume" and "closing_d" in displayed:
            if event.ts < day_of(event.ts).close_ns - 10 * MINUTE:  # the Exchange cancels these
                for order_id in [o.id for o in book.orders.values() if o.order_type == "closing_d"]:
                    self._end(order_id)
        elif isinstance(event, Cancel):
            self._end(event.order_id)
        elif isinstance(event, Replace) and (order := book.orders.get(event.order_id)):
            if event.new_order_id not in (None, order.id):
                self._end(event.new_order_id or "")
            book.replace(order, event)
        elif isinstance(event, Fill) and event.exec_id not in self.fills:
            if event.exec_id:
                self.fills.add(event.exec_id)
            if order := book.orders.get(event.order_id):
                book.fill(order, event.qty, self.listing.round_lot)

    def copy(self) -> "Market":
        book = Book()
        for order in self.book.orders.values():
            book.rest(replace(order))
        return replace(self, book=book, fills=set(self.fills))

    def point(self, ts: int) -> Point:
        sides, lot = (self.book.bid, self.book.offer), self.listing.round_lot
        bid, offer = (round_lot_price(side.shown_orders(), lot) for side in sides)
        return Point(ts, *self.nbbo, *self.exchange, bid, offer, self.last_sale)

    def _end(self, order_id: str) -> None:
        if order := self.book.orders.get(order_id):
            self.book.end(order)


class _Window:
    def __init__(self, episode: Episode) -> None:
        self.episode = episode
        self.start_ns, self.end_ns = span_of(episode)
        self.events: list[Event] = []
        self.points: list[Point] = []

    def excerpt(self, venue: str) -> Excerpt:
        episode = self.episode
        instants = {episode.since_ns, *(stamp_ns(a.ts) for a in (episode.opened, episode.resolved) if a)}
        return Excerpt(
            id=episode.record.id,
            made_for=made_for(episode),
            start_ns=self.start_ns,
            end_ns=self.end_ns,
            event_count=len(self.events),
            points=self._points(instants),
            rows=self._rows(instants),
            venue=venue,
            stage=stage_of(episode),
        )

    def _points(self, instants: set[int]) -> list[Point]:
        points = self.points
        kept = _near([point.ts for point in points], instants)
        kept.update(range(0, len(points), len(points) // _MOST_POINTS + 1), range(len(points))[-1:])
        return [points[at] for at in sorted(kept)]

    def _rows(self, instants: set[int]) -> list[Row]:
        events, episode = self.events, self.episode
        origins = {
            "cure": episode.resolved.evidence.get("resolved_by") if episode.resolved else None,
            "trigger": episode.trigger,
        }
        # A record may hold several events, so the stamp must agree as well as the place.
        marks = {
            at: mark
            for mark, origin in origins.items()
            for at, event in enumerate(events)
            if event.ts in instants and _came_from(event, origin)
        }
        orders = [at for at, event in enumerate(events) if event.stream == ORDERS]
        orders.sort(key=lambda at: abs(events[at].ts - episode.since_ns))
        kept = sorted({*_near([e.ts for e in events], instants), *orders[:_MOST_ORDER_EVENTS], *marks})
        if len(events) <= _ALL_UP_TO:
            kept = list(range(len(events)))
        return [
            Row(
                events[at].ts,
                f"{events[at].source}:{events[at].place}",
                msgspec.Raw(encode_event(events[at])),
                marks.get(at, ""),
                at - before - 1,
            )
            for before, at in zip([-1, *kept], kept, strict=False)
        ]


class Cutter:
    def __init__(self, episodes: Iterable[Episode], listings: Mapping[str, Listing]) -> None:
        self._markets: dict[str, Market] = {}
        self._listings = listings
        self._windows: defaultdict[str, list[_Window]] = defaultdict(list)
        self._displayed = APPROVED.displayed_order_types
        self._day_ends_ns = 0
        for episode in episodes:
            self._windows[episode.record.symbol or ""].append(_Window(episode))
            rulebook = RULEBOOKS.get(str(episode.record.evidence.get("rulebook")), APPROVED)
            self._displayed = rulebook.displayed_order_types

    def start_from(self, markets: dict[str, Market]) -> None:
        """Those that `follow` has brought up to the first window's start."""
        for symbol in self._windows.keys() & markets.keys():
            market = self._markets[symbol] = markets[symbol].copy()
            market.listing = self._listings.get(symbol, market.listing)

    def feed(self, events: Iterable[Event]) -> None:
        for event in events:
            if event.ts >= self._day_ends_ns:
                if self._day_ends_ns:
                    self._markets.clear()
                self._day_ends_ns = day_of(event.ts).end_ns
            for symbol in self._windows if event.symbol == MARKET_WIDE else (event.symbol,):
                if symbol in self._windows:
                    self._take(symbol, event)

    def follow(self, markets: dict[str, Market], events: Iterable[Event]) -> None:
        """Brings other markets than this cutter's own up to date, whatever their symbols."""
        for event in events:
            self._market(markets, event.symbol).apply(event, self._displayed)

    def excerpts(self) -> list[Excerpt]:
        return [
            window.excerpt(self._market(self._markets, symbol).listing.primary)
            for symbol, windows in self._windows.items()
            for window in windows
        ]

    def _market(self, markets: dict[str, Market], symbol: str) -> Market:
        if symbol not in markets:
            markets[symbol] = Market(self._listings.get(symbol) or Listing(symbol, 1, 0, 0))
        return markets[symbol]

    def _take(self, symbol: str, event: Event) -> None:
        market = self._market(self._markets, symbol)
        windows = [window for window in self._windows[symbol] if window.start_ns <= event.ts <= window.end_ns]
        for window in windows:
            if not window.points:
                window.points.append(market.point(window.start_ns))
        market.apply(event, self._displayed)
        if windows:
            point = market.point(event.ts)
            for window in windows:
                window.events.append(event)
                window.points.append(point)


def _near(times: list[int], instants: set[int]) -> set[int]:
    places = (bisect_left(times, instant) for instant in instants)
    return {
        at
        for place in places
        for at in range(max(0, place - _NEIGHBOURS), min(len(times), place + _NEIGHBOURS))
    }


def _came_from(event: Event, origin: Any) -> bool:
    if not isinstance(origin, dict):
        return False
    if "topic" in origin:
        return (event.source, event.place) == (
            f"{origin['topic']}[{origin.get('partition')}]",
            origin.get("offset"),
        )
    # The replay may have been given the file by another path.
    return (
        event.place == origin.get("line")
        and PurePath(event.source).name == PurePath(str(origin.get("file"))).name
    )
