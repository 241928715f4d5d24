"""Rule 104(a)(1)(A): a share of the day at the national best bid and offer."""

from math import floor
from typing import Any, Final

from feeds.events import SECOND, Fill
from monitor.rules import unchecked
from monitor.rules.docket import Docket
from monitor.rules.rulebook import Rule
from state.records import DayFigure
from state.security import Security

TIME_AT_INSIDE: Final = Rule("time_at_inside", "breach", "warning", "104(a)(1)(A)", resolves=False)
INSIDE_PACE: Final = Rule("inside_pace", "warning", "warning", "104(a)(1)(A)")
CLEARS_ABOVE_POINTS: Final = 0.5


def on_fill(docket: Docket, security: Security, fill: Fill) -> None:
    if docket.execution_credit_ns and fill.liquidity == "add":
        security.book.side(fill.buy).inside.credit(docket.now_ns, docket.execution_credit_ns)


def on_close(docket: Docket, security: Security) -> None:
    docket.resolve(INSIDE_PACE, security, None, "the day has closed")
    if security.is_short_of_time_at_inside(docket.now_ns):
        day = security.time_at_inside(docket.now_ns)
        unchecked.on_needing_the_whole_day(docket, security)
        message = (
            f"{security.symbol} was at the inside {_share(day)} of the day (required {day.required_pct}%)."
        )
        # The figure rests on the whole day, so a doubt that has ended still bears on it.
        docket.open(
            TIME_AT_INSIDE,
            security,
            None,
            message,
            _evidence(docket, security, day),
            suspect=security.seen.reasons,
        )


def check_pace(docket: Docket, security: Security) -> None:
    is_open = docket.is_open(INSIDE_PACE, security)
    if not is_open and not security.is_short_of_time_at_inside(docket.now_ns):
        return  # nearly always, for every symbol in every minute
    day = security.time_at_inside(docket.now_ns)
    if is_open:
        if day.inside_pct >= day.required_pct + CLEARS_ABOVE_POINTS:
            docket.resolve(
                INSIDE_PACE, security, None, f"back on pace, at the inside {_share(day)} of the day"
            )
    else:
        left_ns = docket.schedule.close_ns - docket.now_ns
        needed_pct = (day.required_pct * (day.on_ns + left_ns) - 50 * (day.bid_ns + day.offer_ns)) / left_ns
        needed_pct = -floor(-100 * needed_pct) / 100  # up, so that following the advice is enough
        advice = (
            f"Quote at the inside {needed_pct:.2f}% of the time left to reach it."
            if needed_pct <= 100
            else "All the time left would not reach it."
        )
        message = f"{security.symbol} is at the inside {_share(day)} of the day so far"
        evidence = {
            **_evidence(docket, security, day),
            "seconds_left": left_ns / SECOND,
            "needed_pct": needed_pct,
        }
        docket.open(
            INSIDE_PACE, security, None, f"{message} (required {day.required_pct}%). {advice}", evidence
        )


def _share(day: DayFigure) -> str:
    """Rounded down, so that a miss never reads as the requirement itself."""
    return f"{5000 * (day.bid_ns + day.offer_ns) // day.on_ns / 100:.2f}%"


def _evidence(docket: Docket, security: Security, day: DayFigure) -> dict[str, Any]:
    return {
        "on_seconds": day.on_ns / SECOND,
        "bid_seconds": day.bid_ns / SECOND,
        "offer_seconds": day.offer_ns / SECOND,
        "inside_pct": round(day.inside_pct, 6),
        "required_pct": day.required_pct,
        "security_type": security.listing.type,
        "cadv": security.listing.cadv,
        "reserve_at_inside": docket.reserve_at_inside,
        "execution_credit_seconds": docket.execution_credit_ns / SECOND,
    }
