"""Everything that is true now of one symbol."""

from state.auction import Auction
from state.band import Band, band_for
from state.book import Book
from state.depth import PriceRange
from state.listing import Listing
from state.position import Position
from state.prints import Prints
from state.records import DayFigure, Transaction
from state.session import Session
from state.side import Side


class Security:
    def __init__(self, listing: Listing) -> None:
        self.symbol = listing.symbol
        self.unsaved = False  # a checkpoint under way still needs this state as it is
        self.session = Session()
        self.position = Position(listing.position)
        self.prev_close = listing.prev_close  # in force today
        self.relist(listing)
        self._start_day()

    def relist(self, listing: Listing) -> None:
        self.listing = listing
        # Copied out of the listing because nearly every event reads them.
        self.primary = listing.primary
        self.round_lot = listing.round_lot
        self.is_dmm = listing.role == "dmm"

    def end_day(self, date: str) -> None:
        """A new day starts clean, except that a halt and the position carry over."""
        self.session = self.session.next_day()
        self.position = self.position.next_day(date)
        self._start_day()

    def _start_day(self) -> None:
        self.band = self.band_at(narrow=False)
        self.book = Book()
        self.prints = Prints()
        self.price_range = PriceRange()
        self.auction = Auction()
        self.luld_lower = 0
        self.luld_upper = 0
        self.transactions: list[Transaction] = []  # those of the latest instant, which may yet grow
        self.doubts: list[str] = []  # why today's state may be wrong
        self.unmatched: dict[str, int] = {}  # busts and trade cancels that found nothing, by rule

    def band_at(self, narrow: bool) -> Band:
        return band_for(self.listing, narrow)

    def sides(self) -> tuple[Side, Side]:
        return self.book.bid, self.book.offer

    def reference(self, side: Side) -> int:
        return side.national_best or self.prints.last_sale

    def required_pct(self) -> int:
        """Rule 104(a)(1)(A)."""
        if not self.is_dmm:
            return 0
        if self.listing.type == "etp":
            return 25
        return 15 if self.listing.cadv < 1_000_000 else 10

    def figure(self, date: str, now_ns: int, closed: bool) -> DayFigure:
        bid_ns, offer_ns = self.book.bid.inside.total_ns(now_ns), self.book.offer.inside.total_ns(now_ns)
        on_ns = self.session.on_ns(now_ns)
        return DayFigure(
            date,
            self.symbol,
            on_ns,
            bid_ns,
            offer_ns,
            self.required_pct(),
            closed,
            start_position=self.position.at_start,
            position_date=self.position.date or date,
            prev_close=self.prev_close,
            start_halt=self.session.start_halt,
        )


def security_at_start(listing: Listing, day: DayFigure) -> Security:
    """The symbol as it entered a recorded day. The listing stands in for what the record does not say."""
    security = Security(listing)
    if day.start_position is not None:
        security.position = Position(day.start_position, day.position_date or "")
    if day.prev_close is not None:
        security.prev_close = day.prev_close
        security.band = security.band_at(narrow=False)
    security.session.halt = security.session.start_halt = day.start_halt or ""
    return security
