"""Opening and resolving the `system` alerts about a worker and its feeds."""

from collections.abc import Callable, Iterable
from typing import Any

from msgspec.structs import replace

from alerts.catalogue import UNWATCHED, SystemRule
from alerts.record import Alert, stamp
from alerts.system import resolved, system_alert


class SystemAlerts:
    """Those that are open for one lane, or for the worker (lane None)."""

    def __init__(self, lane: int | None, announce: Callable[[Alert], None]) -> None:
        self._lane = lane
        self._announce = announce
        self._open: dict[tuple[str, str], Alert] = {}

    def alerts(self) -> list[Alert]:
        return list(self._open.values())

    def by_subject(self) -> list[tuple[str, Alert]]:
        return [(about, alert) for (_, about), alert in self._open.items()]

    def adopt(self, alert: Alert, about: str) -> Alert | None:
        """An earlier owner's, which stays open as it is. Returns the one that it displaces."""
        displaced, self._open[alert.rule, about] = self._open.get((alert.rule, about)), alert
        return displaced

    def is_open(self, rule: SystemRule, about: str = "") -> bool:
        return (rule.name, about) in self._open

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
        alert = system_alert(rule, (self._lane, about), since_ns, message, evidence)
        alert = replace(alert, ts=stamp(now_ns), symbol=symbol)
        if rule.resolves:
            self._open[rule.name, about] = alert
        self._announce(alert)

    def resolve(self, rule: SystemRule, now_ns: int, message: str, about: str = "") -> None:
        """Does nothing unless it is open."""
        alert = self._open.pop((rule.name, about), None)
        if alert is not None:
            self.end([alert], now_ns, message)

    def end(self, alerts: Iterable[Alert], now_ns: int, message: str) -> None:
        for alert in alerts:
            self._announce(resolved(alert, now_ns, message))

    def unwatched(self, since_ns: int, now_ns: int, why: str) -> None:
        """Records a blind spell that is already over."""
        self.open(UNWATCHED, now_ns, why, since_ns=since_ns)
        self.resolve(UNWATCHED, now_ns, why)
