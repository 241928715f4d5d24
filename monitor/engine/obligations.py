"""Turning a symbol's obligations on and off, and what each bell of the day does to it."""

from monitor.rules import (
    closing_auction,
    contradictions,
    depth_guideline,
    doubts,
    near_limit,
    openings,
    prohibited,
    quote,
    reentry,
    schedule,
    time_at_inside,
    unchecked,
)
from monitor.rules.docket import Docket
from state.listing import Listing
from state.security import Security


def turn_on(docket: Docket, security: Security, priced: bool, by_auction: bool) -> None:
    session = security.session
    if not docket.schedule.day.in_session(docket.now_ns) or session.halted():
        return
    if not session.opened:
        unchecked.on_first_opening(docket, security, by_auction)
    session.turn_on(docket.now_ns, priced)
    openings.expect_no_opening(docket, security, "opened")
    for side in security.sides():
        side.wipe_standing()
        quote.review(docket, security, side, "first print" if priced else "opening quote")


def turn_off(docket: Docket, security: Security, why: str) -> None:
    prohibited.record_excuses(docket, security)
    security.session.turn_off(docket.now_ns)
    contradictions.turn_off(docket, security, why)
    for side in security.sides():
        quote.turn_off(docket, security, side, why)
        reentry.turn_off(docket, security, side, why)
    depth_guideline.turn_off(docket, security, why)
    openings.expect_no_opening(docket, security, why)


def review_band(docket: Docket, security: Security) -> None:
    band = security.band_at(docket.schedule.narrow(docket.now_ns))
    cause = "round lot changed" if band is security.band else quote.BAND_CHANGED
    security.band = band
    for side in security.sides():
        if docket.now_ns >= docket.schedule.narrow_ns:
            near_limit.end_tightening(docket, security, side, "the band has tightened")
        quote.review(docket, security, side, cause)


def relist(docket: Docket, security: Security, listing: Listing) -> None:
    if listing.position != security.listing.position:
        # The file gives the position at the start of the day; after the close, of the next day.
        already_in_it = security.position.traded if docket.schedule.after_close(docket.now_ns) else 0
        security.position.at_start = listing.position - already_in_it
        security.position.date = ""
    if listing.prev_close != security.listing.prev_close:
        security.prev_close = listing.prev_close
        security.prints.forget_closes()  # the file's word is newer
    security.relist(listing)
    if not security.is_dmm:
        why = "it is now an SLMM's, which owes only the quote"
        prohibited.record_excuses(docket, security)
        for side in security.sides():
            reentry.turn_off(docket, security, side, why)
        depth_guideline.turn_off(docket, security, why)
        openings.expect_no_opening(docket, security, why)
        docket.resolve(time_at_inside.INSIDE_PACE, security, None, why)
    review_band(docket, security)


def has_deadline(docket: Docket, security: Security, now_ns: int) -> bool:
    """Whether anything that asked to be woken at this time is still pending."""
    for side in security.sides():
        if quote.is_due(side, now_ns) or reentry.is_due(side, now_ns):
            return True
    return (
        contradictions.is_due(security, now_ns)
        or prohibited.is_due(security, now_ns)
        or unchecked.is_due(security, now_ns)
        or openings.is_due(docket, security, now_ns)
    )


def on_deadline(docket: Docket, security: Security) -> None:
    """Doubts come first, so that they mark the verdicts of the same instant."""
    contradictions.on_deadline(docket, security)
    unchecked.on_deadline(docket, security)
    prohibited.record_excuses(docket, security)
    for side in security.sides():
        quote.on_deadline(docket, security, side)
        reentry.on_deadline(docket, security, side)
    openings.on_deadline(docket, security)


def watch_deadlines(docket: Docket, security: Security) -> None:
    """Ask to be woken for everything that a restored symbol has pending."""
    for side in security.sides():
        if side.lapse is not None and not side.lapse.rule:
            docket.wake(security, side.lapse.deadline_ns)
        reentry.watch(docket, security, side)
    contradictions.watch(docket, security, docket.now_ns)
    unchecked.watch(docket, security)
    prohibited.watch(docket, security)
    openings.watch(docket, security)


def on_bell(docket: Docket, security: Security, bell: str) -> None:
    if bell == schedule.PACE:
        time_at_inside.check_pace(docket, security)
    elif bell == schedule.OPEN:
        if not security.session.halted() or security.session.only_paused():
            openings.expect_opening(docket, security, docket.now_ns)
    elif bell == schedule.LAST_TEN_MINUTES:
        openings.on_last_ten_minutes(docket, security)
        closing_auction.on_last_ten_minutes(security)
    elif bell == schedule.CLOSE:
        _close(docket, security)
    elif bell == schedule.MIDNIGHT:
        docket.resolve_all(security, "the day has ended")
        security.end_day(docket.schedule.date)
    else:
        review_band(docket, security)


def _close(docket: Docket, security: Security) -> None:
    turn_off(docket, security, "obligations ended with the close")
    for order in list(security.book.orders.values()):
        if order.order_type != "auction_liquidity":  # which is not a DMM Order: Rule 7.35(a)(9)
            security.book.end(order)
    unchecked.report_missing_inputs(docket, security)
    time_at_inside.on_close(docket, security)
    contradictions.end_halt(docket, security, "the day has closed")
    unchecked.on_close(docket, security)
    doubts.on_close(docket, security)
    openings.watch(docket, security)
