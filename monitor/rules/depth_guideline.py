"""Rule 104(f)(3): a warning that the Exchange's price has moved further than the Depth Guideline."""

from typing import Final

from feeds.events import Trade
from monitor.rules import wording
from monitor.rules.docket import Docket
from monitor.rules.rulebook import Rule
from state.depth import PriceRange
from state.security import Security

DEPTH_GUIDELINE: Final = Rule("depth_guideline", "warning", "warning", "104(f)(3)")


def on_exchange_trade(docket: Docket, security: Security, trade: Trade) -> None:
    if not security.has_depth_guideline:
        return
    listing, prices = security.listing, security.price_range
    prices.add(trade.price, trade.size, listing.depth_shares)
    moved = prices.high() - prices.low()
    warned = docket.is_open(DEPTH_GUIDELINE, security)
    if moved > listing.depth_guideline:
        prices.exceeded_at = prices.traded
        if not warned:
            message = (
                f"{security.symbol} ranged {wording.dollars(moved)} within {listing.depth_shares:,} shares "
                f"(guideline {wording.dollars(listing.depth_guideline)}). Add depth near the market."
            )
            evidence = {
                "high": wording.figure(prices.high()),
                "low": wording.figure(prices.low()),
                "depth_guideline": wording.figure(listing.depth_guideline),
                "depth_shares": listing.depth_shares,
            }
            docket.open(DEPTH_GUIDELINE, security, None, message, evidence)
    elif (
        warned and prices.traded - prices.exceeded_at >= listing.depth_shares
    ):  # a whole window, so no flapping
        docket.resolve(DEPTH_GUIDELINE, security, None, "trading within the Depth Guideline again")


def turn_off(docket: Docket, security: Security, why: str) -> None:
    security.price_range = PriceRange()
    docket.resolve(DEPTH_GUIDELINE, security, None, why)
