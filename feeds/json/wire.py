"""The JSON form of each event: its fields, their types and their limits."""

from functools import cache
from typing import Annotated, Literal, get_args, get_origin, get_type_hints

from msgspec import Meta, Struct

from feeds.values import EARLIEST_NS, LATEST_NS, MAX_DOLLARS

Price = Annotated[float, Meta(ge=0, le=MAX_DOLLARS)] | str | None
Shares = Annotated[int, Meta(ge=0, le=10**12)]
Size = Annotated[float, Meta(ge=0, le=10**12)]
Text = Annotated[str, Meta(max_length=256)]
Id = Text | int | None
OrderType = Literal[
    "limit",
    "market",
    "moo",
    "moc",
    "loc",
    "closing_io",
    "closing_d",
    "buy_minus_zero_plus",
    "auction_liquidity",
]

AUCTIONS = ("open", "reopen", "close")
PRICE_FIELDS = ("price", "bid", "ask", "lower", "upper", "reference_price", "clearing_price")


class Record(Struct, tag_field="type", gc=False):
    ts: Annotated[int, Meta(ge=EARLIEST_NS, lt=LATEST_NS)] | str


class Order(Record, tag="order"):
    symbol: str
    action: Literal["new", "replace", "cancel", "fill", "bust"]
    order_id: Id = None
    side: Literal["buy", "sell"] | None = None
    qty: Shares | None = None
    price: Price = None
    display_qty: Shares | None = None
    tif: Literal["day", "ioc"] | None = None
    order_type: OrderType | None = None
    new_order_id: Id = None
    liquidity: Literal["add", "remove", "auction", "routed"] | None = None
    exec_id: Id = None
    parity: bool | None = None


class Trade(Record, tag="trade"):
    symbol: str
    price: Price
    size: Size
    venue: Text
    conditions: Text | None = None
    id: Id = None


class TradeCancel(Record, tag="trade_cancel"):
    symbol: str
    id: Id
    venue: Text | None = None


class Status(Record, tag="status"):
    symbol: str
    status: Literal["halt", "pause", "suspend", "resume"]
    reason: str | int | None = None


class Nbbo(Record, tag="nbbo"):
    symbol: str
    bid: Price = None
    ask: Price = None


class Quote(Record, tag="quote"):
    symbol: str
    venue: Text
    bid: Price = None
    ask: Price = None
    bid_size: Size | None = None
    ask_size: Size | None = None
    opening: bool | None = None


class Luld(Record, tag="luld"):
    symbol: str
    lower: Price
    upper: Price


class Imbalance(Record, tag="imbalance"):
    symbol: str
    side: Literal["buy", "sell", "none"]
    reference_price: Price = None
    clearing_price: Price = None
    unpaired_qty: Shares | None = None
    auction: object = None  # a value that is not one of AUCTIONS counts as absent


class Heartbeat(Record, tag="heartbeat"):
    exact: bool | None = None


class Doubt(Record, tag="doubt"):
    symbol: str
    why: Text


AnyRecord = Order | Trade | TradeCancel | Status | Nbbo | Quote | Luld | Imbalance | Heartbeat | Doubt
RECORDS: dict[str, type[Record]] = {str(kind.__struct_config__.tag): kind for kind in get_args(AnyRecord)}


@cache
def choices(field: str) -> tuple[str, ...]:
    """The values of an enumeration; none for any other field."""
    hints = [get_type_hints(kind).get(field) for kind in get_args(AnyRecord)]
    literals = [each for hint in hints for each in (hint, *get_args(hint)) if get_origin(each) is Literal]
    return tuple(dict.fromkeys(value for literal in literals for value in get_args(literal)))
