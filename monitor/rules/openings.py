"""Rule 104(a)(2) and (3): warnings that an opening, a reopening or the close is overdue."""

from typing import Final

from alerts.record import stamp
from feeds.events import MINUTE
from monitor.rules import wording
from monitor.rules.docket import Docket
from monitor.rules.rulebook import Rule
from state.security import Security

LATE_OPEN: Final = Rule("late_open", "warning", "warning", "104(a)(2)")
LATE_CLOSE: Final = Rule("late_close", "warning", "warning", "104(a)(3)")
OVERDUE_NS: Final = 5 * MINUTE
PAUSE_NS: Final = 5 * MINUTE  # the length of a trading pause under the Limit Up-Limit Down Plan


def expect_opening(docket: Docket, security: Security, due_ns: int) -> None:
    session, schedule = security.session, docket.schedule
    if session.on or not security.is_dmm or docket.is_open(LATE_OPEN, security):
        return
    due_ns = min(due_ns, session.opening_due_ns or due_ns)
    # In the last ten minutes none is due: Rule 80C(b)(2).
    if schedule.open_ns <= due_ns < schedule.last_ten_minutes_ns - OVERDUE_NS:
        session.opening_due_ns = due_ns
        docket.wake(security, due_ns + OVERDUE_NS)


def expect_no_opening(docket: Docket, security: Security, why: str) -> None:
    security.session.opening_due_ns = 0
    docket.resolve(LATE_OPEN, security, None, why)


def on_last_ten_minutes(docket: Docket, security: Security) -> None:
    """A symbol of which no price has come was told to check its feeds, and that advice stands."""
    if _has_data(security):
        expect_no_opening(docket, security, "no opening is due in the last ten minutes")


def on_closing_print(docket: Docket, security: Security) -> None:
    security.session.closed = True
    docket.resolve(LATE_CLOSE, security, None, "closed")


def watch(docket: Docket, security: Security) -> None:
    if security.session.opening_due_ns:
        docket.wake(security, security.session.opening_due_ns + OVERDUE_NS)
    late_close_ns = docket.schedule.close_ns + OVERDUE_NS
    if docket.schedule.after_close(docket.now_ns) and docket.now_ns <= late_close_ns:
        docket.wake(security, late_close_ns)


def is_due(docket: Docket, security: Security, now_ns: int) -> bool:
    return _opening_is_late(security, now_ns) or _close_is_late(docket, security, now_ns)


def on_deadline(docket: Docket, security: Security) -> None:
    session = security.session
    if _opening_is_late(security, docket.now_ns):
        _warn(docket, security, LATE_OPEN, "reopened" if session.opened else "opened", session.opening_due_ns)
        session.opening_due_ns = 0
    if _close_is_late(docket, security, docket.now_ns):
        _warn(docket, security, LATE_CLOSE, "closed", docket.schedule.close_ns)


def _opening_is_late(security: Security, now_ns: int) -> bool:
    return security.is_dmm and 0 < security.session.opening_due_ns <= now_ns - OVERDUE_NS


def _close_is_late(docket: Docket, security: Security, now_ns: int) -> bool:
    session = security.session
    if now_ns != docket.schedule.close_ns + OVERDUE_NS or session.closed or not security.is_dmm:
        return False
    # A paused security still gets a closing transaction (Rule 80C(b)(2)); a halted one does not.
    halted = session.market_halt or session.halt not in ("", "pause")
    return not halted and not docket.is_open(LATE_CLOSE, security)


def _has_data(security: Security) -> bool:
    return any(security.reference(side) or side.published for side in security.sides())


def _warn(docket: Docket, security: Security, rule: Rule, done: str, due_ns: int) -> None:
    has_data = _has_data(security)
    advice = (
        "Run the auction." if has_data else "No price has come for it today: check the ticker and the feeds."
    )
    message = (
        f"{security.symbol} has not {done} 5 minutes after it was due at {wording.clock(due_ns)}. {advice}"
    )
    evidence = {"due": stamp(due_ns), "has_market_data": has_data, "halt": security.session.halt or None}
    docket.open(rule, security, None, message, evidence, since_ns=due_ns)
