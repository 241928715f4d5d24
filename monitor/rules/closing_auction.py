"""Rule 7.35B: the closing price, and what a DMM may enter for the auction after the close."""

from typing import Any, Final

from feeds.events import MINUTE, Imbalance, Replace, Trade
from monitor.rules import wording
from monitor.rules.docket import Docket
from monitor.rules.rulebook import Rule
from state.auction import Auction
from state.order import Order
from state.security import Security

CLOSING_PRICE: Final = Rule("closing_price", "breach", "critical", "7.35B(g)(2)", resolves=False)
AUCTION_LIQUIDITY: Final = Rule("auction_liquidity", "breach", "critical", "7.35B(a)(2)", resolves=False)


def is_of_the_close(docket: Docket, security: Security, imbalance: Imbalance) -> bool:
    """Where the feed does not name the auction, the time does. In a halt it may be the reopening's."""
    if imbalance.auction:
        return imbalance.auction == "close"
    return docket.schedule.after_close(docket.now_ns + (10 if security.session.halted() else 60) * MINUTE)


def on_closing_print(docket: Docket, security: Security, trade: Trade) -> None:
    auction = security.auction
    if auction.imbalance_side == "none" or docket.schedule.date < docket.rulebook.closing_range_from:
        return
    sign = 1 if auction.imbalance_side == "buy" else -1
    if auction.reference_price and sign * (trade.price - auction.reference_price) < 0:
        name, bound = "reference price", auction.reference_price
    elif auction.clearing_price and sign * (trade.price - auction.clearing_price) > 0:
        name, bound = "clearing price", auction.clearing_price
    else:
        return
    beyond = "above" if trade.price > bound else "below"
    message = (
        f"{security.symbol} closed at {wording.dollars(trade.price)}, {beyond} "
        f"the {name} {wording.dollars(bound)} of an imbalance to {auction.imbalance_side}. Tell compliance."
    )
    evidence = {"closing_price": wording.figure(trade.price), **_evidence(auction)}
    docket.open(CLOSING_PRICE, security, None, message, evidence)


def on_last_ten_minutes(security: Security) -> None:
    if not security.auction.published:
        security.auction = Auction()


def on_new(docket: Docket, security: Security, order_id: str, order_type: str, buy: bool, qty: int) -> None:
    if not _is_limited(docket, security, order_type):
        return
    auction = security.auction
    entered = auction.enter(buy, qty)
    if auction.imbalance_side != ("sell" if buy else "buy"):
        problem = "is not opposite to the last imbalance"
    elif entered > auction.unpaired_qty:
        problem = f"brings the total to {wording.shares(entered)}, past the {auction.unpaired_qty:,} unpaired"
    else:
        return
    _breach(docket, security, order_id, buy, problem, {"qty": qty, "entered_qty": entered})


def on_cancel(docket: Docket, security: Security, order: Order, done: str) -> None:
    if _is_limited(docket, security, order.order_type):
        _breach(
            docket,
            security,
            order.id,
            order.buy,
            f"was {done} after the close",
            {"cancelled_qty": order.left},
        )


def on_replace(docket: Docket, security: Security, order: Order, change: Replace) -> None:
    """It is judged as its cancel and a new order would be."""
    on_cancel(docket, security, order, "replaced")
    qty = order.left if change.qty is None else change.qty
    if qty:
        on_new(docket, security, change.new_order_id or order.id, order.order_type, order.buy, qty)


def _is_limited(docket: Docket, security: Security, order_type: str) -> bool:
    applies = order_type == "auction_liquidity" and docket.rulebook.limits_auction_liquidity
    return applies and security.is_dmm and docket.schedule.after_close(docket.now_ns)


def _breach(
    docket: Docket, security: Security, order_id: str, buy: bool, problem: str, figures: dict[str, Any]
) -> None:
    message = f"{security.symbol} auction liquidity {order_id!r} {problem}. Tell compliance."
    evidence = {"order_id": order_id, **figures, **_evidence(security.auction)}
    docket.open(AUCTION_LIQUIDITY, security, security.book.side(buy), message, evidence, about=order_id)


def _evidence(auction: Auction) -> dict[str, Any]:
    return {
        "imbalance_side": auction.imbalance_side,
        "reference_price": wording.figure(auction.reference_price),
        "clearing_price": wording.figure(auction.clearing_price),
        "unpaired_qty": auction.unpaired_qty,
    }
