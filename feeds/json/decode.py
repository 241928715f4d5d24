"""One line of JSON to one event, or `Unreadable` with the cause."""

from typing import Any, Final, cast

import msgspec
import orjson

from feeds.compiled import IS_COMPILED
from feeds.errors import Unreadable
from feeds.events import (
    DOLLAR,
    MARKET_WIDE,
    Bust,
    Cancel,
    Doubt,
    Event,
    Fill,
    Heartbeat,
    Imbalance,
    Luld,
    Nbbo,
    NewOrder,
    Quote,
    Replace,
    Status,
    Trade,
    TradeCancel,
)
from feeds.json import plain, wire
from feeds.values import (
    canonical_symbol,
    checked_ns,
    ns_from_text,
    price_from_number,
    price_from_text,
    venue_letter,
)

MAX_EVENT_BYTES: Final = 1 << 20
MAX_NESTING: Final = 128
_MAX_TEXT: Final = 256
_ENUMERATIONS: Final = ("type", "action", "side", "tif", "order_type", "liquidity", "status")
_NEED_A_PRICE: Final = ("limit", "loc", "closing_d")
_DOLLAR: Final = float(DOLLAR)
# Compiled, these cost no look-up.
_NBBO: Final = wire.Nbbo
_ORDER: Final = wire.Order
_TRADE: Final = wire.Trade
_QUOTE: Final = wire.Quote
_HEARTBEAT: Final = wire.Heartbeat
_RECORDS: Final[dict[str, Any]] = wire.RECORDS  # one type converts far faster than their union
_decode_typed: Final = msgspec.json.Decoder(wire.AnyRecord).decode


def decode_event(line: bytes, source: str, place: int) -> Event:
    if len(line) > 2 * MAX_NESTING:
        check_limits(line)
    if IS_COMPILED and (event := plain.plain_event(line, source, place)) is not None:
        return event
    try:
        record: Any = _decode_typed(line)
    except (msgspec.DecodeError, UnicodeDecodeError):
        record = _decode_leniently(line)
    return event_of(record, source, place)


def event_of(record: Any, source: str, place: int) -> Event:
    stamp: object = record.ts
    ts = stamp if isinstance(stamp, int) else ns_from_text(cast(str, stamp))
    kind = type(record)
    if kind is _HEARTBEAT:
        return Heartbeat(ts, "", source, place, bool(record.exact))
    symbol = canonical_symbol(record.symbol)
    if symbol == MARKET_WIDE and kind is not wire.Status:
        raise Unreadable("only a status can be market-wide (symbol *)")
    if kind is _NBBO:
        return Nbbo(ts, symbol, source, place, _price(record.bid, "bid"), _price(record.ask, "ask"))
    if kind is _ORDER:
        return _order(record, ts, symbol, source, place)
    if kind is _TRADE:
        price = _needed_price(record.price)
        venue = venue_letter(record.venue)
        conditions = record.conditions.upper()[:_MAX_TEXT] if record.conditions else ""  # ß becomes SS
        return Trade(ts, symbol, source, place, price, record.size, venue, conditions, _id(record.id))
    if kind is _QUOTE:
        prices = _price(record.bid, "bid"), _price(record.ask, "ask")
        bid_size, ask_size = _size(record.bid_size), _size(record.ask_size)
        venue = venue_letter(record.venue)
        return Quote(
            ts, symbol, source, place, venue, prices[0], prices[1], bid_size, ask_size, bool(record.opening)
        )
    return _rare_event(record, ts, symbol, source, place)


def _rare_event(record: wire.Record, ts: int, symbol: str, source: str, place: int) -> Event:
    if isinstance(record, wire.Status):
        reason = _id(record.reason)[:_MAX_TEXT]
        return Status(ts, symbol, source, place, record.status, reason)
    if isinstance(record, wire.TradeCancel):
        venue = venue_letter(record.venue) if record.venue else ""
        return TradeCancel(ts, symbol, source, place, _needed_id(record.id, "id"), venue)
    if isinstance(record, wire.Luld):
        return Luld(ts, symbol, source, place, _price(record.lower, "lower"), _price(record.upper, "upper"))
    if isinstance(record, wire.Doubt):
        return Doubt(ts, symbol, source, place, record.why)
    assert isinstance(record, wire.Imbalance)
    reference = _price(record.reference_price, "reference_price")
    clearing = _price(record.clearing_price, "clearing_price")
    auction = record.auction.strip().lower() if isinstance(record.auction, str) else ""
    auction = auction if auction in wire.AUCTIONS else ""
    unpaired = record.unpaired_qty or 0
    return Imbalance(ts, symbol, source, place, record.side, reference, clearing, unpaired, auction)


def _order(record: wire.Order, ts: int, symbol: str, source: str, place: int) -> Event:
    action = record.action
    if action == "bust":
        return Bust(ts, symbol, source, place, _id(record.order_id), _needed_id(record.exec_id, "exec_id"))
    order_id = _needed_id(record.order_id, "order_id")
    if action == "cancel":
        return Cancel(ts, symbol, source, place, order_id)
    qty = record.qty
    if action == "replace":
        new_price = None if record.price is None else _needed_price(record.price)
        new_id = _id(record.new_order_id) or None
        return Replace(ts, symbol, source, place, order_id, new_price, qty, record.display_qty, new_id)
    if record.side is None:
        raise Unreadable(f"side is missing: a {action} needs buy or sell")
    if not qty:
        raise Unreadable(f"qty is missing or 0: a {action} needs shares")
    buy = record.side == "buy"
    if action == "new":
        order_type = record.order_type or "limit"
        price = _needed_price(record.price) if order_type in _NEED_A_PRICE else _price(record.price, "price")
        ioc = record.tif == "ioc"
        return NewOrder(
            ts, symbol, source, place, order_id, buy, qty, price, record.display_qty, ioc, order_type
        )
    if record.liquidity is None:
        raise Unreadable("liquidity is missing: a fill needs add, remove, auction or routed")
    price, exec_id = _needed_price(record.price), _id(record.exec_id)
    return Fill(
        ts, symbol, source, place, order_id, buy, price, qty, record.liquidity, exec_id, bool(record.parity)
    )


def _price(value: object, field: str) -> int:
    if isinstance(value, float):
        return int(value * _DOLLAR + 0.5)
    return price_from_text(cast(str, value), field) if value else 0


def _needed_price(value: object) -> int:
    price = _price(value, "price")
    if not price:
        raise Unreadable("price is missing or 0")
    return price


def _size(value: Any) -> int | None:
    return None if value is None else int(value)


def _id(value: object) -> str:
    return "" if value is None else str(value)


def _needed_id(value: object, field: str) -> str:
    text = _id(value)
    if not text:
        raise Unreadable(f"{field} is missing")
    return text


def _decode_leniently(line: bytes) -> wire.Record:
    try:
        fields = orjson.loads(line.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as error:
        raise Unreadable(f"not JSON: {error.msg} at column {error.colno}") from None
    if not isinstance(fields, dict):
        raise Unreadable("not a JSON object")
    return checked_record(fields)


def checked_record(fields: dict[str, Any]) -> wire.Record:
    """The slow way: enumerations in any case, numbers in quotes, and a plain cause when it fails."""
    for name in _ENUMERATIONS:
        if isinstance(fields.get(name), str):
            fields[name] = fields[name].strip().lower() or None
    if type(fields.get("ts")) in (int, float):
        checked_ns(int(fields["ts"]))
    if isinstance(fields.get("ts"), float):
        raise Unreadable("ts is a floating-point number, which cannot hold nanoseconds; give an integer")
    try:
        record: wire.Record = msgspec.convert(
            fields, _RECORDS.get(str(fields.get("type")), wire.AnyRecord), strict=False
        )
    except msgspec.ValidationError as error:
        cause, _, field = str(error).rpartition(" - at `$.")
        field = field.rstrip("`") if cause else field
        if field in wire.PRICE_FIELDS and type(fields[field]) in (int, float):
            price_from_number(fields[field], field)  # for its plainer words
        raise Unreadable(f"{field}: {cause[:200]}" if cause else field[:200]) from None
    return record


def check_limits(line: bytes) -> None:
    if len(line) > MAX_EVENT_BYTES:
        raise Unreadable(f"an event of {len(line):,} bytes is over the limit of {MAX_EVENT_BYTES:,}")
    if line.count(b"[") + line.count(b"{") <= MAX_NESTING:
        return
    depth = 0
    outside_strings = line.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"')[::2]
    for byte in b"".join(outside_strings):
        depth += int(byte in b"[{") - int(byte in b"]}")
        if depth > MAX_NESTING:
            raise Unreadable(f"nested deeper than the limit of {MAX_NESTING}")
