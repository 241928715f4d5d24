"""Rule 104(g)(1)(B): no Aggressing Transaction at a new high or low in the last ten minutes."""

from typing import Final

from feeds.events import Fill
from monitor.rules import aggressing, wording
from monitor.rules.docket import Docket
from monitor.rules.rulebook import Rule
from state.records import Transaction
from state.security import Security

PROHIBITED_TRANSACTION: Final = Rule(
    "prohibited_transaction", "breach", "critical", "{transactions}(1)(B)", resolves=False
)


def on_transaction(docket: Docket, security: Security, transaction: Transaction, fill: Fill) -> None:
    """Called for each aggressing fill, before it moves the position."""
    if not docket.rulebook.has_prohibited_transactions or transaction.prohibited:
        return
    side = security.book.side(fill.buy)
    extreme = security.prints.high() if fill.buy else security.prints.low()
    if docket.now_ns < docket.schedule.last_ten_minutes_ns or side.sign * (fill.price - extreme) <= 0:
        return
    position = security.position.shares()
    matches_another_market = side.national_best != 0 and side.sign * (side.national_best - fill.price) >= 0
    decreases_position = -side.sign * position >= fill.qty
    if matches_another_market or fill.parity or decreases_position:
        return

    transaction.prohibited = True
    word, beyond, advice = ("high", "above", "buy") if fill.buy else ("low", "below", "sell")
    message = (
        f"{security.symbol} {aggressing.describe(transaction)}, {beyond} the day's {word} of "
        f"{wording.dollars(extreme)}, in the last ten minutes. Tell compliance, and do not {advice} "
        f"aggressively {beyond} the {word} before the close."
    )
    evidence = {
        **aggressing.evidence(transaction),
        "fill_shares": fill.qty,
        f"exchange_{word}": wording.figure(extreme),
        "national_best": wording.figure(side.national_best),
        "position_before": position,
        "parity": fill.parity,
        "scheduled_close": wording.clock(docket.schedule.close_ns),
    }
    docket.open(
        PROHIBITED_TRANSACTION, security, side, message, evidence, about=aggressing.identity(transaction)
    )
