"""The small records that a symbol's state holds many of.

Checkpoints store them by position: add fields at the end, with a default.
"""

from msgspec import Struct


class Origin(Struct, array_like=True, frozen=True, gc=False):
    """Where an event came from. The source is empty where the clock alone acted."""

    source: str
    place: int
    late: bool = False  # unused; it holds its position in stored checkpoints


class Order(Struct, array_like=True, gc=False):
    id: str
    buy: bool
    price: int
    left: int
    display_qty: int | None
    order_type: str
    displayable: bool  # a type that the Exchange shows
    shown: int = 0
    qualifies: bool = False
    paid: int = 0  # unused; it holds its position in stored checkpoints
    payments: list[tuple[int, int]] = []  # toward re-entry: when, and how many shares


class Lapse(Struct, array_like=True, gc=False):
    """A side is not covered."""

    since_ns: int
    deadline_ns: int
    began_with: str
    drift: bool
    origin: Origin
    rule: str = ""  # of its alert, once the grace is over
    reference: int = 0  # when it began


class Transaction(Struct, array_like=True, gc=False):
    """One order's aggressing fills at one instant, and the re-entry owed for them."""

    order_id: str
    buy: bool
    fill_ns: int
    since_ns: int  # when the time to re-enter began
    published_price: int
    published_size: int
    last_other_trade: int
    last_other_published: int
    origin: Origin
    price: int = 0
    shares: int = 0
    value: int = 0
    prohibited: bool = False
    ppp: int = 0
    owed: int = 0
    paid: int = 0
    immediate: bool = False
    deadline_ns: int = 0
    warned: bool = False
    overdue: bool = False


class DayFigure(Struct, frozen=True, gc=False):
    """A symbol's time at the inside for one day, or for the day so far."""

    date: str
    symbol: str
    on_ns: int
    bid_ns: int
    offer_ns: int
    required_pct: int  # 0 for an SLMM
    closed: bool
    # What the day began with, so that it can be judged again alone. None where the record does not say.
    start_position: int | None = None
    position_date: str | None = None  # when that position was last traded or supplied
    prev_close: int | None = None
    start_halt: str | None = None  # halt, suspend, or empty for none

    def percent(self, inside_ns: float) -> float:
        return 100 * inside_ns / self.on_ns if self.on_ns else 0.0

    @property
    def inside_pct(self) -> float:
        return self.percent((self.bid_ns + self.offer_ns) / 2)

    @property
    def short(self) -> bool:
        return 100 * (self.bid_ns + self.offer_ns) < 2 * self.required_pct * self.on_ns
