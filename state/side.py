"""One side of one symbol: the market's prices on it, and the standing of the DMM's orders.

A price times the side's sign is its *rank*: higher is better, for a bid and for an offer. Written in ranks,
one piece of code serves both sides.
"""

from dataclasses import dataclass, field
from typing import Final

from librt.vecs import vec
from mypy_extensions import i64

from feeds.events import DOLLAR
from state.band import Band
from state.debts import Debts
from state.inside import InsideClock
from state.order import Order
from state.prints import PriceHistory
from state.records import Lapse
from state.tick import NO_SIZE

FAR: Final = 1 << 60
_WHOLE_BP: Final = 10_000
_PENNY: Final = DOLLAR // 100
_SUB_DOLLAR_TICK: Final = DOLLAR // 10_000
# A side keeps these three in an array that it shares with all of its engine's symbols.
NATIONAL_BEST: Final = 0
STILL_LOW: Final = 1
STILL_HIGH: Final = 2
CELLS: Final = 3


@dataclass(slots=True)
class Side:
    sign: i64  # 1 for the bid, -1 for the offer; compiled, a plain int multiplies slowly when negative
    cells: vec[i64] = field(default_factory=lambda: vec[i64]([0] * CELLS))
    first_cell: i64 = 0
    published: int = 0  # by the Exchange
    published_size: int = NO_SIZE
    published_history: PriceHistory = (0, 0)
    # The price down to which qualifying orders show a round lot; 0 while the side is not covered.
    lot_price: int = 0
    inside_price: int = 0  # the same, of the orders that count for time at the inside
    shown_price: int = 0  # the same, whatever their standing
    # Since when `shown_price` has been better than `published`, and that better than `national_best`.
    book_contradicted_ns: int = 0
    nbbo_contradicted_ns: int = 0
    # While the reference's rank is above `calm_low` and at most `calm_high`, no standing or warning changes.
    calm_low: int = -FAR
    calm_high: int = FAR
    lapse: Lapse | None = None
    gaps: int = 0  # today's lapses that have ended
    uncovered_ns: int = 0
    near_limit: bool = False
    band_tightening: bool = False
    debts: Debts = field(default_factory=Debts)  # owed on this side
    inside: InsideClock = field(default_factory=InsideClock)
    qualifying: list[Order] = field(default_factory=list)  # from worst to best, like `waiting`
    waiting: list[Order] = field(default_factory=list)

    @property
    def national_best(self) -> int:
        return self.cells[self.first_cell + NATIONAL_BEST]

    def set_national_best(self, price: int) -> None:
        self.cells[self.first_cell + NATIONAL_BEST] = price

    def still_range(self) -> tuple[int, int]:
        """The part of the calm range in which no time at the inside or contradiction starts or stops."""
        return self.cells[self.first_cell + STILL_LOW], self.cells[self.first_cell + STILL_HIGH]

    def set_still_range(self, low: int, high: int) -> None:
        self.cells[self.first_cell + STILL_LOW] = low
        self.cells[self.first_cell + STILL_HIGH] = high

    def is_still(self) -> bool:
        low, high = self.still_range()
        return self.national_best != 0 and low < self.sign * self.national_best <= high

    def move_to(self, cells: vec[i64], first_cell: i64) -> None:
        for cell in range(CELLS):
            cells[first_cell + cell] = self.cells[self.first_cell + cell]
        self.cells, self.first_cell = cells, first_cell

    def name(self) -> str:
        return "bid" if self.sign > 0 else "offer"

    def is_better(self, price: int, than: int) -> bool:
        """Any price is better than none."""
        return price != 0 and (than == 0 or (price > than if self.sign > 0 else price < than))

    def add(self, order: Order) -> None:
        if order.price:
            orders = self.qualifying if order.qualifies else self.waiting
            orders.insert(self._first_from(self.sign * order.price + 1, orders), order)

    def remove(self, order: Order) -> None:
        if order.price:
            orders = self.qualifying if order.qualifies else self.waiting
            index = self._first_from(self.sign * order.price, orders)
            while orders[index] is not order:
                index += 1
            orders.pop(index)

    def _first_from(self, rank: i64, orders: list[Order]) -> i64:
        """The index of the first order at that rank or better."""
        low, high = i64(0), i64(len(orders))
        while low < high:
            middle = (low + high) >> 1
            if self.sign * orders[middle].price < rank:
                low = middle + 1
            else:
                high = middle
        return low

    def _turn(self, order: Order) -> None:
        """One that has just left the qualifying or the waiting joins the others."""
        order.qualifies = not order.qualifies
        self.add(order)

    def qualify_all(self) -> None:
        while self.waiting:
            self._turn(self.waiting.pop())

    def wipe_standing(self) -> None:
        while self.qualifying:
            self._turn(self.qualifying.pop())

    def reach(self, rank: i64, percent_bp: int) -> int:
        """The highest rank of the reference from which a price is no more than the percentage away."""
        return rank * _WHOLE_BP // (_WHOLE_BP - self.sign * percent_bp)

    def regrade(self, reference: int, band: Band) -> None:
        """Orders gain standing within the Designated Percentage and lose it beyond the Defined Limit."""
        sign, qualifying, waiting = self.sign, self.qualifying, self.waiting
        while qualifying and sign * reference > self.reach(sign * qualifying[0].price, band.limit_bp):
            self._turn(qualifying.pop(0))
        while waiting and sign * reference <= self.reach(sign * waiting[-1].price, band.designated_bp):
            self._turn(waiting.pop())

    def find_calm(self, band: Band) -> None:
        sign, qualifying, waiting = self.sign, self.qualifying, self.waiting
        self.calm_high = self.reach(sign * qualifying[0].price, band.limit_bp) if qualifying else FAR
        self.calm_low = self.reach(sign * waiting[-1].price, band.designated_bp) if waiting else -FAR

    def find_prices(self, round_lot: int, reserve_at_inside: bool) -> None:
        qualifying, waiting = self.qualifying, self.waiting
        self.lot_price = self.inside_price = self.shown_price = round_lot_price(qualifying, round_lot)
        if not reserve_at_inside:
            self.inside_price = round_lot_price(qualifying, round_lot, with_reserve_orders=False)
        if waiting and self.is_better(waiting[-1].price, self.lot_price):
            best = _best_round_lot(qualifying, round_lot) + _best_round_lot(waiting, round_lot)
            self.shown_price = round_lot_price(self._worst_first(best), round_lot)

    def shown_orders(self) -> list[Order]:
        """Whatever their standing, from worst to best."""
        shown = [order for order in self.waiting + self.qualifying if order.shown]
        return self._worst_first(shown)

    def _worst_first(self, orders: list[Order]) -> list[Order]:
        return sorted(orders, key=lambda order: (self.sign * order.price, order.id))

    def clock_inside(self, now_ns: int) -> None:
        """Start or stop the time at the inside, and find the still range."""
        sign, low, high = self.sign, i64(self.calm_low), i64(self.calm_high)
        rank, lot_rank = sign * self.national_best, sign * self.inside_price
        # An order at or better than the national best always qualifies, so `inside_price` tells.
        at_inside = rank != 0 and lot_rank != 0 and lot_rank >= rank
        if at_inside != self.inside.at_inside or not self.inside.running:
            self.inside.set(now_ns, True, at_inside)
        if not rank:
            high = low
        elif at_inside:
            high = lot_rank if lot_rank < high else high
        elif lot_rank:
            low = lot_rank if lot_rank > low else low
        published_rank = sign * self.published
        if rank and published_rank:
            if published_rank > rank:
                high = published_rank - 1 if published_rank <= high else high
            else:
                low = published_rank - 1 if published_rank > low else low
        self.set_still_range(low, high)

    def distance_pct(self, price: int, reference: int) -> float:
        return 100 * self.sign * (reference - price) / reference

    def furthest_price(self, reference: int, percent_bp: int) -> int:
        """The worst valid price that is no more than the percentage from the reference."""
        rank = -(-self.sign * reference * (_WHOLE_BP - self.sign * percent_bp) // _WHOLE_BP)
        return self.at_tick(self.sign * rank)

    def at_tick(self, price: int) -> int:
        """The nearest valid price (Regulation NMS Rule 612) that is at least as good."""
        tick = _PENNY if price >= DOLLAR else _SUB_DOLLAR_TICK
        return max(_SUB_DOLLAR_TICK, -self.sign * (-self.sign * price // tick) * tick)


def round_lot_price(orders: list[Order], round_lot: int, with_reserve_orders: bool = True) -> int:
    """The price at which orders, given from worst to best, have shown a round lot; 0 if they never do."""
    shares = 0
    for order in reversed(orders):
        if with_reserve_orders or order.display_qty is None:
            shares += order.shown
        if shares >= round_lot:
            return order.price
    return 0


def _best_round_lot(orders: list[Order], round_lot: int) -> list[Order]:
    shares, start = 0, len(orders)
    while start and shares < round_lot:
        start -= 1
        shares += orders[start].shown
    return orders[start:]
