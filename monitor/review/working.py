"""A breach's evidence as the rule's test, worked out in words and figures."""

from collections.abc import Callable, Iterator
from typing import Any

from alerts.record import Alert
from feeds.events import DOLLAR
from monitor.rules.wording import dollars, percent_over, shares

Facts = dict[str, Any]

_CAUSES = {
    "reference moved": "the market moved away",
    "band changed": "the band changed",
    "first print": "the first print made the percentages apply",
    "cancel": "an order was cancelled",
    "fill": "an order was filled",
    "replace": "an order was replaced",
    "new order": "an order was entered",
}


def worked_out(alert: Alert) -> list[str]:
    """Evidence of a form that this release does not know is listed as it is."""
    try:
        steps = list(_TESTS[alert.rule](alert, alert.evidence))
    except (LookupError, TypeError, ValueError, ArithmeticError):
        return [f"{name}: {value}" for name, value in alert.evidence.items()]
    return [*steps, *_provenance(alert.evidence)]


def money(figure: float) -> str:
    return dollars(round(figure * DOLLAR))


def _provenance(facts: Facts) -> Iterator[str]:
    trigger = facts.get("trigger")
    trigger = trigger if isinstance(trigger, dict) else {}
    if "topic" in trigger:
        cause = f"offset {trigger.get('offset')} of {trigger['topic']}, partition {trigger.get('partition')}"
    elif "file" in trigger:
        cause = f"line {trigger.get('line')} of {trigger['file']}"
    else:
        cause = "the clock, with no event"
    yield f"Judged under the rulebook “{facts.get('rulebook')}”. Set off by {cause}."


def _quote(alert: Alert, facts: Facts) -> Iterator[str]:
    side, lot = alert.side, facts["round_lot"]
    cause = _CAUSES.get(facts["began_with"], f"this happened: {facts['began_with']}")
    grace = f"{facts['grace_seconds']:g} s" if facts["grace_seconds"] else ""
    outlasted = f"It was still uncovered when the grace of {grace} ended." if grace else "No grace applies."
    yield f"The {side} stopped being covered at {alert.since[11:23]}, when {cause}. {outlasted}"
    if facts["price"] is None:
        shown = shares(facts["shown_shares"])
        yield f"The DMM showed {shown} on the {side}, less than a round lot of {lot:,}."
    elif facts["reference"] is None:
        yield f"Its {side} of {money(facts['price'])} had no national best or last sale to qualify against."
    else:
        yield from _distance(alert, facts)
    if facts.get("began_on_crossed_nbbo"):
        yield "The NBBO was crossed when the lapse began."
    if facts.get("cure_price"):
        bound = "higher" if side == "bid" else "lower"
        order = f"{shares(facts['cure_shares'])} at {money(facts['cure_price'])}"
        yield f"Showing {order} or {bound} would have cured it."


def _distance(alert: Alert, facts: Facts) -> Iterator[str]:
    price, reference = money(facts["price"]), money(facts["reference"])
    # Not `distance_pct`: rounded twice, it could differ from the alert's message in the last place.
    exact_price, exact_reference = round(facts["price"] * DOLLAR), round(facts["reference"] * DOLLAR)
    distance = 100 * (1 if alert.side == "bid" else -1) * (exact_reference - exact_price) / exact_reference
    yield f"The DMM's {alert.side} was {price}, and the {facts['reference_is']} was {reference}."
    is_drift = alert.rule == "defined_limit"
    name, limit = "Designated Percentage", facts["designated_percentage"]
    if is_drift and distance >= facts["defined_limit"]:
        name, limit = "Defined Limit", facts["defined_limit"]
    elif is_drift:
        yield (
            f"It had been beyond the Defined Limit of {facts['defined_limit']:g}%. The market eased back, "
            "but only a quote within the Designated Percentage covers the side again."
        )
    high, low = (reference, price) if alert.side == "bid" else (price, reference)
    verdict = "more than" if distance >= limit else "against"
    yield (
        f"({high} - {low}) / {reference} = {percent_over(distance, limit)}, {verdict} {limit:g}%, "
        f"the {name} ({facts['band']})."
    )


def _aggressing(facts: Facts) -> Iterator[str]:
    bought = facts["transaction_side"] == "buy"
    verb, quote, beyond = ("bought", "offer", "above") if bought else ("sold", "bid", "below")
    price = money(facts["transaction_price"])
    yield (
        f"At {facts['transaction_ts'][11:23]} the DMM {verb} {shares(facts['transaction_shares'])} "
        f"at {price}, taking liquidity (order {facts['order_id']})."
    )
    yield (
        f"That is an Aggressing Transaction: {price} is at or {beyond} the Exchange's {quote} of "
        f"{money(facts['published_price'])}, {beyond} the last trade at another price "
        f"({money(facts['last_trade_at_another_price'])}), and {beyond} the last {quote} at another price "
        f"({money(facts['last_published_at_another_price'])})."
    )
    if "tape_order" in facts:
        yield "The tape's stamps are coarser than the fill's, so the fill goes first in their tick."


def _reentry(alert: Alert, facts: Facts) -> Iterator[str]:
    yield from _aggressing(facts)
    price, ppp = facts["transaction_price"], facts["ppp"]
    sign, bound = ("+", "lower") if alert.side == "offer" else ("-", "higher")
    default = " (the default, since none was supplied)" if facts["ppp_is_default"] else ""
    yield (
        f"The DMM then owed {shares(facts['owed_shares'])} on the {alert.side}, at the PPP or {bound}: "
        f"{money(price)} {sign} {money(abs(ppp - price))} = {money(ppp)}{default}."
    )
    if facts["immediate"]:
        size = facts["published_size"]
        published = "whose size is unknown" if size is None else f"of {shares(size)}"
        yield (
            f"Re-entry was due at once: at {shares(facts['transaction_shares'])} and "
            f"${facts['transaction_value']:,.2f} it reached 10,000 shares or $200,000, "
            f"and it took over half of the published quote {published}."
        )
    paid = f"it had re-entered {facts['paid_shares']:,} of {shares(facts['owed_shares'])}"
    if beyond := facts.get("print_beyond_ppp"):
        yield f"At {alert.ts[11:23]} the Exchange traded at {money(beyond)}, beyond the PPP, and {paid}."
    else:
        yield f"By the deadline, {facts['deadline'][11:23]}, {paid}."


def _prohibited(_: Alert, facts: Facts) -> Iterator[str]:
    yield from _aggressing(facts)
    word, beyond, best, held = (
        ("high", "above", "NBB", "short")
        if facts["transaction_side"] == "buy"
        else ("low", "below", "NBO", "long")
    )
    yield (
        f"It fell in the ten minutes before the close at {facts['scheduled_close']}, and "
        f"{money(facts['transaction_price'])} is {beyond} the Exchange's {word} of the day, "
        f"{money(facts[f'exchange_{word}'])}."
    )
    market = (
        f"the {best} was {money(facts['national_best'])}"
        if facts["national_best"]
        else f"there was no {best}"
    )
    yield (
        f"No exception applies: {market}, so it matched no other market; the fill was not marked as parity; "
        f"and the DMM's position was {facts['position_before']:,} shares, "
        f"not {held} by the fill's {facts['fill_shares']:,}."
    )


def _inside(_: Alert, facts: Facts) -> Iterator[str]:
    on, bid, offer = (f"{facts[name]:,.1f}" for name in ("on_seconds", "bid_seconds", "offer_seconds"))
    yield f"Obligations were on for {on} s. The bid was at the inside for {bid} s, the offer for {offer} s."
    share = int(100 * facts["inside_pct"]) / 100  # down, so that a miss never reads as the requirement
    kind = (
        "an ETP"
        if facts["security_type"] == "etp"
        else f"a security that trades {facts['cadv']:,} shares a day"
    )
    required = facts["required_pct"]
    yield f"({bid} + {offer}) / 2 / {on} = {share:.2f}%, less than the {required}% required of {kind}."


def _order_type(_: Alert, facts: Facts) -> Iterator[str]:
    kind = facts["order_type"]
    when = (
        " while obligations are off" if facts["rulebook"] == "2021-proposed" and kind == "closing_d" else ""
    )
    yield (
        f"The DMM entered order {facts['order_id']} for {shares(facts['qty'])}, of type “{kind}”. "
        f"A DMM may not enter that type{when}."
    )


def _closing_price(_: Alert, facts: Facts) -> Iterator[str]:
    close, sign = facts["closing_price"], 1 if facts["imbalance_side"] == "buy" else -1
    reference = facts["reference_price"]
    name = "reference" if reference and sign * (close - reference) < 0 else "clearing"
    bound = facts[f"{name}_price"]
    beyond = "above" if close > bound else "below"
    yield (
        f"The last imbalance was to {facts['imbalance_side']} {shares(facts['unpaired_qty'])}, "
        f"so the close could not be {beyond} its {name} price of {money(bound)}."
    )
    yield f"The close was {money(close)}, which is {money(abs(close - bound))} {beyond} it."


def _auction_liquidity(alert: Alert, facts: Facts) -> Iterator[str]:
    order, way = facts["order_id"], "buy" if alert.side == "bid" else "sell"
    if "cancelled_qty" in facts:
        left = shares(facts["cancelled_qty"])
        yield f"After the close the DMM cancelled or replaced order {order}, with {left} left."
        return
    yield f"After the close the DMM entered order {order} for the auction, to {way} {shares(facts['qty'])}."
    if facts["imbalance_side"] in (way, "none"):
        imbalance = "there was none" if facts["imbalance_side"] == "none" else f"that was also to {way}"
        yield f"It had to be opposite to the last imbalance, and {imbalance}."
    else:
        entered = shares(facts["entered_qty"])
        yield f"That made {entered} in all, more than the {facts['unpaired_qty']:,} unpaired."


_TESTS: dict[str, Callable[[Alert, Facts], Iterator[str]]] = {
    "two_sided_quote": _quote,
    "designated_percentage": _quote,
    "defined_limit": _quote,
    "reentry": _reentry,
    "prohibited_transaction": _prohibited,
    "time_at_inside": _inside,
    "order_type": _order_type,
    "closing_price": _closing_price,
    "auction_liquidity": _auction_liquidity,
}
RULES = tuple(_TESTS)
