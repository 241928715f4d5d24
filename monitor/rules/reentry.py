"""Rule 104(g)(2): after an Aggressing Transaction, re-enter the other side at or before the PPP."""

from typing import Any, Final

from alerts.record import stamp
from feeds.events import DOLLAR
from monitor.rules import aggressing, wording
from monitor.rules.docket import MILLION, Docket
from monitor.rules.rulebook import Rule
from state.records import Order, Origin, Transaction
from state.security import Security
from state.side import Side

REENTRY: Final = Rule("reentry", "breach", "critical", "{transactions}(2)(A)")
REENTRY_DUE: Final = Rule("reentry_due", "warning", "warning", "{transactions}(2)(A)")
IMMEDIATE_CLAUSE: Final = "{transactions}(2)(B)"
BLOCK_SHARES: Final = 10_000
BLOCK_VALUE: Final = 200_000 * DOLLAR


def on_transaction(docket: Docket, security: Security, debt: Transaction) -> None:
    """Called for each fill, since each changes the transaction's size and price."""
    listing = security.listing
    if listing.type == "etp":
        return
    side = security.book.side(not debt.buy)
    was_owed = debt.paid < debt.owed
    debt.owed = -(-debt.shares * docket.reentry_ratio_ppm // MILLION)
    debt.ppp = debt.price - side.sign * (listing.ppp or debt.price * docket.default_ppp_ppm // MILLION)
    is_block = debt.shares >= BLOCK_SHARES or debt.value >= BLOCK_VALUE
    debt.immediate = is_block and 2 * debt.shares > debt.published_size
    allowed_ns = docket.reentry_immediate_ns if debt.immediate else docket.reentry_standard_ns
    debt.deadline_ns = debt.since_ns + allowed_ns
    if debt.paid < debt.owed:
        if not was_owed:
            debt.warned = debt.overdue = False
            side.debts.append(debt)
        watch(docket, security, debt)


def watch(docket: Docket, security: Security, debt: Transaction) -> None:
    if not debt.overdue:
        docket.wake(security, max(docket.now_ns, debt.deadline_ns))
        if not debt.warned:
            docket.wake(security, max(docket.now_ns, _halfway_ns(debt)))


def on_order(docket: Docket, security: Security, side: Side, order: Order) -> None:
    """A new or replaced order pays a debt what it shows, less what it has paid since that debt's instant."""
    oldest_ns = side.debts[0].fill_ns
    order.payments = [payment for payment in order.payments if payment[0] >= oldest_ns]
    for debt in _in_paying_order(side):
        spent = sum(shares for paid_ns, shares in order.payments if paid_ns >= debt.fill_ns)
        if order.shown > spent and _can_pay(side, debt, order.price):
            payment = min(order.shown - spent, debt.owed - debt.paid)
            order.payments.append((docket.now_ns, payment))
            debt.paid += payment
            if debt.paid == debt.owed:
                side.debts = [other for other in side.debts if other is not debt]
                took = wording.seconds(docket.now_ns - debt.since_ns)
                _end(docket, security, side, debt, f"re-entered {wording.shares(debt.owed)}, after {took}")


def _in_paying_order(side: Side) -> list[Transaction]:
    """Those still in time by deadline, then the overdue, oldest first."""
    return sorted(side.debts, key=lambda debt: (debt.overdue, 0 if debt.overdue else debt.deadline_ns))


def _can_pay(side: Side, debt: Transaction, price: int) -> bool:
    """The market may have left an overdue debt's PPP behind, so the national best pays that too."""
    if debt.overdue and side.national_best and side.sign * (price - side.national_best) >= 0:
        return True
    return side.sign * (price - debt.ppp) >= 0


def on_exchange_trade(docket: Docket, security: Security, side: Side, price: int) -> None:
    for debt in side.debts:
        if not debt.overdue and side.sign * (debt.ppp - price) > 0:
            _breach(docket, security, side, debt, price, docket.origin())


def is_due(side: Side, now_ns: int) -> bool:
    return any(_is_due(debt, now_ns) for debt in side.debts)


def on_deadline(docket: Docket, security: Security, side: Side) -> None:
    for debt in side.debts:
        if not _is_due(debt, docket.now_ns):
            continue
        if debt.deadline_ns <= docket.now_ns:
            _breach(docket, security, side, debt, 0, debt.origin)
        else:
            debt.warned = True
            left = f"has {wording.seconds(debt.deadline_ns - docket.now_ns)} left to re-enter"
            _announce(docket, security, side, debt, REENTRY_DUE, left, {}, debt.origin)


def turn_off(docket: Docket, security: Security, side: Side, why: str) -> None:
    for debt in side.debts:
        _end(docket, security, side, debt, why)
    side.debts = []
    security.transactions = []


def _is_due(debt: Transaction, now_ns: int) -> bool:
    return not debt.overdue and (debt.deadline_ns if debt.warned else _halfway_ns(debt)) <= now_ns


def _halfway_ns(debt: Transaction) -> int:
    return (debt.since_ns + debt.deadline_ns) // 2


def _breach(
    docket: Docket, security: Security, side: Side, debt: Transaction, printed: int, origin: Origin
) -> None:
    debt.overdue = True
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
    price = side.at_tick(debt.ppp)
    earlier = owed_earlier(side, debt)
    left = earlier + debt.owed - debt.paid
    message = (
        f"{security.symbol} {aggressing.describe(debt)} and {problem}. {wording.cure(side, left, price)}"
    )
    if earlier:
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
        "cure_price": wording.figure(price),
        "cure_shares": left,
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
    )


def owed_earlier(side: Side, debt: Transaction) -> int:
    """Other debts may take an order's shares first, so a cure must pay those that its price meets."""
    price, shares = side.at_tick(debt.ppp), 0
    for other in _in_paying_order(side):
        if other is debt:
            break
        if _can_pay(side, other, price):
            shares += other.owed - other.paid
    return shares


def _end(docket: Docket, security: Security, side: Side, debt: Transaction, why: str) -> None:
    if debt.warned or debt.overdue:
        docket.resolve(
            REENTRY if debt.overdue else REENTRY_DUE, security, side, why, aggressing.identity(debt)
        )
