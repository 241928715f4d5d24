"""An alert or a re-entry debt as the desk needs it: how long it has run, and the order that cures it now."""

from typing import Any

from alerts.record import Alert, stamp, stamp_ns
from feeds.events import SECOND
from monitor.rules import aggressing, wording
from monitor.rules.cures import Cure
from monitor.rules.quote_facts import describe_distance, quote_cure
from monitor.rules.reentry import debt_cure
from monitor.web.chart_samples import shown_price
from state.band import TIER_1_NARROW, Band
from state.records import Transaction
from state.security import Security
from state.side import Side

LAPSES = ("two_sided_quote", "designated_percentage", "defined_limit")
NEAR_LAPSES = ("near_limit", "band_tightening")


def is_overtaken(alert: Alert, security: Security) -> bool:
    """A warning of a breach that has since opened would only repeat it."""
    if alert.rule not in NEAR_LAPSES:
        return False
    lapse = security.book.side(alert.side == "bid").lapse
    return lapse is not None and lapse.rule != ""


def card(alert: Alert, now_ns: int, security: Security | None = None) -> dict[str, Any]:
    """With its security, an open alert's message and cure are brought up to date."""
    advice = None
    if security is not None and alert.side:
        advice = _as_of_now(alert, security, security.book.side(alert.side == "bid"))
    return {
        "id": alert.id,
        "state": alert.state,
        "kind": alert.kind,
        "rule": alert.rule,
        "severity": alert.severity,
        "symbol": alert.symbol,
        "side": alert.side,
        "ts": alert.ts,
        "since": alert.since,
        "resolves": alert.resolves,
        "seconds": max(0, now_ns - stamp_ns(alert.since)) / SECOND,
        "withdrawn": alert.withdrawn,
        "current": advice is not None,
        **(advice or {"message": alert.message, "cure": None}),
    }


def countdown(security: Security, side: Side, debt: Transaction, now_ns: int) -> dict[str, Any]:
    return {
        "symbol": security.symbol,
        "side": side.name(),
        "since": stamp(debt.since_ns),
        "deadline": stamp(debt.deadline_ns),
        "seconds_allowed": (debt.deadline_ns - debt.since_ns) / SECOND,
        "seconds_left": max(0, debt.deadline_ns - now_ns) / SECOND,
        **_advice(side, _debt_message(security, debt), debt_cure(security, side, debt)),
    }


def _as_of_now(alert: Alert, security: Security, side: Side) -> dict[str, Any] | None:
    suspect = alert.evidence.get("suspect")
    caution = f" Suspect data: {'; '.join(suspect)}." if suspect else ""
    if alert.rule in LAPSES or alert.rule in NEAR_LAPSES:
        band = TIER_1_NARROW if alert.rule == "band_tightening" else security.band
        return _advice(
            side, _quote_message(alert.rule, security, side, band), quote_cure(security, side, band), caution
        )
    if alert.rule == "reentry":
        debt = side.debts.overdue.find(stamp_ns(alert.evidence["transaction_ts"]), alert.evidence["order_id"])
        if debt is not None:
            return _advice(side, _debt_message(security, debt), debt_cure(security, side, debt), caution)
    return None


def _advice(side: Side, problem: str, cure: Cure, caution: str = "") -> dict[str, Any]:
    if not cure.can_rest:
        return {"message": f"{problem} {cure.describe(side)}{caution}", "cure": None}
    return {
        "message": problem + caution,
        "cure": {"shares": cure.shares, "price": wording.figure(cure.price)},
    }


def _quote_message(rule: str, security: Security, side: Side, band: Band) -> str:
    price = shown_price(side, security.round_lot)
    if not price:
        return f"{security.symbol} shows no round lot on the {side.name()}."
    if rule in ("two_sided_quote", "designated_percentage"):
        return describe_distance(security, side, price, band.designated_bp)
    message = describe_distance(security, side, price, band.limit_bp)
    if rule == "defined_limit":
        return f"{message} Only a quote within {band.designated_bp / 100:g}% cures it."
    return f"{message} That limit starts at 09:45." if rule == "band_tightening" else message


def _debt_message(security: Security, debt: Transaction) -> str:
    default = "" if security.listing.ppp else " No PPP was supplied: the price is from the default."
    return f"{security.symbol} {aggressing.describe(debt)}.{default}"
