"""Warnings that a covered side is about to lapse under Rule 104(a)(1)(B).

Each opens near the Defined Limit and clears only within the Designated Percentage, so neither flaps.
"""

from typing import Final

from monitor.rules.docket import Docket
from monitor.rules.quote_facts import describe_distance, quote_cure, quote_evidence
from monitor.rules.rulebook import Rule
from state.band import TIER_1_NARROW, TIER_1_WIDE, Band
from state.security import Security
from state.side import Side

NEAR_LIMIT: Final = Rule("near_limit", "warning", "warning", "104(a)(1)(B)(i)", "107B(d)(1)(B)")
BAND_TIGHTENING: Final = Rule(
    "band_tightening", "warning", "warning", "104(a)(1)(B)(iv)", "107B(d)(1)(B)(iv)"
)
MARGIN_BP: Final = 50


def review(docket: Docket, security: Security, side: Side) -> None:
    """For a covered, priced side. Narrows its calm range to where these warnings would change."""
    band = security.band
    warned = _watch(security, side, side.near_limit, band.limit_bp - MARGIN_BP, band.designated_bp)
    if warned != side.near_limit:
        side.near_limit = warned
        _announce(docket, security, side, NEAR_LIMIT, band, warned, "")
    if (
        band is TIER_1_WIDE
        and docket.schedule.tightening_soon_ns <= docket.now_ns < docket.schedule.narrow_ns
    ):
        band = TIER_1_NARROW
        warned = _watch(security, side, side.band_tightening, band.limit_bp, band.designated_bp)
        if warned != side.band_tightening:
            side.band_tightening = warned
            _announce(docket, security, side, BAND_TIGHTENING, band, warned, " That limit starts at 09:45.")


def end_tightening(docket: Docket, security: Security, side: Side, why: str) -> None:
    if side.band_tightening:
        side.band_tightening = False
        docket.resolve(BAND_TIGHTENING, security, side, why)


def turn_off(docket: Docket, security: Security, side: Side, why: str) -> None:
    end_tightening(docket, security, side, why)
    if side.near_limit:
        side.near_limit = False
        docket.resolve(NEAR_LIMIT, security, side, why)


def _watch(security: Security, side: Side, warned: bool, opens_bp: int, clears_bp: int) -> bool:
    """Whether the warning should now be open."""
    lot_rank = side.sign * side.lot_price
    opens, clears = side.reach(lot_rank, opens_bp), side.reach(lot_rank, clears_bp)
    reference = security.reference(side)
    if reference:
        warned = side.sign * reference > (clears if warned else opens)
    if warned:
        side.calm_low = max(side.calm_low, clears)
    else:
        side.calm_high = min(side.calm_high, opens)
    return warned


def _announce(
    docket: Docket, security: Security, side: Side, rule: Rule, band: Band, warned: bool, remark: str
) -> None:
    if warned:
        problem = describe_distance(security, side, side.lot_price, band.limit_bp)
        cure = quote_cure(security, side, band).describe(side)
        evidence = quote_evidence(security, side, side.lot_price, band)
        docket.open(rule, security, side, f"{problem}{remark} {cure}", evidence)
    else:
        docket.resolve(rule, security, side, f"within {band.designated_bp / 100:g}% again")
