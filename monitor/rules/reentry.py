"""Rule 104(g)(2): after an Aggressing Transaction, re-enter the other side at or before the PPP."""

from typing import Any, Final

from alerts.record import stamp
from feeds.events import DOLLAR
from monitor.rules import aggressing, unchecked, wording
from monitor.rules.cures import Cure, cure_at
from monitor.rules.docket import MILLION, Docket
from monitor.rules.rulebook import Rule
from state.debts import halfway_ns, paid_since, spent_until_ns
from state.order import Order
from state.records import Origin, Transaction
from state.security import Security
from state.side import FAR, Side

REENTRY: Final = Rule("reentry", "breach", "critical", "{transactions}(2)(A)")
REENTRY_DUE: Final = Rule("reentry_due", "warning", "warning", "{transactions}(2)(A)")
IMMEDIATE_CLAUSE: Final = "{transactions}(2)(B)"
SIZE_UNKNOWN: Final = "the size of the Exchange's quote is unknown, so the shorter deadline was assumed"
BLOCK_SHARES: Final = 10_000
BLOCK_VALUE: Final = 200_000 * DOLLAR


def on_transaction(docket: Docket, security: Security, debt: Transaction) -> None:
    """Called for each fill, since each changes the transaction's size and price."""
    listing = security.listing
    if listing.type == "etp":
        return
    side = security.book.side(not debt.buy)
    if debt.paid < debt.owed:
        side.debts.remove(debt)
    else:
        debt.warned = debt.overdue = False
    debt.owed = -(-debt.shares * docket.reentry_ratio_ppm // MILLION)
    debt.ppp = debt.price - side.sign * (listing.ppp or debt.price * docket.default_ppp_ppm // MILLION)
    is_block = debt.shares >= BLOCK_SHARES or debt.value >= BLOCK_VALUE
    debt.immediate = is_block and 2 * debt.shares > (debt.published_size or 0)
    allowed_ns = docket.reentry_immediate_ns if debt.immediate else docket.reentry_standard_ns
    debt.deadline_ns = debt.since_ns + allowed_ns
    if debt.paid < debt.owed:
        if side.debts.count >= docket.max_open_debts:
            _drop_oldest(docket, security, side)
        side.debts.add(debt)
        _watch(docket, security, debt)


def watch(docket: Docket, security: Security, side: Side) -> None:
    for debt in side.debts.in_time.first(side.debts.count):
        _watch(docket, security, debt)


def on_order(docket: Docket, security: Security, side: Side, order: Order) -> None:
    """A new or replaced order pays a debt what it shows, less what it has paid since that debt's instant."""
    if not order.shown:
        return
    debts, rank = side.debts, side.sign * order.price
    # The market may have left an overdue debt's PPP behind, so the national best pays that too.
    at_national_best = side.national_best != 0 and rank >= side.sign * side.national_best
    for queue, pays_rank in ((debts.in_time, rank), (debts.overdue, FAR if at_national_best else rank)):
        while (debt := queue.first_paid_by(pays_rank, spent_until_ns(order))) is not None:
            shares = min(order.shown - paid_since(order, debt.fill_ns), debt.owed - debt.paid)
            debts.note_payment(order, shares, docket.now_ns)
            debts.remove(debt)
            debt.paid += shares
            if debt.paid < debt.owed:
                debts.add(debt)
            else:
                took = wording.seconds(docket.now_ns - debt.since_ns)
                _end(docket, security, side, debt, f"re-entered {wording.shares(debt.owed)}, after {took}")


def on_exchange_trade(docket: Docket, security: Security, side: Side, price: int) -> None:
    if side.debts.count:
        for debt in side.debts.in_time.passed_by(side.sign * price):
            _breach(docket, security, side, debt, price, docket.origin())


def is_due(side: Side, now_ns: int) -> bool:
    debts = side.debts
    return debts.in_time.due_by(now_ns) is not None or debts.unwarned.due_by(now_ns) is not None


def on_deadline(docket: Docket, security: Security, side: Side) -> None:
    debts = side.debts
    while (debt := debts.in_time.due_by(docket.now_ns)) is not None:
        _breach(docket, security, side, debt, 0, debt.origin)
    while (debt := debts.unwarned.due_by(docket.now_ns)) is not None:
        debts.remove(debt)
        debt.warned = True
        debts.add(debt)
        left = f"has {wording.seconds(debt.deadline_ns - docket.now_ns)} left to re-enter"
        _announce(docket, security, side, debt, REENTRY_DUE, left, {}, debt.origin)


def turn_off(docket: Docket, security: Security, side: Side, why: str) -> None:
    for debt in side.debts.all():
        side.debts.remove(debt)
        _end(docket, security, side, debt, why)
    security.transactions = {}


def debt_cure(security: Security, side: Side, debt: Transaction) -> Cure:
    """It counts every debt that is paid first, so that it is enough at any better price too."""
    price = side.at_tick(debt.ppp)
    if debt.overdue and side.national_best and side.is_better(price, side.national_best):
        price = side.at_tick(side.national_best)
    return cure_at(security, side, side.debts.unpaid_before(debt) + debt.owed - debt.paid, price)


def _watch(docket: Docket, security: Security, debt: Transaction) -> None:
    docket.debtors.add(security.symbol)
    if not debt.overdue:
        docket.wake(security, max(docket.now_ns, debt.deadline_ns))
        if not debt.warned:
            docket.wake(security, max(docket.now_ns, halfway_ns(debt)))


def _drop_oldest(docket: Docket, security: Security, side: Side) -> None:
    unchecked.report(docket, security, unchecked.TOO_MANY_DEBTS)
    debt = (side.debts.overdue.first(1) or side.debts.in_time.first(1))[0]
    side.debts.remove(debt)
    debt.owed = debt.paid  # a further fill of this instant must find it out of the queues
    _end(docket, security, side, debt, "still unpaid, but dropped to keep within limits.open_debts")


def _breach(
    docket: Docket, security: Security, side: Side, debt: Transaction, printed: int, origin: Origin
) -> None:
    side.debts.remove(debt)
    debt.overdue = True
    side.debts.add(debt)
    docket.resolve(REENTRY_DUE, security, side, "the re-entry is now overdue", aggressing.identity(debt))
    if printed:
        problem = f"had not re-entered when {wording.dollars(printed)} printed beyond the PPP"
    else:
        problem = f"did not re-enter within {wording.seconds(debt.deadline_ns - debt.since_ns)}"
    _announce(
        docket, security, side, debt, REENTRY, problem, {"print_beyond_ppp": wording.figure(printed)}, origin
    )


def _announce(
    docket: Docket,
    security: Security,
    side: Side,
    debt: Transaction,
    rule: Rule,
    problem: str,
    more_evidence: dict[str, Any],
    origin: Origin,
) -> None:
    cure = debt_cure(security, side, debt)
    earlier = cure.shares - (debt.owed - debt.paid)
    message = f"{security.symbol} {aggressing.describe(debt)} and {problem}. {cure.describe(side)}"
    if earlier and cure.can_rest:
        message += f" That includes {wording.shares(earlier)} for other transactions."
    is_default = not security.listing.ppp
    if is_default:
        message += f" No PPP was supplied: this is the default {100 * docket.default_ppp_ppm / MILLION:g}%."
    evidence = {
        **aggressing.evidence(debt),
        "immediate": debt.immediate,
        "deadline": stamp(debt.deadline_ns),
        "ppp": wording.figure(debt.ppp),
        "ppp_is_default": is_default,
        "reentry_ratio": docket.reentry_ratio_ppm / MILLION,
        "owed_shares": debt.owed,
        "paid_shares": debt.paid,
        "owed_earlier_shares": earlier,
        **more_evidence,
        **cure.evidence(),
    }
    docket.open(
        rule,
        security,
        side,
        message,
        evidence,
        since_ns=debt.since_ns,
        origin=origin,
        about=aggressing.identity(debt),
        clause=IMMEDIATE_CLAUSE if debt.immediate else "",
        suspect=[SIZE_UNKNOWN] if debt.immediate and debt.published_size is None else None,
    )


def _end(docket: Docket, security: Security, side: Side, debt: Transaction, why: str) -> None:
    if debt.warned or debt.overdue:
        docket.resolve(
            REENTRY if debt.overdue else REENTRY_DUE, security, side, why, aggressing.identity(debt)
        )
