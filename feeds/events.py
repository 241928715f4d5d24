"""The events that the engine takes, whatever feed they came from.

Times are nanoseconds since the epoch. Prices are millionths of a dollar, and 0 is "no price".
Checkpoints store events by tag and position: add fields at the end, with a default.
"""

from typing import ClassVar, Final

from msgspec import Struct

DOLLAR: Final = 1_000_000
SECOND: Final = 1_000_000_000
MINUTE: Final = 60 * SECOND

# At one instant the streams apply in this order, so a fill is judged against the market that it hit.
ORDERS: Final = 0
TRADES: Final = 1
QUOTES: Final = 2
STREAM_NAMES: Final = ("orders", "trades", "quotes")

MARKET_WIDE: Final = "*"


class Event(Struct, array_like=True, gc=False):
    stream: ClassVar[int]
    ts: int
    symbol: str
    source: str  # a file's name, or "topic[partition]"
    place: int  # the line, or the offset


class NewOrder(Event, tag=1):
    stream = ORDERS
    order_id: str
    buy: bool
    qty: int
    price: int
    display_qty: int | None = None
    ioc: bool = False
    order_type: str = "limit"


class Replace(Event, tag=2):
    """A field that is None stays as it was."""

    stream = ORDERS
    order_id: str
    price: int | None = None
    qty: int | None = None  # shares left
    display_qty: int | None = None
    new_order_id: str | None = None


class Cancel(Event, tag=3):
    stream = ORDERS
    order_id: str


class Fill(Event, tag=4):
    stream = ORDERS
    order_id: str
    buy: bool
    price: int
    qty: int
    liquidity: str  # add, remove, auction or routed
    exec_id: str = ""
    parity: bool = False


class Bust(Event, tag=5):
    stream = ORDERS
    order_id: str
    exec_id: str


class Trade(Event, tag=6):
    stream = TRADES
    price: int
    size: float
    venue: str
    conditions: str = ""
    id: str = ""


class TradeCancel(Event, tag=7):
    stream = TRADES
    id: str
    venue: str = ""  # empty: whichever venue has a trade with this id


class Status(Event, tag=8):
    stream = TRADES
    status: str  # halt, pause, suspend or resume
    reason: str = ""


class Nbbo(Event, tag=9):
    stream = QUOTES
    bid: int
    ask: int


class Quote(Event, tag=10):
    """One venue's published quote. It does not move the NBBO."""

    stream = QUOTES
    venue: str
    bid: int
    ask: int
    bid_size: int | None = None  # None: the feed does not say
    ask_size: int | None = None
    opening: bool = False


class Luld(Event, tag=11):
    stream = QUOTES
    lower: int
    upper: int


class Imbalance(Event, tag=12):
    stream = QUOTES
    side: str  # buy, sell or none
    reference_price: int
    clearing_price: int
    unpaired_qty: int
    auction: str = ""  # open, reopen or close; empty if the feed names none of them


class Heartbeat(Event, tag=13):
    """Its input has nothing earlier than `ts` left to send. The symbol is empty."""

    stream = QUOTES
    exact: bool = False


class Doubt(Event, tag=14):
    """The order feed lost something, or said something that cannot be read, so the book may be wrong."""

    stream = ORDERS
    why: str


AnyEvent = (
    NewOrder
    | Replace
    | Cancel
    | Fill
    | Bust
    | Trade
    | TradeCancel
    | Status
    | Nbbo
    | Quote
    | Luld
    | Imbalance
    | Heartbeat
    | Doubt
)
