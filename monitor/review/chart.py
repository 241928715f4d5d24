"""An excerpt as the lines of a chart, and its events in words. The desk and the report draw the same."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple

import orjson
from msgspec.structs import replace

from alerts.record import stamp, stamp_ns
from feeds.events import DOLLAR, SECOND
from monitor.review.episode import Episode
from monitor.review.excerpt import Excerpt, Point
from monitor.review.working import money
from state.calendar import day_of

# The colours are Okabe and Ito's, which differ to colour-blind eyes too.
_NBBO, _EXCHANGE, _LIMIT = "#16202b", "#e69f00", "#b3131c"
_DMM = {"bid": "#0072b2", "offer": "#009e73"}


class Line(NamedTuple):
    name: str
    colour: str
    width: float
    dash: list[int]
    values: list[float | None]  # each holds until the next time


class Chart(NamedTuple):
    times: list[float]  # seconds since New York's midnight
    lines: list[Line]
    breach: tuple[float, float]  # from `since` to its end, or to the chart's
    raised: float


def chart_of(episode: Episode, excerpt: Excerpt) -> Chart | None:
    if not excerpt.points:
        return None
    day, since_ns = day_of(episode.since_ns), episode.since_ns
    raised_ns = stamp_ns(episode.record.ts)
    ended_ns = stamp_ns(episode.resolved.ts) if episode.resolved else raised_ns
    if episode.status == "never resolved":
        ended_ns = excerpt.end_ns
    # Nothing shows what came after the last event, so the lines stop there, or with the breach.
    last_ns = max(
        excerpt.points[-1].ts, raised_ns if episode.resolved is None else min(ended_ns, excerpt.end_ns)
    )
    points = list(excerpt.points)
    for ts in (since_ns, last_ns):
        at = sum(point.ts <= ts for point in points)
        if at and points[at - 1].ts != ts:
            points.insert(at, replace(points[at - 1], ts=ts))

    def line(name: str, colour: str, width: float, dash: list[int], price: Callable[[Point], float]) -> Line:
        return Line(name, colour, width, dash, [round(price(point)) / DOLLAR or None for point in points])

    # A prohibited trade is a matter of cents, which the far side of the DMM's quote would flatten.
    record = episode.record
    sides = [record.side] if record.rule == "prohibited_transaction" and record.side in _DMM else list(_DMM)
    lines = [
        line("Exchange bid", _EXCHANGE, 4, [], lambda point: point.exchange_bid),
        line("Exchange offer", _EXCHANGE, 4, [], lambda point: point.exchange_offer),
        *(line(f"DMM {side}", _DMM[side], 2.5, [], attrgetter(f"dmm_{side}")) for side in sides),
        line("NBB", _NBBO, 1, [], lambda point: point.nbb),
        line("NBO", _NBBO, 1, [], lambda point: point.nbo),
        *(line(name, _LIMIT, 1.5, [6, 4], price) for name, price in _limits(episode).items()),
    ]

    def seconds(ts: int) -> float:
        return (ts - day.at(12, 0)) / SECOND + 12 * 3600

    return Chart(
        [seconds(point.ts) for point in points],
        [line for line in lines if any(line.values)],
        (seconds(since_ns), seconds(min(ended_ns, last_ns))),
        seconds(raised_ns),
    )


def _limits(episode: Episode) -> dict[str, Callable[[Point], float]]:
    record, facts, since_ns = episode.record, episode.record.evidence, episode.since_ns

    def number(name: str) -> float:
        value = facts.get(name)
        return value if isinstance(value, int | float) else 0

    name, key = ("Designated Percentage", "designated_percentage")
    if record.rule == "defined_limit":
        name, key = "Defined Limit", "defined_limit"
    if percent := number(key):
        # The evidence gives one band, which is not known to hold beyond the bells around it.
        day = day_of(since_ns)
        bells = (day.at(9, 45), day.at(15, 35), day.close_ns - 25 * 60 * SECOND)
        raised_ns = stamp_ns(record.ts)

        def limit(point: Point) -> float:
            if any((bell <= point.ts) != (bell <= raised_ns) for bell in bells):
                return 0
            if record.side == "bid":
                return (point.nbb or point.last_sale) * (1 - percent / 100)
            return (point.nbo or point.last_sale) * (1 + percent / 100)

        return {f"{name} ({percent:g}%)": limit}
    if ppp := number("ppp"):
        return {"PPP": lambda point: ppp * DOLLAR if point.ts >= since_ns else 0}
    levels = {
        "Day's high": "exchange_high",
        "Day's low": "exchange_low",
        "Reference price": "reference_price",
        "Clearing price": "clearing_price",
    }
    return {name: _level(number(key) * DOLLAR) for name, key in levels.items()}


def _level(price: float) -> Callable[[Point], float]:
    return lambda _: price


class Told(NamedTuple):
    time: str
    kind: str
    words: str
    place: str
    mark: str
    skipped: int


def events_in_words(episode: Episode, excerpt: Excerpt) -> list[Told]:
    told = [
        Told(stamp(row.ts)[11:29], *_tell(orjson.loads(bytes(row.event))), row.place, row.mark, row.skipped)
        for row in excerpt.rows
    ]
    if episode.trigger.get("clock"):  # a bell rings before the events of its instant
        bell = Told(
            episode.record.since[11:29], "The clock", "a time of day, with no event", "", "trigger", 0
        )
        told.insert(sum(row.ts < episode.since_ns for row in excerpt.rows), bell)
    return told


def _tell(event: dict[str, Any]) -> tuple[str, str]:
    def price(name: str) -> str:
        return money(event[name]) if event.get(name) else "none"

    def sized(side: str) -> str:
        size = event.get(f"{side}_size")
        return price(side) + (f" ({size:,})" if size else "")

    kind, said = event["type"], ("type", "ts", "symbol", "action", "order_id", "side", "qty", "price")
    if kind in ("nbbo", "quote"):
        return (
            "NBBO" if kind == "nbbo" else f"Quote on {event.get('venue')}",
            f"{sized('bid')} / {sized('ask')}",
        )
    if kind == "trade":
        conditions = f", conditions {event['conditions']}" if "conditions" in event else ""
        return f"Trade on {event.get('venue')}", f"{event['size']:,.10g} at {price('price')}{conditions}"
    rest = [
        f"{name.replace('_', ' ')} {value}"
        for name, value in event.items()
        if name not in (said if kind == "order" else said[:3]) and value != "limit"
    ]
    if kind != "order":
        return "LULD band" if kind == "luld" else kind.replace("_", " ").capitalize(), ", ".join(rest)
    terms: list[Any] = [
        event.get("side"),
        "qty" in event and f"{event['qty']:,}",
        event.get("price") and f"at {price('price')}",
    ]
    words = [" ".join(filter(None, terms)), f"order {event.get('order_id')}", *rest]
    return f"DMM {'order' if event['action'] == 'new' else event['action']}", ", ".join(filter(None, words))
