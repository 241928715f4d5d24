"""System alerts that a symbol's state may be wrong. Later alerts for it say that they are suspect."""

from dataclasses import replace
from typing import Any, Final

from alerts import catalogue
from alerts.record import stamp
from monitor.rules import wording
from monitor.rules.docket import Docket
from monitor.rules.rulebook import Rule
from state.prints import WINDOW
from state.security import Security

UNKNOWN_ORDER: Final = Rule.of_system(catalogue.UNKNOWN_ORDER)
ORDER_LIMIT: Final = Rule.of_system(catalogue.ORDER_LIMIT)
UNMATCHED_BUST: Final = Rule.of_system(catalogue.UNMATCHED_BUST)
UNMATCHED_TRADE_CANCEL: Final = Rule.of_system(catalogue.UNMATCHED_TRADE_CANCEL)
FILL_BUSTED: Final = Rule.of_system(catalogue.FILL_BUSTED)
MAX_UNMATCHED_A_DAY: Final = 10


def unknown_order(docket: Docket, security: Security, action: str, order_id: str) -> None:
    if docket.is_open(UNKNOWN_ORDER, security) or order_id in security.book.ended:
        return
    if docket.now_ns >= docket.schedule.close_ns:
        return  # the book no longer matters today
    message = f"{security.symbol} had a {action} for order {order_id!r}, which was never seen."
    _book_may_be_wrong(docket, security, UNKNOWN_ORDER, message, {"action": action, "order_id": order_id})


def order_limit(docket: Docket, security: Security, order_id: str) -> None:
    if not docket.is_open(ORDER_LIMIT, security):
        limit = docket.max_live_orders
        message = (
            f"{security.symbol} has {limit:,} live orders, the limit (limits.live_orders); more are refused."
        )
        _book_may_be_wrong(docket, security, ORDER_LIMIT, message, {"limit": limit, "order_id": order_id})


def unmatched_bust(docket: Docket, security: Security, exec_id: str) -> None:
    doubt(security, "a bust matched no fill")
    message = (
        f"{security.symbol} had a bust of {exec_id!r}, which is not among today's last "
        f"{docket.fill_window:,} fills. The position may be wrong."
    )
    _unmatched(docket, security, UNMATCHED_BUST, message, exec_id)


def fill_busted(docket: Docket, security: Security, exec_id: str) -> None:
    """Puts the bust of an aggressing fill on record, since the alerts that rest on it stand."""
    if exec_id in security.position.aggressing:
        order_id, fill_ns = security.position.aggressing.pop(exec_id)
        message = (
            f"{security.symbol} fill {exec_id!r}, of the Aggressing Transaction at {wording.clock(fill_ns)}, "
            "was busted. Any breach or re-entry that follows from it stands."
        )
        evidence = {"exec_id": exec_id, "order_id": order_id, "transaction_ts": stamp(fill_ns)}
        docket.open(FILL_BUSTED, security, None, message, evidence, about=exec_id)


def trade_cancelled(docket: Docket, security: Security, trade_id: str, found: bool) -> None:
    if security.prints.cancels >= WINDOW:
        doubt(security, "many trades were cancelled, so the high and low may be wrong")
    if not found:
        message = f"{security.symbol} trade {trade_id!r} was cancelled, but is not among the latest kept."
        _unmatched(docket, security, UNMATCHED_TRADE_CANCEL, message, trade_id)


def doubt(security: Security, reason: str) -> None:
    """For the whole day."""
    security.seen.doubted_all_day = True
    _mark(security, reason)


def report(
    docket: Docket,
    security: Security,
    rule: Rule,
    reason: str,
    message: str,
    evidence: dict[str, Any],
    since_ns: int = 0,
    about: str = "",
) -> None:
    """A doubt that lasts until `end`. Only the day's first of its rule pages: the rest are `info`."""
    _mark(security, reason)
    if rule.name in security.seen.paged:
        rule = replace(rule, severity="info")
    else:
        security.seen.paged.append(rule.name)
    docket.open(rule, security, None, message, {**evidence, "why": reason}, since_ns=since_ns, about=about)


def end(docket: Docket, security: Security, rule: Rule, reason: str, why: str, about: str = "") -> None:
    if reason in security.doubts:
        security.doubts.remove(reason)
        docket.resolve(rule, security, None, why, about)


def on_close(docket: Docket, security: Security) -> None:
    for rule in (UNKNOWN_ORDER, ORDER_LIMIT):
        docket.resolve(rule, security, None, "all orders have ended with the close")


def _mark(security: Security, reason: str) -> None:
    for reasons in (security.doubts, security.seen.reasons):
        if reason not in reasons:
            reasons.append(reason)


def _book_may_be_wrong(
    docket: Docket, security: Security, rule: Rule, message: str, evidence: dict[str, Any]
) -> None:
    doubt(security, "the book may be missing orders")
    advice = "The monitor's book may be wrong until the close: check the order feed."
    docket.open(rule, security, None, f"{message} {advice}", evidence)


def _unmatched(docket: Docket, security: Security, rule: Rule, message: str, about: str) -> None:
    count = security.unmatched[rule.name] = security.unmatched.get(rule.name, 0) + 1
    if count == MAX_UNMATCHED_A_DAY:
        message += " No more of these are reported for it today."
    if count <= MAX_UNMATCHED_A_DAY:
        docket.open(rule, security, None, message, {"id": about}, about=about)
