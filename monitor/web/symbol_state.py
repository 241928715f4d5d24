"""One symbol as the board and the desk show it: a row of the table, or all of its state."""

from itertools import islice
from typing import Any, Final

from alerts.record import stamp
from monitor.engine.core import Engine
from monitor.rules.wording import figure
from monitor.web.cards import card, is_overtaken
from monitor.web.chart_samples import shown_price
from state.order import Order
from state.security import Security
from state.side import Side

COLUMNS: Final = (
    "symbol",
    "status",
    "alert",
    "risk",
    "designated_pct",
    "limit_pct",
    "bid",
    "bid_distance_pct",
    "bid_covered",
    "offer",
    "offer_distance_pct",
    "offer_covered",
    "inside_pct",
    "required_pct",
)
_MOST_CARDS: Final = 10
_ALERT_RISK: Final = {"breach": 4, "warning": 2, "system": 2, None: 0}


def state_of(engine: Engine, lane: int, security: Security, most_orders: int) -> dict[str, Any]:
    book, session, now_ns = security.book, security.session, engine.clock_ns()
    unpriced = [order for order in islice(book.orders.values(), 1_000) if not order.price][:most_orders]
    orders = (*_best(book.offer, most_orders)[::-1], *_best(book.bid, most_orders), *unpriced)
    still_open = engine.open_alerts_of(security.symbol)[:_MOST_CARDS]
    return {
        **dict(zip(COLUMNS, row_of(engine, security), strict=True)),
        "lane": lane,
        "clock": stamp(now_ns) if now_ns else None,
        "band": security.band.name,
        "halt_reason": session.halt_reason or ("market-wide" if session.market_halt else None),
        "nbb": figure(book.bid.national_best),
        "nbo": figure(book.offer.national_best),
        "last_sale": figure(security.prints.last_sale),
        "luld_lower": figure(security.luld_lower),
        "luld_upper": figure(security.luld_upper),
        "position": security.position.shares(),
        "suspect": engine.doubts_of(security),
        "order_count": len(book.orders),
        "orders": [_order(order) for order in orders],
        "alerts": [
            card(alert, now_ns, security) for alert in still_open if not is_overtaken(alert, security)
        ],
    }


def row_of(engine: Engine, security: Security) -> tuple[Any, ...]:
    """One value for each of `COLUMNS`."""
    now_ns, band, book, session = engine.clock_ns(), security.band, security.book, security.session
    kind: str | None = None
    for alert in engine.open_alerts_of(security.symbol):
        kind = kind if kind == "breach" else alert.kind
    bid, offer = _quote(security, book.bid), _quote(security, book.offer)
    # The whole part is the class of trouble; the fraction, how much of the Defined Limit is used.
    risk = float(_ALERT_RISK[kind])
    if security.owes_reentry() or book.bid.lapse or book.offer.lapse:
        risk = max(risk, 3.0)
    elif session.halted():
        risk = max(risk, 1.0)
    risk += min(max(bid[1] or 0.0, offer[1] or 0.0, 0.0) * 100 / band.limit_bp, 0.99)
    day = security.time_at_inside(now_ns)
    return (
        security.symbol,
        _status(engine, security),
        kind,
        round(risk, 2),
        band.designated_bp / 100,
        band.limit_bp / 100,
        *bid,
        *offer,
        # Rounded down, so that a miss never reads as the requirement itself.
        5000 * (day.bid_ns + day.offer_ns) // day.on_ns / 100 if day.on_ns else None,
        day.required_pct,
    )


def _status(engine: Engine, security: Security) -> str:
    if security.session.on:
        return "on"
    if security.session.halted():
        return "halted"
    return "closed" if engine.today().after_close(engine.clock_ns()) else "waiting"


def _quote(security: Security, side: Side) -> tuple[float | None, float | None, bool]:
    price, reference = shown_price(side, security.round_lot), security.reference(side)
    applies = price and reference and security.session.priced
    distance_pct = round(side.distance_pct(price, reference), 2) if applies else None
    return figure(price), distance_pct, side.lot_price != 0


def _best(side: Side, most: int) -> list[Order]:
    orders = side.qualifying[-most:] + side.waiting[-most:]
    return sorted(orders, key=lambda order: -side.sign * order.price)[:most]


def _order(order: Order) -> dict[str, Any]:
    return {
        "order_id": order.id,
        "side": "bid" if order.buy else "offer",
        "price": figure(order.price),
        "shown": order.shown,
        "left": order.left,
        "order_type": order.order_type,
        "qualifies": order.qualifies,
    }
