"""Rule 104(g)(1)(B): no Aggressing Transaction at a new high or low in the last ten minutes."""

from typing import Final

from feeds.events import Fill
from monitor.rules import aggressing, unchecked, wording
from monitor.rules.docket import Docket
from monitor.rules.market_hit import MarketHit
from monitor.rules.rulebook import Rule
from state.records import Transaction
from state.security import Security

PROHIBITED_TRANSACTION: Final = Rule(
    "prohibited_transaction", "breach", "critical", "{transactions}(1)(B)", resolves=False
)
PROHIBITED_EXCUSED: Final = Rule(
    "prohibited_excused", "warning", "warning", "{transactions}(1)(B)", resolves=False
)


def on_transaction(docket: Docket, security: Security, transaction: Transaction, fill: Fill) -> None:
    """Called for each aggressing fill, before it moves the position."""
    if not docket.rulebook.has_prohibited_transactions or transaction.prohibited:
        return
    side = security.book.side(fill.buy)
    hit = MarketHit(docket, security, fill)
    extreme, national_best = hit.extreme, hit.national_best
    if docket.now_ns < docket.schedule.last_ten_minutes_ns or side.sign * (fill.price - extreme) <= 0:
        return
    if national_best and side.sign * (national_best - fill.price) >= 0:
        return  # it matches another market

    unchecked.on_needing_the_whole_day(docket, security)
    position = security.position.shares()
    word, beyond, advice = ("high", "above", "buy") if fill.buy else ("low", "below", "sell")
    evidence = {
        "fill_shares": fill.qty,
        f"exchange_{word}": wording.figure(extreme),
        "national_best": wording.figure(national_best),
        "position_before": position,
        "position_date": security.position.date or docket.schedule.date,
        "parity": fill.parity,
        "scheduled_close": wording.clock(docket.schedule.close_ns),
    }
    if fill.parity or -side.sign * position >= fill.qty:
        # A later fill of this instant may have no excuse, so the record waits for the instant's end.
        transaction.excused = transaction.excused or evidence
        if not security.excused_ns:
            security.excused_ns = docket.now_ns
            watch(docket, security)
        return

    transaction.prohibited, transaction.excused = True, None
    message = (
        f"{security.symbol} {aggressing.describe(transaction)}, {beyond} the day's {word} of "
        f"{wording.dollars(extreme)}, in the last ten minutes. Tell compliance, and do not {advice} "
        f"aggressively {beyond} the {word} before the close."
    )
    evidence = {**aggressing.evidence(transaction), **evidence}
    docket.open(
        PROHIBITED_TRANSACTION, security, side, message, evidence, about=aggressing.identity(transaction)
    )


def watch(docket: Docket, security: Security) -> None:
    if security.excused_ns:
        docket.wake(security, security.excused_ns)


def is_due(security: Security, now_ns: int) -> bool:
    return 0 < security.excused_ns <= now_ns


def record_excuses(docket: Docket, security: Security) -> None:
    """These two exceptions rest on the firm's own word, so compliance must be able to check them."""
    if not security.excused_ns:
        return
    security.excused_ns = 0
    for transaction in security.transactions.values():
        facts, transaction.excused = transaction.excused, None
        if facts is None:
            continue
        if facts["parity"]:
            excuse = "the fill is marked as parity"
        else:
            held = f"{'short' if transaction.buy else 'long'} {wording.shares(abs(facts['position_before']))}"
            excuse = f"the DMM was {held}, counting from its position of {facts['position_date']}"
        message = (
            f"{security.symbol} {aggressing.describe(transaction)}, at a new "
            f"{'high' if transaction.buy else 'low'} in the last ten minutes. "
            f"It is excused only because {excuse}."
        )
        docket.open(
            PROHIBITED_EXCUSED,
            security,
            security.book.side(transaction.buy),
            message,
            {**aggressing.evidence(transaction), **facts},
            origin=transaction.origin,
            about=aggressing.identity(transaction),
        )
