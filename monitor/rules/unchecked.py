"""Doubts that a rule lacks what it needs: a feed, the start of the day, or a sound previous close."""

from typing import Final, NamedTuple

from alerts import catalogue
from feeds.events import MINUTE
from monitor.rules import doubts, wording
from monitor.rules.docket import Docket
from monitor.rules.rulebook import Rule
from state import seen
from state.security import Security

NOT_CHECKED: Final = Rule.of_system(catalogue.NOT_CHECKED)
REFERENCE_DOUBTFUL: Final = Rule.of_system(catalogue.REFERENCE_DOUBTFUL)
INPUTS_DUE_NS: Final = 5 * MINUTE
QUOTE_RULES: Final = ("two_sided_quote", "designated_percentage", "defined_limit")
TRANSACTION_RULES: Final = ("reentry", "prohibited_transaction")
ALL_RULES: Final = (*QUOTE_RULES, "time_at_inside", *TRANSACTION_RULES)
_STALE_REFERENCE: Final = "the previous close is far from the first print"


class Cause(NamedTuple):
    why: str
    rules: tuple[str, ...]


NO_ORDERS: Final = Cause(seen.NO_ORDERS, ALL_RULES)
NO_NBBO: Final = Cause(seen.NO_NBBO, (*QUOTE_RULES[1:], "time_at_inside"))
NO_EXCHANGE_QUOTE: Final = Cause("a fill removed liquidity before any Exchange quote", TRANSACTION_RULES)
MID_SESSION: Final = Cause("the data begins in mid-session, without earlier orders or trades", ALL_RULES)
TOO_MANY_DEBTS: Final = Cause("debts past limits.open_debts were dropped", ("reentry",))
MANY_FEED_DOUBTS: Final = Cause("the order feed had more faults than are listed", ALL_RULES)
MAX_CAUSES_A_DAY: Final = 10


def report(docket: Docket, security: Security, cause: Cause) -> None:
    if cause.why in security.seen.unchecked:
        return
    security.seen.unchecked.append(cause.why)
    rules = [rule for rule in cause.rules if security.is_dmm or rule in QUOTE_RULES]
    message = f"{security.symbol} cannot be fully checked for {', '.join(rules)}: {cause.why}."
    security.seen.doubted_all_day = True
    evidence = {"rules": rules}
    doubts.report(docket, security, NOT_CHECKED, cause.why, message, evidence, about=cause.why)


def on_feed_doubt(docket: Docket, security: Security, why: str) -> None:
    """A feed words its own reasons, so they are bounded."""
    why = why if why.isprintable() else repr(why)
    has_room = why in security.seen.unchecked or len(security.seen.unchecked) < MAX_CAUSES_A_DAY
    report(docket, security, Cause(why, ALL_RULES) if has_room else MANY_FEED_DOUBTS)


def on_first_opening(docket: Docket, security: Security, by_auction: bool) -> None:
    first_ns = security.seen.first_ns or docket.now_ns
    if not (by_auction or security.session.start_halt) and first_ns > docket.schedule.open_ns + MINUTE:
        security.seen.reasons.append(MID_SESSION.why)
        # With both sides quoted, no verdict rests on what was missed until one needs the whole day.
        if not all(side.shown_orders() for side in security.sides()):
            report(docket, security, MID_SESSION)
    if security.seen.missing():
        security.seen.inputs_due_ns = docket.now_ns + INPUTS_DUE_NS
        watch(docket, security)


def on_needing_the_whole_day(docket: Docket, security: Security) -> None:
    if MID_SESSION.why in security.seen.reasons:
        report(docket, security, MID_SESSION)


def on_first_print(docket: Docket, security: Security, price: int) -> None:
    """The day's first. A later reopening may gap as far as it likes."""
    close = security.prev_close
    if close and not close <= 2 * price <= 4 * close:
        message = (
            f"{security.symbol} first printed at {wording.dollars(price)}, but its previous close is "
            f"{wording.dollars(close)}. Check the symbols file for a split or a stale row."
        )
        security.seen.doubted_all_day = True
        evidence = {"price": wording.figure(price), "prev_close": wording.figure(close)}
        doubts.report(docket, security, REFERENCE_DOUBTFUL, _STALE_REFERENCE, message, evidence)


def watch(docket: Docket, security: Security) -> None:
    if security.seen.inputs_due_ns:
        docket.wake(security, security.seen.inputs_due_ns)


def is_due(security: Security, now_ns: int) -> bool:
    return security.seen.inputs_due_ns == now_ns and bool(security.seen.missing())


def on_deadline(docket: Docket, security: Security) -> None:
    if is_due(security, docket.now_ns):
        report_missing_inputs(docket, security)


def report_missing_inputs(docket: Docket, security: Security) -> None:
    security.seen.inputs_due_ns = 0
    for cause in (NO_ORDERS, NO_NBBO):
        if security.session.opened and cause.why in security.seen.missing():
            report(docket, security, cause)


def on_close(docket: Docket, security: Security) -> None:
    for why in security.seen.unchecked:
        doubts.end(docket, security, NOT_CHECKED, why, "the day has closed", about=why)
    security.seen.unchecked = []
    doubts.end(docket, security, REFERENCE_DOUBTFUL, _STALE_REFERENCE, "the day has closed")
