"""What kind of order a report is about, and whether and at what price it shows."""

from typing import Final

from feeds.errors import Unreadable
from feeds.events import DOLLAR
from feeds.fix.fields import Fields
from feeds.fix.report import SHOWS_ALL, Report
from feeds.values import excerpt, price_from_text

# Each tag, its name, the values with which an order may show, and those with which it shows nothing.
_DISPLAY: Final[list[tuple[int, str, str, str]]] = [
    (18, "ExecInst", "RFY", "LMN"),  # primary peg and ISOs; last sale peg, midpoint and non-displayed
    (40, "OrdType", "1257BP", ""),
    (59, "TimeInForce", "0134567", "2"),  # an on-open order is only for the auction
    (336, "TradingSessionID", "2456", "13"),  # only the core session counts
    (9202, "SpecialOrdType", "038", "12"),  # the DMM's interest for an auction
    (9303, "RoutingInst", "8NR", "AE"),  # sent on to an ATS or an algorithm
    (9416, "ExtendedExecInst", "024ALM", "789DI"),  # retail provider, offset, two pegs and direct offering
    (9478, "InterestType", "Y", "3"),  # a floor broker's cross
    (20006, "WorkingAwayFromDisplay", "01", ""),
    (20007, "UnsolicitedAckType", "02", ""),
]
_PENNY: Final = DOLLAR // 100
_SUB_DOLLAR_TICK: Final = DOLLAR // 10_000


def add_terms(report: Report, fields: Fields) -> None:
    """For an order that is entered or changed."""
    report.ioc = fields.get(59) in ("3", "4")
    report.order_type = _order_type(fields)
    report.price = _display_price(report, fields)
    if _is_hidden(report, fields):
        report.display_qty = 0
    elif fields.has(111):
        report.display_qty = fields.shares(111, "MaxFloor") or SHOWS_ALL
    if report.display_qty != 0 and fields.get(40) == "P" and not fields.has(20004):
        report.doubt = "a pegged order has no tag 20004 (WorkingPrice), so it is taken to show at its limit"
    if report.action == "new" and report.price is None and report.order_type in ("limit", "loc", "closing_d"):
        raise Unreadable("tag 44 (Price) is missing or 0")


def _is_hidden(report: Report, fields: Fields) -> bool:
    """An order with a value that is not known earns no credit, and is reported."""
    hidden = False
    for tag, name, showing, hiding in _DISPLAY:
        if not fields.has(tag):
            continue
        text = fields.get(tag).upper()
        for value in list(text.replace(" ", "")) if tag == 18 else [text]:
            if len(value) != 1 or value not in showing:
                hidden = True
                if len(value) != 1 or value not in hiding:
                    cause = f"tag {tag} ({name}) {excerpt(fields.get(tag))} is not known"
                    report.fault = f"{cause}; the order is taken to show nothing"
    if fields.has(168) and fields.time_ns(168) > report.ts:
        report.doubt = "an order starts later (tag 168, EffectiveTime), and is taken to show nothing"
        return True
    return hidden


def _order_type(fields: Fields) -> str:
    kind, time_in_force = (fields.get(40) or "2").upper(), (fields.get(59) or "0")
    instruction = fields.get(9416).upper()
    if fields.get(9202) in ("1", "2"):
        return "auction_liquidity"
    if time_in_force == "7" and instruction in ("8", "L", "M"):
        return "closing_io" if instruction == "8" else "closing_d"
    if kind == "5" or (kind == "1" and time_in_force == "7"):
        return "moc"
    if kind == "B" or time_in_force == "7":
        return "loc"
    if kind == "1":
        return "moo" if time_in_force == "2" else "market"
    return "buy_minus_zero_plus" if fields.get(54) == "3" else "limit"


def _display_price(report: Report, fields: Fields) -> int | None:
    """The limit, unless the order works at a worse price, as a peg or a locking order does."""
    limit = price_from_text(fields.get(44), "tag 44 (Price)") if fields.has(44) else 0
    working = price_from_text(fields.get(20004), "tag 20004 (WorkingPrice)") if fields.has(20004) else 0
    if not working or report.buy is None or report.order_type != "limit":
        return limit or None
    if fields.get(20006) == "1":  # it works at the other side's price, and shows a tick short of it
        tick = _PENNY if working - report.buy >= DOLLAR else _SUB_DOLLAR_TICK
        working = max(working - tick, _SUB_DOLLAR_TICK) if report.buy else working + tick
    return (min if report.buy else max)(limit or working, working)
