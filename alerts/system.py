"""Alerts about the monitor itself. They are stamped with wall time."""

from typing import Any

from msgspec.structs import replace

from alerts.catalogue import SystemRule
from alerts.record import Alert, alert_id, stamp


def system_alert(
    rule: SystemRule, subject: object, since_ns: int, message: str, evidence: dict[str, Any]
) -> Alert:
    """`subject` tells apart several of one rule."""
    return Alert(
        id=alert_id(rule.name, subject, since_ns),
        state="open",
        kind="system",
        rule=rule.name,
        severity=rule.severity,
        symbol=None,
        side=None,
        ts=stamp(since_ns),
        since=stamp(since_ns),
        citation="",
        message=message,
        evidence=evidence,
        resolves=rule.resolves,
    )


def resolved(alert: Alert, now_ns: int, message: str) -> Alert:
    return replace(alert, state="resolved", ts=stamp(now_ns), message=message)
