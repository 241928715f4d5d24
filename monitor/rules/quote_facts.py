"""The words and figures that the quote's breaches and warnings share."""

from typing import Any

from monitor.rules import wording
from monitor.rules.cures import Cure, cure_at
from state.band import Band
from state.security import Security
from state.side import Side


def quote_cure(security: Security, side: Side, band: Band) -> Cure:
    """A round lot at the furthest price that qualifies."""
    reference = security.reference(side)
    price = side.furthest_price(reference, band.designated_bp) if reference else 0
    cure = cure_at(security, side, security.round_lot, price)
    return cure if security.session.priced else cure._replace(can_rest=True)  # unpriced, any price will do


def reference_name(side: Side) -> str:
    if not side.national_best:
        return "last sale"
    return "NBB" if side.sign > 0 else "NBO"


def describe_distance(security: Security, side: Side, price: int, limit_bp: int) -> str:
    quote = f"{security.symbol} {side.name()} {wording.dollars(price)}"
    reference = security.reference(side)
    if not reference:
        return f"{quote} has no national best or last sale to qualify against."
    distance = wording.percent_over(side.distance_pct(price, reference), limit_bp / 100)
    beyond = "below" if side.sign > 0 else "above"
    market = f"{reference_name(side)} {wording.dollars(reference)}"
    return f"{quote} is {distance} {beyond} the {market} (limit {limit_bp / 100:g}%)."


def quote_evidence(security: Security, side: Side, price: int, band: Band) -> dict[str, Any]:
    reference = security.reference(side)
    return {
        "price": wording.figure(price),
        "reference": wording.figure(reference),
        "reference_is": reference_name(side) if reference else None,
        "distance_pct": round(side.distance_pct(price, reference), 6) if price and reference else None,
        "band": band.name,
        "designated_percentage": band.designated_bp / 100,
        "defined_limit": band.limit_bp / 100,
        "priced": security.session.priced,
        "round_lot": security.round_lot,
        "nbb": wording.figure(security.bid.national_best),
        "nbo": wording.figure(security.offer.national_best),
        "luld_lower": wording.figure(security.luld_lower),
        "luld_upper": wording.figure(security.luld_upper),
        **quote_cure(security, side, band).evidence(),
    }
