"""Rule 104(a)(1) and (a)(1)(B): a continuous two-sided quote, near the national best bid and offer."""

from typing import Any, Final

from feeds.events import SECOND
from monitor.rules import contradictions, near_limit, wording
from monitor.rules.docket import Docket
from monitor.rules.quote_facts import describe_distance, quote_cure, quote_evidence
from monitor.rules.rulebook import Rule
from state.records import Lapse
from state.security import Security
from state.side import FAR, Side, round_lot_price

TWO_SIDED_QUOTE: Final = Rule("two_sided_quote", "breach", "critical", "104(a)(1)", "107B(d)(1)")
DESIGNATED_PERCENTAGE: Final = Rule(
    "designated_percentage", "breach", "critical", "104(a)(1)(B)(i)", "107B(d)(1)(B)"
)
DEFINED_LIMIT: Final = Rule("defined_limit", "breach", "critical", "104(a)(1)(B)(i)", "107B(d)(1)(B)")
_RULES: Final = {rule.name: rule for rule in (TWO_SIDED_QUOTE, DESIGNATED_PERCENTAGE, DEFINED_LIMIT)}

# A lapse that begins with one of these is drift; any other calls for a requote.
REFERENCE_MOVED: Final = "reference moved"
BAND_CHANGED: Final = "band changed"


def on_reference(docket: Docket, security: Security, side: Side) -> None:
    """A few comparisons, unless the reference has left the calm range."""
    if not security.session.on:
        return
    rank = side.sign * security.reference(side)
    if side.calm_low < rank <= side.calm_high:
        compare_prices(docket, security, side)
    else:
        review(docket, security, side, REFERENCE_MOVED)


def compare_prices(docket: Docket, security: Security, side: Side) -> None:
    """The DMM's, the Exchange's and the national best, after one has changed while on."""
    side.clock_inside(docket.now_ns)
    contradictions.review(docket, security, side)


def review(docket: Docket, security: Security, side: Side, cause: str) -> None:
    """Decide afresh which orders qualify, and so whether the side is covered."""
    session = security.session
    if not session.on:
        return
    if session.priced:
        reference = security.reference(side)
        if reference:
            side.regrade(reference, security.band)
        side.find_calm(security.band)
    else:
        side.qualify_all()
        side.calm_low, side.calm_high = -FAR, FAR
    side.find_prices(security.round_lot, docket.reserve_at_inside)
    if side.lot_price:
        if side.lapse is not None:
            _end_lapse(docket, security, side, f"covered again at {wording.dollars(side.lot_price)}")
        if session.priced:
            near_limit.review(docket, security, side)
    elif side.lapse is None:
        _begin_lapse(docket, security, side, cause)
    compare_prices(docket, security, side)


def turn_off(docket: Docket, security: Security, side: Side, why: str) -> None:
    _end_lapse(docket, security, side, why)
    near_limit.turn_off(docket, security, side, why)
    side.lot_price = side.inside_price = side.shown_price = 0
    side.inside.set(docket.now_ns, running=False, at_inside=False)


def is_due(side: Side, now_ns: int) -> bool:
    lapse = side.lapse
    return lapse is not None and not lapse.rule and lapse.deadline_ns <= now_ns


def on_deadline(docket: Docket, security: Security, side: Side) -> None:
    lapse = side.lapse
    if lapse is None or not is_due(side, docket.now_ns):
        return
    shown = side.shown_orders()
    shown_shares = sum(order.shown for order in shown)
    price = round_lot_price(shown, security.round_lot)
    band = security.band
    rule = DEFINED_LIMIT if lapse.drift else DESIGNATED_PERCENTAGE if price else TWO_SIDED_QUOTE
    if price:
        # Once the market has eased back, the limit that the quote still fails is the Designated Percentage.
        beyond_limit = side.sign * security.reference(side) > side.reach(side.sign * price, band.limit_bp)
        limit_bp = band.limit_bp if lapse.drift and beyond_limit else band.designated_bp
        problem = describe_distance(security, side, price, limit_bp)
    elif shown_shares:
        problem = f"{security.symbol} {side.name()} shows {wording.shares(shown_shares)}, under a round lot."
    else:
        problem = f"{security.symbol} has no {side.name()}."
    if lapse.crossed:
        problem += " It began on a crossed NBBO."
    cure = quote_cure(security, side, band).describe(side)
    evidence: dict[str, Any] = {
        **quote_evidence(security, side, price, band),
        "shown_shares": shown_shares,
        "orders": [
            {"order_id": o.id, "price": wording.figure(o.price), "shown": o.shown, "qualifies": o.qualifies}
            for o in reversed(shown[-10:])
        ],
        "began_with": lapse.began_with,
        "began_at_reference": wording.figure(lapse.reference),
        "began_on_crossed_nbbo": lapse.crossed,
        "grace_seconds": (lapse.deadline_ns - lapse.since_ns) / SECOND,
    }
    lapse.rule = rule.name
    docket.open(
        rule, security, side, f"{problem} {cure}", evidence, since_ns=lapse.since_ns, origin=lapse.origin
    )


def _begin_lapse(docket: Docket, security: Security, side: Side, cause: str) -> None:
    drift = cause in (REFERENCE_MOVED, BAND_CHANGED)
    deadline_ns = docket.now_ns + (docket.drift_grace_ns if drift else docket.requote_grace_ns)
    crossed = security.bid.national_best > security.offer.national_best > 0
    side.lapse = Lapse(
        docket.now_ns, deadline_ns, cause, drift, docket.origin(), "", security.reference(side), crossed
    )
    docket.wake(security, deadline_ns)


def _end_lapse(docket: Docket, security: Security, side: Side, why: str) -> None:
    lapse, side.lapse = side.lapse, None
    if lapse is not None and lapse.since_ns < docket.now_ns:
        side.gaps += 1
        side.uncovered_ns += docket.now_ns - lapse.since_ns
    if lapse is not None and lapse.rule:
        lasted = wording.seconds(docket.now_ns - lapse.since_ns)
        docket.resolve(_RULES[lapse.rule], security, side, f"{why}, after {lasted}")
