"""The small records that a symbol's state holds many of.

Checkpoints store them by position: add fields at the end, with a default.
"""

from typing import Any

from msgspec import Struct

from state.inside import is_short


class Origin(Struct, array_like=True, frozen=True, gc=False):
    """Where an event came from. The source is empty where the clock alone acted."""

    source: str
    place: int
    late: bool = False  # unused; it holds its position in stored checkpoints


class Lapse(Struct, array_like=True, gc=False):
    """A side is not covered."""

    since_ns: int
    deadline_ns: int
    began_with: str
    drift: bool
    origin: Origin
    rule: str = ""  # of its alert, once the grace is over
    reference: int = 0  # when it began
    crossed: bool = False  # the NBBO, when it began


class Transaction(Struct, array_like=True, gc=False):
    """One order's aggressing fills at one instant, and the re-entry owed for them."""

    order_id: str
    buy: bool
    fill_ns: int
    since_ns: int  # when the time to re-enter began
    published_price: int
    published_size: int | None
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
    serial: int = 0  # its place among the symbol's transactions of the day
    excused: dict[str, Any] | None = None  # the evidence, until the instant is over
    tape_tick_ns: int = 0  # of a coarser tape, where the fill was put ahead of it


class Coverage(Struct, frozen=True, gc=False):
    """How much of a symbol's session could be judged, and why not the rest."""

    session_ns: int  # as scheduled
    elapsed_ns: int  # of it, when the figure was taken
    halted_ns: int
    # Of the time on: before the day's first order, NBBO and Exchange quote, and under a doubt.
    no_orders_ns: int
    no_nbbo_ns: int
    no_exchange_quote_ns: int
    doubted_ns: int
    has_imbalance: bool  # of the close, without which the closing price cannot be judged
    doubts: tuple[str, ...]


class DayFigure(Struct, frozen=True, gc=False):
    """A symbol's figures for one day, or for the day so far."""

    date: str
    symbol: str
    on_ns: int
    bid_ns: int
    offer_ns: int
    required_pct: int  # 0 for an SLMM
    closed: bool
    # The rest are None where the record does not say. First, what it takes to judge the day again alone.
    start_position: int | None = None
    position_date: str | None = None  # when that position was last traded or supplied
    prev_close: int | None = None
    start_halt: str | None = None  # halt, suspend, or empty for none
    gaps: int | None = None  # lapses of the quote, of any length, on both sides
    uncovered_ns: int | None = None
    coverage: Coverage | None = None

    def percent(self, inside_ns: float) -> float:
        return 100 * inside_ns / self.on_ns if self.on_ns else 0.0

    @property
    def inside_pct(self) -> float:
        return self.percent((self.bid_ns + self.offer_ns) / 2)

    @property
    def short(self) -> bool:
        return is_short(self.bid_ns + self.offer_ns, self.on_ns, self.required_pct)
