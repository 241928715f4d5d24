"""The words of a record that stands for many alerts of one rule."""

from collections.abc import Sequence

from msgspec.structs import replace

from alerts.record import Alert, alert_id

_NAMES_BYTES = 700  # leaves room in PagerDuty's summary for the first alert's cure
_SYMBOLS_IN_EVIDENCE = 5000
_MESSAGES_IN_EVIDENCE = 100


def is_summary(alert: Alert) -> bool:
    return "storm" in alert.evidence


def summary_of(alerts: Sequence[Alert], key: str, note: str = "") -> Alert:
    first = alerts[0]
    named, rest = split_by_room(alerts, _NAMES_BYTES)
    more = f" and {len({_name(alert) for alert in rest}):,} more symbols" if rest else ""
    count = f"{len(alerts):,} more {first.rule} alerts"
    return replace(
        first,
        id=key,
        symbol=None,
        side=None,
        revision=0,
        message=f"Storm: {count} in {names(named)}{more}.{note} The first: {first.message}",
        evidence={
            "storm": len(alerts),
            "symbols": list(dict.fromkeys(a.symbol for a in alerts if a.symbol))[:_SYMBOLS_IN_EVIDENCE],
            "messages": [alert.message for alert in alerts[:_MESSAGES_IN_EVIDENCE]],
            "members": members_of(alerts),
        },
    )


def members_of(alerts: Sequence[Alert]) -> str:
    """A digest that tells whether a summary still stands for these alerts."""
    return alert_id(*sorted((alert.id, alert.revision) for alert in alerts))


def unnamed_in_summary(alerts: Sequence[Alert]) -> list[Alert]:
    return split_by_room(alerts, _NAMES_BYTES)[1]


def split_by_room(alerts: Sequence[Alert], room_bytes: int) -> tuple[list[Alert], list[Alert]]:
    """Those whose names fit, and the rest."""
    fitting: set[str] = set()
    for name in dict.fromkeys(map(_name, alerts)):
        if fitting and (room_bytes := room_bytes - len(name.encode(errors="replace")) - 2) < 0:
            break
        fitting.add(name)
    return [a for a in alerts if _name(a) in fitting], [a for a in alerts if _name(a) not in fitting]


def names(alerts: Sequence[Alert]) -> str:
    """As in "AA, BB (bid); CC (bid and offer)"."""
    sides: dict[str, set[str]] = {}
    for alert in alerts:
        sides.setdefault(_name(alert), set()).update([alert.side] if alert.side else [])
    groups: dict[str, list[str]] = {}
    for name, its in sides.items():
        groups.setdefault(" and ".join(sorted(its)), []).append(name)
    return "; ".join(", ".join(group) + (f" ({side})" if side else "") for side, group in groups.items())


def _name(alert: Alert) -> str:
    if alert.symbol:
        return alert.symbol
    return f"lane {alert.evidence['lane']}" if "lane" in alert.evidence else "the monitor"
