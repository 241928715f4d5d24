"""The `system` alerts about the monitor and its feeds."""

from collections.abc import Callable, Iterable
from typing import Any, Final, NamedTuple

from msgspec.structs import replace

from alerts.record import Alert, Severity, stamp
from alerts.system import resolved, system_alert


class SystemRule(NamedTuple):
    rule: str
    severity: Severity
    blind: bool = False  # verdicts are not current while it lasts; the report lists the spell
    resolves: bool = True


BROKER_UNREACHABLE: Final = SystemRule("broker_unreachable", "critical", blind=True)
CONSUMER_STALLED: Final = SystemRule("consumer_stalled", "critical", blind=True)
PARTITIONS_CHANGED: Final = SystemRule("partitions_changed", "critical", blind=True)
FEED_SILENT: Final = SystemRule("feed_silent", "critical", blind=True)
LAG: Final = SystemRule("lag", "critical", blind=True)
WRONG_PARTITION: Final = SystemRule("wrong_partition", "critical", blind=True)
UNWATCHED: Final = SystemRule("unwatched", "info", blind=True)
OFFSET_GAP: Final = SystemRule("offset_gap", "critical", resolves=False)
UNREADABLE_RECORDS: Final = SystemRule("unreadable_records", "critical")
TIMESTAMP_AHEAD: Final = SystemRule("timestamp_ahead", "warning")
LATE_EVENTS: Final = SystemRule("late_events", "warning")
WRITES_FAILING: Final = SystemRule("writes_failing", "critical")
CHECKPOINT_DAMAGED: Final = SystemRule("checkpoint_damaged", "critical", resolves=False)
SYMBOLS_REFUSED: Final = SystemRule("symbols_refused", "warning")
INTERNAL_ERROR: Final = SystemRule("internal_error", "critical")
WORKER_FAILED: Final = SystemRule("worker_failed", "critical", resolves=False)


class SystemAlerts:
    """Those that are open for one lane, or for the worker (lane None)."""

    def __init__(self, lane: int | None, announce: Callable[[Alert], None]) -> None:
        self._lane = lane
        self._announce = announce
        self._open: dict[tuple[str, str], Alert] = {}

    def alerts(self) -> list[Alert]:
        return list(self._open.values())

    def is_open(self, rule: SystemRule, about: str = "") -> bool:
        return (rule.rule, about) in self._open

    def open(
        self,
        rule: SystemRule,
        now_ns: int,
        message: str,
        evidence: dict[str, Any] | None = None,
        *,
        since_ns: int = 0,
        about: str = "",
        symbol: str | None = None,
    ) -> None:
        """Does nothing if it is open already. `about` tells apart several of one rule."""
        if self.is_open(rule, about):
            return
        since_ns = since_ns or now_ns
        evidence = {**(evidence or {}), "blind": rule.blind}
        if self._lane is not None:
            evidence["lane"] = self._lane
        alert = system_alert(rule.rule, rule.severity, (self._lane, about), since_ns, message, evidence)
        alert = replace(alert, ts=stamp(now_ns), symbol=symbol, resolves=rule.resolves)
        if rule.resolves:
            self._open[rule.rule, about] = alert
        self._announce(alert)

    def resolve(self, rule: SystemRule, now_ns: int, message: str, about: str = "") -> None:
        """Does nothing unless it is open."""
        alert = self._open.pop((rule.rule, about), None)
        if alert is not None:
            self.end([alert], now_ns, message)

    def end(self, alerts: Iterable[Alert], now_ns: int, message: str) -> None:
        for alert in alerts:
            self._announce(resolved(alert, now_ns, message))

    def unwatched(self, since_ns: int, now_ns: int, why: str) -> None:
        """Records a blind spell that is already over."""
        self.open(UNWATCHED, now_ns, why, since_ns=since_ns)
        self.resolve(UNWATCHED, now_ns, why)
