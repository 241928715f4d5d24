"""The templates' environment and filters, which the report and the desk share."""

from collections.abc import Mapping
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined, pass_context

from alerts.record import stamp
from alerts.terminal import printable
from feeds.events import SECOND
from monitor.report.coverage import WHOLE_PERCENT, Reason
from monitor.review.entries import DISPOSITIONS, Act
from monitor.review.working import worked_out
from monitor.rules import wording
from state.records import DayFigure


def environment(*packages: str) -> Environment:
    pages = Environment(
        loader=ChoiceLoader([PackageLoader(package) for package in (*packages, "monitor.report")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.globals.update(whole_percent=WHOLE_PERCENT, dispositions=DISPOSITIONS)
    pages.filters.update(
        duration=_duration,
        age=_age,
        share=_share,
        reason=reason_text,
        plain=_plain,
        prose=lambda text: "\n".join(map(printable, text.expandtabs(4).split("\n"))),
        words=lambda name: (
            name.replace("reentry", "re-entry").replace("two_sided", "two-sided").replace("_", " ")
        ),
        number="{:,}".format,
        clock=_clock,
        when=lambda ts: (ts if isinstance(ts, str) else stamp(ts))[:19].replace("T", " "),
        worked_out=worked_out,
        action=action_of,
    )
    return pages


def action_of(act: Act) -> str:
    return str(act.__struct_config__.tag)


def reason_text(reason: Reason) -> str:
    return f"{reason.text} ({_duration(reason.span_ns)})" if reason.span_ns else reason.text


@pass_context
def _clock(context: Mapping[str, Any], ts: str) -> str:
    """With its date, unless that is the page's own."""
    pack = context.get("pack")
    return ts[11:23] if pack is None or ts[:10] == pack.date else f"{ts[:10]} {ts[11:23]}"


def _age(span_ns: int) -> str:
    minutes = max(0, span_ns) // (60 * SECOND)
    if minutes >= 48 * 60:
        return f"{minutes // (24 * 60):,} days"
    return f"{minutes // 60} h" if minutes >= 120 else f"{minutes} min"


def _duration(span_ns: int) -> str:
    if 0 < span_ns < SECOND:
        return f"{span_ns / 10**6:.6f}".rstrip("0").rstrip(".") + " ms"
    minutes, rest_ns = divmod(round(span_ns, -6), 60 * SECOND)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {wording.seconds(rest_ns)}" if minutes > 0 else wording.seconds(span_ns)


def _share(day: DayFigure, side: str = "") -> str:
    """Rounded down, so that a miss never reads as the requirement itself."""
    twice_ns = {"bid": 2 * day.bid_ns, "offer": 2 * day.offer_ns, "": day.bid_ns + day.offer_ns}[side]
    return f"{5000 * twice_ns // day.on_ns / 100:.2f}%"


def _plain(value: Any, depth: int = 0) -> str:
    """A value of the evidence, on one line."""
    if value == {"clock": True}:
        return "the clock"
    if isinstance(value, dict) and depth < 3:
        return ", ".join(f"{printable(name)} {_plain(item, depth + 1)}" for name, item in value.items())
    if isinstance(value, list) and depth < 3:
        return "; ".join(_plain(item, depth + 1) for item in value) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else printable(str(value))
