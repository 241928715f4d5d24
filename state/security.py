"""Everything that is true now of one symbol."""

from msgspec.structs import replace

from state.auction import Auction
from state.band import Band, band_for
from state.book import Book
from state.calendar import day_of
from state.depth import PriceRange
from state.inside import is_short
from state.listing import Listing
from state.position import Position
from state.prints import Prints
from state.records import Coverage, DayFigure, Transaction
from state.seen import NOT_YET, UPGRADED, Seen
from state.session import Session
from state.side import Side
from state.tick import Before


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
        self.required_pct = _required_pct(listing)
        self.has_depth_guideline = bool(listing.depth_guideline and listing.depth_shares and self.is_dmm)

    def end_day(self, date: str) -> None:
        """A new day starts clean, except for a halt, the position and the closing price."""
        self.prev_close = self.prints.close() or self.prev_close
        self.session = self.session.next_day()
        self.position = self.position.next_day(date)
        self._start_day()

    def _start_day(self) -> None:
        self.band = self.band_at(narrow=False)
        self.book = Book()
        self.bid, self.offer = self.book.bid, self.book.offer
        self.prints = Prints()
        self.before = Before()
        self.price_range = PriceRange()
        self.auction = Auction()
        self.luld_lower = 0
        self.luld_upper = 0
        # Those of the latest instant, which may yet grow, by order id and whether it bought.
        self.transactions: dict[tuple[str, bool], Transaction] = {}
        self.transaction_count = 0
        self.excused_ns = 0  # that instant, while one of them has an excuse to record
        self.seen = Seen()
        self.doubts: list[str] = []  # why today's state may be wrong
        self.unmatched: dict[str, int] = {}  # busts and trade cancels that found nothing, by rule

    def band_at(self, narrow: bool) -> Band:
        return band_for(self.listing, self.prev_close, narrow)

    def sides(self) -> tuple[Side, Side]:
        return self.bid, self.offer

    def owes_reentry(self) -> bool:
        return self.bid.debts.count != 0 or self.offer.debts.count != 0

    def reference(self, side: Side) -> int:
        return side.national_best or self.prints.last_sale

    def first_seen(self, now_ns: int) -> int:
        """For the first event of one of its feeds. Returns how long obligations were on without it."""
        self.seen.note(now_ns)
        return self.session.on_ns(now_ns)

    def suspicions(self) -> list[str]:
        """Why a verdict reached now may be wrong."""
        missing = self.seen.missing() if self.session.on else []
        return self.doubts + [reason for reason in missing if reason not in self.doubts]

    def is_short_of_time_at_inside(self, now_ns: int) -> bool:
        inside_ns = self.bid.inside.total_ns(now_ns) + self.offer.inside.total_ns(now_ns)
        return is_short(inside_ns, self.session.on_ns(now_ns), self.required_pct)

    def time_at_inside(self, now_ns: int) -> DayFigure:
        """Only the part of `figure` that is asked for all day long."""
        bid_ns, offer_ns = self.bid.inside.total_ns(now_ns), self.offer.inside.total_ns(now_ns)
        return DayFigure(
            "", self.symbol, self.session.on_ns(now_ns), bid_ns, offer_ns, self.required_pct, False
        )

    def figure(self, date: str, now_ns: int, closed: bool) -> DayFigure:
        bid, offer = self.sides()
        running = [now_ns - s.lapse.since_ns for s in self.sides() if s.lapse and s.lapse.since_ns < now_ns]
        return replace(
            self.time_at_inside(now_ns),
            date=date,
            closed=closed,
            start_position=self.position.at_start,
            position_date=self.position.date or date,
            prev_close=self.prev_close,
            start_halt=self.session.start_halt,
            gaps=bid.gaps + offer.gaps + len(running),
            uncovered_ns=bid.uncovered_ns + offer.uncovered_ns + sum(running),
            coverage=self._coverage(now_ns),
        )

    def _coverage(self, now_ns: int) -> Coverage:
        day, seen, on_ns = day_of(now_ns), self.seen, self.session.on_ns(now_ns)
        no_orders_ns, no_nbbo_ns, no_quote_ns = [
            on_ns if after_ns == NOT_YET else after_ns
            for after_ns in (seen.orders_after_ns, seen.nbbo_after_ns, seen.quote_after_ns)
        ]
        return Coverage(
            session_ns=day.close_ns - day.open_ns,
            elapsed_ns=max(0, now_ns - day.open_ns),
            halted_ns=self.session.time_halted_ns(day.open_ns, now_ns),
            no_orders_ns=no_orders_ns,
            no_nbbo_ns=no_nbbo_ns,
            no_exchange_quote_ns=no_quote_ns,
            doubted_ns=on_ns if seen.doubted_all_day else seen.contradicted_ns(now_ns),
            has_imbalance=self.auction.published,
            doubts=(*seen.reasons, UPGRADED) if seen.upgraded else tuple(seen.reasons),
        )


def _required_pct(listing: Listing) -> int:
    """Rule 104(a)(1)(A)."""
    if listing.role != "dmm":
        return 0
    if listing.type == "etp":
        return 25
    return 15 if listing.cadv < 1_000_000 else 10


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
