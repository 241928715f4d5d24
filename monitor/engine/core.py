"""The engine's clock: it puts events, bells and deadlines in order and hands each to its symbol."""

from collections.abc import Callable, Iterable
from heapq import heappop
from typing import Final

from alerts.record import Alert
from feeds.events import (
    MARKET_WIDE,
    ORDERS,
    QUOTES,
    TRADES,
    Bust,
    Cancel,
    Doubt,
    Event,
    Fill,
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
from feeds.symbol_index import ABSENT
from monitor.engine import market, obligations, orders
from monitor.engine.symbol_table import SymbolTable
from monitor.rules import doubts, openings, schedule
from monitor.rules.docket import Docket, Moment
from monitor.rules.schedule import Schedule
from monitor.rules.settings import Limits, RuleSettings
from state.calendar import day_of
from state.checkpoint import save_security
from state.listing import Listing
from state.records import DayFigure
from state.security import Security, security_at_start

# What has already happened at the clock's instant: bells, then the three streams, then deadlines.
BELLS: Final = ORDERS - 1
DEADLINES: Final = QUOTES + 1


class Engine:
    def __init__(self, listings: Iterable[Listing], rules: RuleSettings, limits: Limits) -> None:
        self.docket = Docket(rules, limits)
        self.hold([Security(listing) for listing in listings])
        self.docket.phase = BELLS
        self.reached_ns = 0  # time is known to have come this far, though nothing need have happened
        self.market_halt = False
        self.applied = 0
        self.market_wide = 0  # among those
        self.skipped = 0
        self.on_unlisted: Callable[[Event], None] | None = None
        self.saved: dict[str, bytes] = {}  # the symbols that the checkpoint under way has so far
        self.is_saving = False
        self._closed_days: list[DayFigure] = []

    def hold(self, securities: list[Security]) -> None:
        # In order of symbol, so that alerts of one instant come in the same order after a restore.
        self.securities = {each.symbol: each for each in sorted(securities, key=lambda each: each.symbol)}
        self._table = SymbolTable(self.securities)

    def put(self, security: Security) -> None:
        """In place of its symbol's."""
        self.securities[security.symbol] = security
        self._table.seat(security)

    def begin_from(self, days: dict[str, DayFigure]) -> None:
        """Before any event: each symbol as it entered its recorded day."""
        for symbol in self.securities.keys() & days.keys():
            self.put(security_at_start(self.securities[symbol].listing, days[symbol]))

    def apply(self, events: list[Event]) -> None:
        """Those of listed symbols must be in order, and none before `position`."""
        docket, table = self.docket, self._table
        for event in events:
            ts = event.ts
            if ts >= docket.next_due_ns:
                self.advance(ts)
            number = table.index.number(event.symbol)
            if number == ABSENT:
                self._apply_unlisted(event)
                continue
            docket.event, docket.now_ns = event, ts
            self.applied += 1
            if type(event) is Nbbo:
                docket.phase = QUOTES
                # Most events end here, and never touch their symbol's objects.
                is_ordinary = ts < docket.schedule.last_ten_minutes_ns and not self.is_saving
                if is_ordinary and table.take_if_calm(number, event.bid, event.ask):
                    continue
            else:
                docket.phase = event.stream
            self._dispatch(table.securities[number], event)
        if events:
            self.reached_ns = max(self.reached_ns, events[-1].ts)

    def advance(self, to_ns: int) -> None:
        """Nothing stamped before `to_ns` is still to come: bells up to it ring, earlier deadlines fall."""
        docket = self.docket
        if not docket.now_ns:
            self._start_day(to_ns)
        while docket.next_due_ns <= to_ns:
            bell_ns, bell = docket.schedule.bells[docket.bells_rung]
            if docket.deadlines and docket.deadlines[0][0] < bell_ns:
                self._fall()
            else:
                self._ring(bell_ns, bell, to_ns)
            self._find_next_due()
        self.reached_ns = max(self.reached_ns, to_ns)

    def finish(self) -> None:
        """The input has ended: a deadline at its last instant falls."""
        self._fall_through(self.clock_ns())

    def position(self) -> tuple[int, int]:
        """The instant and phase of the last thing that happened. An event that sorts before it is late."""
        return self.docket.now_ns, self.docket.phase

    def run_to(self, now_ns: int, phase: int) -> None:
        """Up to another engine's position."""
        if now_ns:
            self.advance(now_ns)
            if phase == DEADLINES:
                self._fall_through(now_ns)
            self.docket.now_ns, self.docket.phase = now_ns, phase

    def next_due_ns(self) -> int:
        return self.docket.next_due_ns

    def current_event(self) -> Event | None:
        return self.docket.event

    def listings(self) -> dict[str, Listing]:
        return {symbol: security.listing for symbol, security in self.securities.items()}

    def doubt(self, symbol: str, reason: str) -> None:
        if (security := self.securities.get(symbol)) is not None:
            if security.unsaved:
                self.save(security)
            doubts.doubt(security, reason)

    def share_doubts(self, reasons: list[str]) -> None:
        """Whatever this list holds from now on marks every alert as suspect."""
        self.docket.doubts = reasons

    def shared_doubts(self) -> list[str]:
        return self.docket.doubts

    def restate(self, alert: Alert) -> None:
        """Holds an open alert in the form in which it was published."""
        alerts = self.docket.open_alerts.get(alert.symbol or "", {})
        for key, held in alerts.items():
            if held.id == alert.id:
                alerts[key] = alert

    def take_alerts(self) -> list[Alert]:
        return [alert for _, alert in self.take_raised()]

    def take_raised(self) -> list[tuple[Moment, Alert]]:
        raised, self.docket.raised = self.docket.raised, []
        return raised

    def open_alerts(self) -> list[Alert]:
        return [alert for alerts in self.docket.open_alerts.values() for alert in alerts.values()]

    def open_alerts_of(self, symbol: str) -> list[Alert]:
        return list(self.docket.open_alerts.get(symbol, {}).values())

    def in_trouble(self) -> list[Security]:
        """Those that may have an open alert, or owe a re-entry."""
        docket, securities = self.docket, self.securities
        docket.debtors = {s for s in docket.debtors if s in securities and securities[s].owes_reentry()}
        return [
            securities[symbol]
            for symbol in sorted(securities.keys() & {*docket.open_alerts, *docket.debtors})
        ]

    def doubts_of(self, security: Security) -> list[str]:
        return self.docket.doubts + security.doubts

    def today(self) -> Schedule:
        return self.docket.schedule

    def progress(self) -> tuple[int, int]:
        """Changes whenever any symbol's state may have."""
        return self.applied, self.docket.now_ns

    def take_closed_days(self) -> list[DayFigure]:
        days, self._closed_days = self._closed_days, []
        return days

    def clock_ns(self) -> int:
        return max(self.reached_ns, self.docket.now_ns)

    def day_so_far(self) -> list[DayFigure]:
        """Empty once the day has closed, and on a day with no session."""
        today, now_ns = self.docket.schedule, self.clock_ns()
        if not 0 < now_ns < today.close_ns:
            return []
        return [security.figure(today.date, now_ns, closed=False) for security in self.securities.values()]

    def set_clock(self, now_ns: int, phase: int) -> None:
        """Stand at an instant whose bells have rung."""
        docket = self.docket
        docket.now_ns, docket.phase = now_ns, phase
        docket.schedule = Schedule(day_of(now_ns), docket.early_close_window)
        docket.bells_rung = sum(1 for bell_ns, _ in docket.schedule.bells if bell_ns <= now_ns)
        self._find_next_due()

    def catch_up(self) -> None:
        """For a change that no event brings: it starts now, however long ago the last event was."""
        docket = self.docket
        if self.reached_ns > docket.now_ns:
            self.advance(self.reached_ns)
            docket.now_ns, docket.phase = self.reached_ns, BELLS
        docket.event = None

    def relist(self, listings: dict[str, Listing]) -> None:
        """Take up a changed symbols file."""
        if listings == self.listings():
            return
        docket = self.docket
        self.catch_up()
        for security in list(self._each_security()):
            listing = listings.get(security.symbol)
            if listing is None:
                docket.resolve_all(security, "no longer in the symbols file")
                del self.securities[security.symbol]
            elif listing != security.listing:
                obligations.relist(docket, security, listing)
        for symbol, listing in listings.items():
            if symbol not in self.securities:
                self._add(listing)
        self._table = SymbolTable(self.securities)

    def resolve_all(self, symbol: str, why: str) -> None:
        self.catch_up()
        self.docket.resolve_all(self.securities[symbol], why)

    def _add(self, listing: Listing) -> None:
        docket = self.docket
        security = self.securities[listing.symbol] = Security(listing)
        security.session.market_halt = self.market_halt
        obligations.review_band(docket, security)
        if docket.schedule.open_ns <= docket.now_ns < docket.schedule.close_ns:
            doubts.doubt(security, "it was added during the session, so earlier orders were not seen")
            if not self.market_halt:
                openings.expect_opening(docket, security, docket.now_ns)

    def save(self, security: Security) -> None:
        security.unsaved = False
        self.saved[security.symbol] = save_security(security)

    def _dispatch(self, security: Security, event: Event) -> None:
        docket = self.docket
        if security.unsaved:
            self.save(security)
        if type(event) is Nbbo:
            market.on_nbbo(docket, security, event)
        elif type(event) is Quote:
            market.on_quote(docket, security, event)
        elif type(event) is Trade:
            market.on_trade(docket, security, event)
        elif type(event) is Replace:
            orders.on_replace(docket, security, event)
        elif type(event) is NewOrder:
            orders.on_new(docket, security, event)
        elif type(event) is Cancel:
            orders.on_cancel(docket, security, event)
        elif type(event) is Fill:
            orders.on_fill(docket, security, event)
        elif type(event) is Bust:
            orders.on_bust(docket, security, event)
        elif type(event) is Doubt:
            orders.on_doubt(docket, security, event)
        elif type(event) is TradeCancel:
            market.on_trade_cancel(docket, security, event)
        elif type(event) is Status:
            market.on_status(docket, security, event)
        elif type(event) is Luld:
            market.on_luld(security, event)
        elif type(event) is Imbalance:
            market.on_imbalance(docket, security, event)

    def _apply_unlisted(self, event: Event) -> None:
        if type(event) is Status and event.symbol == MARKET_WIDE:
            self.docket.event, self.docket.now_ns, self.docket.phase = event, event.ts, TRADES
            self.applied += 1
            self.market_wide += 1
            self.market_halt = event.status != "resume"
            for security in self._each_security():
                market.on_status(self.docket, security, event)
        elif event.symbol:  # a heartbeat has none, and has already moved the clock
            self.skipped += 1
            if self.on_unlisted is not None:
                self.on_unlisted(event)

    def _each_security(self) -> Iterable[Security]:
        """For a change to every symbol, which a checkpoint under way must not see."""
        for security in self.securities.values():
            if security.unsaved:
                self.save(security)
        return self.securities.values()

    def _fall_through(self, now_ns: int) -> None:
        deadlines = self.docket.deadlines
        while deadlines and deadlines[0][0] <= now_ns:
            self._fall()
        self._find_next_due()

    def _fall(self) -> None:
        docket = self.docket
        deadline_ns, symbol = heappop(docket.deadlines)
        security = self.securities.get(symbol)
        if security is None or not obligations.has_deadline(docket, security, deadline_ns):
            return  # cured in time; the clock stays, so that no event is made late for nothing
        if security.unsaved:
            self.save(security)
        docket.event = None
        docket.now_ns, docket.phase = max(docket.now_ns, deadline_ns), DEADLINES
        obligations.on_deadline(docket, security)

    def _ring(self, bell_ns: int, bell: str, to_ns: int) -> None:
        docket = self.docket
        docket.event = None
        docket.now_ns, docket.phase = bell_ns, BELLS
        docket.bells_rung += 1
        for security in self._each_security():
            obligations.on_bell(docket, security, bell)
            if bell == schedule.MIDNIGHT:
                self._table.seat(security)
        if bell == schedule.CLOSE:
            date = docket.schedule.date
            self._closed_days += [s.figure(date, bell_ns, closed=True) for s in self.securities.values()]
        elif bell == schedule.MIDNIGHT:
            self.market_halt = False
            self._start_day(to_ns)  # days between, of which nothing was heard, are not judged

    def _start_day(self, ts: int) -> None:
        self.set_clock(day_of(ts).start_ns, BELLS)

    def _find_next_due(self) -> None:
        docket = self.docket
        docket.next_due_ns = docket.schedule.bells[docket.bells_rung][0] if docket.now_ns else 0
        if docket.deadlines:
            docket.next_due_ns = min(docket.next_due_ns, docket.deadlines[0][0] + 1)
