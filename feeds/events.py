"""The events that the engine takes, whatever feed they came from.

Times are nanoseconds since the epoch. Prices are millionths of a dollar, and 0 is "no price".
Checkpoints store events by position: add fields at the end, with a default.
The kinds that come by the million spell out `__init__`, since a dataclass's own is never compiled.
"""

from dataclasses import dataclass
from typing import Any, Final

from mypy_extensions import mypyc_attr

DOLLAR: Final = 1_000_000
SECOND: Final = 1_000_000_000
MINUTE: Final = 60 * SECOND

# At one instant the streams apply in this order, so a fill is judged against the market that it hit.
ORDERS: Final = 0
TRADES: Final = 1
QUOTES: Final = 2
STREAM_NAMES: Final = ("orders", "trades", "quotes")

MARKET_WIDE: Final = "*"


@mypyc_attr(acyclic=True)
@dataclass(slots=True, init=False)
class Event:
    ts: int
    symbol: str
    source: str  # a file's name, or "topic[partition]"
    place: int  # the line, or the offset

    @property
    def stream(self) -> int:
        raise NotImplementedError


@mypyc_attr(acyclic=True)
@dataclass(slots=True, init=False)
class OrderEvent(Event):
    @property
    def stream(self) -> int:
        return ORDERS


@mypyc_attr(acyclic=True)
@dataclass(slots=True, init=False)
class TradeEvent(Event):
    @property
    def stream(self) -> int:
        return TRADES


@mypyc_attr(acyclic=True)
@dataclass(slots=True, init=False)
class QuoteEvent(Event):
    @property
    def stream(self) -> int:
        return QUOTES


@mypyc_attr(acyclic=True)
@dataclass(slots=True, init=False)
class NewOrder(OrderEvent):
    order_id: str
    buy: bool
    qty: int
    price: int
    display_qty: int | None
    ioc: bool
    order_type: str

    def __init__(
        self,
        ts: int,
        symbol: str,
        source: str,
        place: int,
        order_id: str,
        buy: bool,
        qty: int,
        price: int,
        display_qty: int | None = None,
        ioc: bool = False,
        order_type: str = "limit",
    ) -> None:
        self.ts, self.symbol, self.source, self.place = ts, symbol, source, place
        self.order_id, self.buy, self.qty, self.price = order_id, buy, qty, price
        self.display_qty, self.ioc, self.order_type = display_qty, ioc, order_type


@mypyc_attr(acyclic=True)
@dataclass(slots=True, init=False)
class Replace(OrderEvent):
    """A field that is None stays as it was."""

    order_id: str
    price: int | None
    qty: int | None  # shares left
    display_qty: int | None
    new_order_id: str | None

    def __init__(
        self,
        ts: int,
        symbol: str,
        source: str,
        place: int,
        order_id: str,
        price: int | None = None,
        qty: int | None = None,
        display_qty: int | None = None,
        new_order_id: str | None = None,
    ) -> None:
        self.ts, self.symbol, self.source, self.place = ts, symbol, source, place
        self.order_id, self.price, self.qty = order_id, price, qty
        self.display_qty, self.new_order_id = display_qty, new_order_id


@mypyc_attr(acyclic=True)
@dataclass(slots=True, init=False)
class Cancel(OrderEvent):
    order_id: str

    def __init__(self, ts: int, symbol: str, source: str, place: int, order_id: str) -> None:
        self.ts, self.symbol, self.source, self.place = ts, symbol, source, place
        self.order_id = order_id


@mypyc_attr(acyclic=True)
@dataclass(slots=True, init=False)
class Fill(OrderEvent):
    order_id: str
    buy: bool
    price: int
    qty: int
    liquidity: str  # add, remove, auction or routed
    exec_id: str
    parity: bool

    def __init__(
        self,
        ts: int,
        symbol: str,
        source: str,
        place: int,
        order_id: str,
        buy: bool,
        price: int,
        qty: int,
        liquidity: str,
        exec_id: str = "",
        parity: bool = False,
    ) -> None:
        self.ts, self.symbol, self.source, self.place = ts, symbol, source, place
        self.order_id, self.buy, self.price, self.qty = order_id, buy, price, qty
        self.liquidity, self.exec_id, self.parity = liquidity, exec_id, parity


@mypyc_attr(acyclic=True)
@dataclass(slots=True)
class Bust(OrderEvent):
    order_id: str
    exec_id: str


@mypyc_attr(acyclic=True)
@dataclass(slots=True, init=False)
class Trade(TradeEvent):
    price: int
    size: float
    venue: str
    conditions: str
    id: str

    def __init__(
        self,
        ts: int,
        symbol: str,
        source: str,
        place: int,
        price: int,
        size: float,
        venue: str,
        conditions: str = "",
        id: str = "",
    ) -> None:
        self.ts, self.symbol, self.source, self.place = ts, symbol, source, place
        self.price, self.size, self.venue, self.conditions, self.id = price, size, venue, conditions, id


@mypyc_attr(acyclic=True)
@dataclass(slots=True)
class TradeCancel(TradeEvent):
    id: str
    venue: str = ""  # empty: whichever venue has a trade with this id


@mypyc_attr(acyclic=True)
@dataclass(slots=True)
class Status(TradeEvent):
    status: str  # halt, pause, suspend or resume
    reason: str = ""


@mypyc_attr(acyclic=True)
@dataclass(slots=True, init=False)
class Nbbo(QuoteEvent):
    bid: int
    ask: int

    def __init__(self, ts: int, symbol: str, source: str, place: int, bid: int, ask: int) -> None:
        self.ts, self.symbol, self.source, self.place = ts, symbol, source, place
        self.bid, self.ask = bid, ask


@mypyc_attr(acyclic=True)
@dataclass(slots=True, init=False)
class Quote(QuoteEvent):
    """One venue's published quote. It does not move the NBBO."""

    venue: str
    bid: int
    ask: int
    bid_size: int | None  # None: the feed does not say
    ask_size: int | None
    opening: bool

    def __init__(
        self,
        ts: int,
        symbol: str,
        source: str,
        place: int,
        venue: str,
        bid: int,
        ask: int,
        bid_size: int | None = None,
        ask_size: int | None = None,
        opening: bool = False,
    ) -> None:
        self.ts, self.symbol, self.source, self.place = ts, symbol, source, place
        self.venue, self.bid, self.ask = venue, bid, ask
        self.bid_size, self.ask_size, self.opening = bid_size, ask_size, opening


@mypyc_attr(acyclic=True)
@dataclass(slots=True)
class Luld(QuoteEvent):
    lower: int
    upper: int


@mypyc_attr(acyclic=True)
@dataclass(slots=True)
class Imbalance(QuoteEvent):
    side: str  # buy, sell or none
    reference_price: int
    clearing_price: int
    unpaired_qty: int
    auction: str = ""  # open, reopen or close; empty if the feed names none of them


@mypyc_attr(acyclic=True)
@dataclass(slots=True)
class Heartbeat(QuoteEvent):
    """Its input has nothing earlier than `ts` left to send. The symbol is empty."""

    exact: bool = False


@mypyc_attr(acyclic=True)
@dataclass(slots=True)
class Doubt(OrderEvent):
    """The order feed lost something, or said something that cannot be read, so the book may be wrong."""

    why: str


@mypyc_attr(acyclic=True)
@dataclass(slots=True, init=False)
class Reported(OrderEvent):
    """A FIX report as it waits among a file's events to be sorted. The engine never sees one."""

    message: bytes
    report: Any  # the `Report`; None once it has been packed

    def __init__(self, ts: int, symbol: str, source: str, place: int, message: bytes, report: Any) -> None:
        self.ts, self.symbol, self.source, self.place = ts, symbol, source, place
        self.message, self.report = message, report
