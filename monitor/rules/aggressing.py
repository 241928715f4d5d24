"""Rule 104(g)(1)(A): which fills are Aggressing Transactions."""

from typing import Any

from alerts.record import stamp
from feeds.events import Fill
from monitor.rules import unchecked, wording
from monitor.rules.docket import Docket
from monitor.rules.market_hit import MarketHit
from state.records import Transaction
from state.security import Security
from state.seen import NOT_YET
from state.side import FAR


def transaction_of(docket: Docket, security: Security, fill: Fill) -> Transaction | None:
    """The transaction that the fill begins or adds to, if it is aggressing."""
    if fill.liquidity != "remove" or not security.session.on or not security.is_dmm:
        return None
    if security.listing.type == "etp" and not docket.rulebook.etp_can_aggress:
        return None
    if security.seen.quote_after_ns == NOT_YET:
        unchecked.report(docket, security, unchecked.NO_EXCHANGE_QUOTE)
        return None
    price, sign = fill.price, 1 if fill.buy else -1
    hit = MarketHit(docket, security, fill)
    last_trade, last_published = hit.last_other_trade, hit.last_other_published
    if not (hit.published and last_trade and last_published):
        return None
    reaches_across = sign * (price - hit.published) >= 0
    if not (reaches_across and sign * (price - last_trade) > 0 and sign * (price - last_published) > 0):
        return None

    transaction = _begun(docket, security, fill)
    if transaction is None:
        security.transaction_count += 1
        transaction = Transaction(
            order_id=fill.order_id,
            buy=fill.buy,
            fill_ns=docket.now_ns,
            since_ns=docket.now_ns,
            published_price=hit.published,
            published_size=hit.published_size,
            last_other_trade=last_trade,
            last_other_published=last_published,
            origin=docket.origin(),
            serial=security.transaction_count,
            tape_tick_ns=hit.tick_ns,
        )
        security.transactions[fill.order_id, fill.buy] = transaction
    transaction.price = price
    transaction.shares += fill.qty
    transaction.value = min(transaction.value + fill.qty * price, FAR)  # a checkpoint holds 64 bits
    return transaction


def describe(transaction: Transaction) -> str:
    verb = "bought" if transaction.buy else "sold"
    trade = f"{wording.shares(transaction.shares)} at {wording.dollars(transaction.price)}"
    return f"{verb} {trade} aggressively at {wording.clock(transaction.fill_ns)}"


def identity(transaction: Transaction) -> str:
    return f"{transaction.fill_ns} {transaction.order_id}"


def evidence(transaction: Transaction) -> dict[str, Any]:
    facts: dict[str, Any] = {
        "order_id": transaction.order_id,
        "transaction_ts": stamp(transaction.fill_ns),
        "transaction_side": "buy" if transaction.buy else "sell",
        "transaction_price": wording.figure(transaction.price),
        "transaction_shares": transaction.shares,
        "transaction_value": wording.figure(transaction.value),
        "published_price": wording.figure(transaction.published_price),
        "published_size": transaction.published_size,
        "last_trade_at_another_price": wording.figure(transaction.last_other_trade),
        "last_published_at_another_price": wording.figure(transaction.last_other_published),
    }
    if transaction.tape_tick_ns:
        facts["tape_tick_ns"] = transaction.tape_tick_ns
        facts["tape_order"] = "the tape's stamps are coarser than the fill's, so it goes first in their tick"
    return facts


def _begun(docket: Docket, security: Security, fill: Fill) -> Transaction | None:
    for transaction in security.transactions.values():  # all are of one instant, so the first tells
        if transaction.fill_ns != docket.now_ns:
            security.transactions = {}
        break
    return security.transactions.get((fill.order_id, fill.buy))
