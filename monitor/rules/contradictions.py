"""Doubts that come of two feeds disagreeing. Each lasts as long as the disagreement."""

from typing import Any, Final

from alerts import catalogue
from feeds.events import MINUTE, SECOND, Trade
from monitor.rules import doubts, wording
from monitor.rules.docket import Docket
from monitor.rules.rulebook import Rule
from state.security import Security
from state.seen import NOT_YET
from state.side import Side

BOOK_CONTRADICTED: Final = Rule.of_system(catalogue.BOOK_CONTRADICTED)
NBBO_CONTRADICTED: Final = Rule.of_system(catalogue.NBBO_CONTRADICTED)
HALT_CONTRADICTED: Final = Rule.of_system(catalogue.HALT_CONTRADICTED)
LASTING_NS: Final = 5 * SECOND
_REASONS: Final = {
    BOOK_CONTRADICTED.name: "the DMM's book contradicts the Exchange's quote",
    NBBO_CONTRADICTED.name: "the NBBO contradicts the Exchange's quote",
    HALT_CONTRADICTED.name: "the Exchange is trading in a halt",
}


def review(docket: Docket, security: Security, side: Side) -> None:
    """While on, after any of the side's three prices has changed."""
    published = side.published
    book = side.is_better(side.shown_price, published) and security.seen.quote_after_ns != NOT_YET
    nbbo = side.is_better(published, side.national_best) and security.seen.nbbo_after_ns != NOT_YET
    if book != (side.book_contradicted_ns != 0):
        was_ns, side.book_contradicted_ns = side.book_contradicted_ns, docket.now_ns if book else 0
        _changed(docket, security, BOOK_CONTRADICTED, was_ns)
    if nbbo != (side.nbbo_contradicted_ns != 0):
        was_ns, side.nbbo_contradicted_ns = side.nbbo_contradicted_ns, docket.now_ns if nbbo else 0
        _changed(docket, security, NBBO_CONTRADICTED, was_ns)


def turn_off(docket: Docket, security: Security, why: str) -> None:
    for side in security.sides():
        side.book_contradicted_ns = side.nbbo_contradicted_ns = 0
    for rule in (BOOK_CONTRADICTED, NBBO_CONTRADICTED):
        _resolve(docket, security, rule, why)


def is_due(security: Security, now_ns: int) -> bool:
    return security.seen.next_look_ns == now_ns and bool(_running(security))


def on_deadline(docket: Docket, security: Security) -> None:
    if not is_due(security, docket.now_ns):
        return
    for rule in (BOOK_CONTRADICTED, NBBO_CONTRADICTED):
        side = _lasting_side(docket, security, rule)
        if side is not None and not docket.is_open(rule, security):
            _report(docket, security, rule, side)
    watch(docket, security, docket.now_ns + 1)


def watch(docket: Docket, security: Security, from_ns: int) -> None:
    """Feeds disagree for an instant all day long, so a symbol asks to be woken only once at a time."""
    ends = [since_ns + LASTING_NS for since_ns in _running(security) if since_ns + LASTING_NS >= from_ns]
    security.seen.next_look_ns = min(ends) if ends else 0
    if ends:
        docket.wake(security, security.seen.next_look_ns)


def on_trade_in_halt(docket: Docket, security: Security, trade: Trade) -> None:
    """For a regular-way Exchange trade that is neither a reopening nor the closing print."""
    session = security.session
    if docket.now_ns - session.halted_ns < MINUTE or docket.is_open(HALT_CONTRADICTED, security):
        return
    halt = session.halt or "market-wide halt"
    message = (
        f"{security.symbol} traded at {wording.dollars(trade.price)} on the Exchange, but is marked as "
        f"stopped ({halt}): a resume was lost. Its quote is not being judged: watch it by hand."
    )
    evidence = {"halt": halt, "price": wording.figure(trade.price)}
    doubts.report(docket, security, HALT_CONTRADICTED, _REASONS[HALT_CONTRADICTED.name], message, evidence)


def end_halt(docket: Docket, security: Security, why: str) -> None:
    _resolve(docket, security, HALT_CONTRADICTED, why)


def _changed(docket: Docket, security: Security, rule: Rule, was_ns: int) -> None:
    if not was_ns:
        if security.seen.next_look_ns <= docket.now_ns:
            watch(docket, security, docket.now_ns)
    elif was_ns + LASTING_NS <= docket.now_ns and _lasting_side(docket, security, rule) is None:
        _resolve(docket, security, rule, "the feeds agree again")


def _running(security: Security) -> list[int]:
    bid, offer = security.sides()
    starts = [
        bid.book_contradicted_ns,
        bid.nbbo_contradicted_ns,
        offer.book_contradicted_ns,
        offer.nbbo_contradicted_ns,
    ]
    return [since_ns for since_ns in starts if since_ns]


def _since_ns(rule: Rule, side: Side) -> int:
    return side.book_contradicted_ns if rule is BOOK_CONTRADICTED else side.nbbo_contradicted_ns


def _lasting_side(docket: Docket, security: Security, rule: Rule) -> Side | None:
    for side in security.sides():
        if 0 < _since_ns(rule, side) <= docket.now_ns - LASTING_NS:
            return side
    return None


def _report(docket: Docket, security: Security, rule: Rule, side: Side) -> None:
    seen, since_ns = security.seen, _since_ns(rule, side)
    if not seen.contradicted_since_ns:
        seen.contradicted_since_ns = max(since_ns, seen.contradicted_until_ns)
    evidence: dict[str, Any] = {"side": side.name(), "published_price": wording.figure(side.published)}
    if rule is BOOK_CONTRADICTED:
        order_id = side.shown_orders()[-1].id
        evidence |= {"price": wording.figure(side.shown_price), "order_id": order_id}
        problem = (
            f"shows here at {_price(side.shown_price)}, but the Exchange publishes {_price(side.published)}: "
            f"a cancel or fill was lost. Check order {order_id!r} on the Exchange."
        )
    else:
        evidence |= {"national_best": wording.figure(side.national_best)}
        problem = (
            f"is {_price(side.published)} on the Exchange, but {_price(side.national_best)} in the NBBO: "
            "that feed is stuck. Watch the quote by hand."
        )
    message = f"{security.symbol} {side.name()} {problem}"
    doubts.report(docket, security, rule, _REASONS[rule.name], message, evidence, since_ns=since_ns)


def _resolve(docket: Docket, security: Security, rule: Rule, why: str) -> None:
    if not docket.is_open(rule, security):
        return
    doubts.end(docket, security, rule, _REASONS[rule.name], why)
    seen = security.seen
    still_open = docket.is_open(BOOK_CONTRADICTED, security) or docket.is_open(NBBO_CONTRADICTED, security)
    if seen.contradicted_since_ns and not still_open:
        seen.earlier_contradicted_ns = seen.contradicted_ns(docket.now_ns)
        seen.contradicted_since_ns, seen.contradicted_until_ns = 0, docket.now_ns


def _price(price: int) -> str:
    return wording.dollars(price) if price else "none"
