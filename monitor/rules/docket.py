"""What every rule shares: the time, the settings, the deadlines and the alerts."""

from heapq import heappush
from typing import Any, Final

from msgspec.structs import replace

from alerts.record import Alert, alert_id, stamp
from feeds.events import SECOND, Event
from monitor.rules.rulebook import RULEBOOKS, Rule
from monitor.rules.schedule import Schedule
from monitor.rules.settings import Limits, RuleSettings
from state.calendar import day_of
from state.records import Origin
from state.security import Security
from state.side import Side

MILLION: Final = 1_000_000
_TICKS: Final = {"auto": 0, "s": SECOND, "ms": MILLION, "us": 1_000, "ns": 1}
THE_CLOCK: Final = Origin("", 0)

Moment = tuple[int, int, str, int]  # an instant, a phase, and which event or bell of it


class Docket:
    def __init__(self, settings: RuleSettings, limits: Limits) -> None:
        self.rulebook = RULEBOOKS[settings.rulebook]
        self.drift_grace_ns = round(settings.drift_grace * SECOND)
        self.requote_grace_ns = round(settings.requote_grace * SECOND)
        self.reentry_immediate_ns = round(settings.reentry_immediate * SECOND)
        self.reentry_standard_ns = round(settings.reentry_standard * SECOND)
        self.execution_credit_ns = round(settings.execution_credit * SECOND)
        self.reentry_ratio_ppm = round(settings.reentry_ratio * MILLION)
        self.default_ppp_ppm = round(settings.default_ppp_percent * MILLION / 100)
        self.early_close_window = settings.early_close_window
        self.reserve_at_inside = settings.reserve_at_inside
        self.max_open_debts = limits.open_debts
        self.tape_tick_ns = _TICKS[settings.tape_tick]
        self.max_live_orders = limits.live_orders
        self.fill_window = limits.fill_window

        self.schedule = Schedule(day_of(0), self.early_close_window)
        self.now_ns = 0
        self.phase = 0  # how far that instant has got
        self.bells_rung = 0  # of the schedule
        self.event: Event | None = None  # the one being applied
        self.deadlines: list[tuple[int, str]] = []  # a heap of when to look at a symbol again
        self.next_due_ns = 0  # an event stamped this or later must wait for a deadline or a bell
        self.doubts: list[str] = []  # why any symbol's state may be wrong
        self.open_alerts: dict[str, dict[str, Alert]] = {}  # by symbol, then by `_key`
        self.debtors: set[str] = set()  # every symbol with a re-entry in time, and some that have paid
        self.raised: list[tuple[Moment, Alert]] = []
        self._ids_ns = 0
        self._ids: set[str] = set()  # given out at that instant

    def origin(self) -> Origin:
        event = self.event
        return THE_CLOCK if event is None else Origin(event.source, event.place)

    def wake(self, security: Security, deadline_ns: int) -> None:
        heappush(self.deadlines, (deadline_ns, security.symbol))
        self.next_due_ns = min(self.next_due_ns, deadline_ns + 1)

    def is_open(self, rule: Rule, security: Security) -> bool:
        alerts = self.open_alerts.get(security.symbol)
        return alerts is not None and _key(rule, None, "") in alerts

    def open(
        self,
        rule: Rule,
        security: Security,
        side: Side | None,
        message: str,
        evidence: dict[str, Any],
        *,
        since_ns: int = 0,
        origin: Origin | None = None,
        about: str = "",
        clause: str = "",
        suspect: list[str] | None = None,
    ) -> None:
        """`about` tells apart the alerts of one rule and side; `clause` is for a rule that has several;
        `suspect` is what this alert alone has reason to doubt."""
        since_ns = since_ns or self.now_ns
        origin = origin or self.origin()
        doubts = [] if rule.kind == "system" else self.doubts + security.suspicions()
        doubts += [reason for reason in suspect or [] if reason not in doubts]
        evidence = {**evidence, "rulebook": self.rulebook.name, "trigger": _trigger(origin)}
        if doubts:
            evidence["suspect"] = doubts
            message += f" Suspect data: {'; '.join(doubts)}."
        key = _key(rule, side, about)
        alert = Alert(
            id=self._new_id(security.symbol, key, since_ns),
            state="open",
            kind=rule.kind,
            rule=rule.name,
            severity=rule.severity,
            symbol=security.symbol,
            side=None if side is None else side.name(),
            ts=stamp(self.now_ns),
            since=stamp(since_ns),
            citation=self._citation(clause or (rule.clause if security.is_dmm else rule.slmm_clause)),
            message=message,
            evidence=evidence,
            resolves=rule.resolves,
        )
        self._raise(alert)
        if rule.resolves:
            self.open_alerts.setdefault(security.symbol, {})[key] = alert

    def resolve(self, rule: Rule, security: Security, side: Side | None, why: str, about: str = "") -> None:
        """Does nothing unless that alert is open."""
        alerts = self.open_alerts.get(security.symbol)
        key = _key(rule, side, about)
        if alerts and key in alerts:
            self._resolve(alerts.pop(key), why)
            if not alerts:
                del self.open_alerts[security.symbol]

    def resolve_all(self, security: Security, why: str) -> None:
        for alert in self.open_alerts.pop(security.symbol, {}).values():
            self._resolve(alert, why)

    def _resolve(self, alert: Alert, why: str) -> None:
        subject = f"{alert.symbol} {alert.side}" if alert.side else alert.symbol
        message = f"{subject}: {why}."
        evidence = {**alert.evidence, "opened": alert.ts, "resolved_by": _trigger(self.origin())}
        self._raise(
            replace(alert, state="resolved", ts=stamp(self.now_ns), message=message, evidence=evidence)
        )

    def _raise(self, alert: Alert) -> None:
        source, place = ("", self.bells_rung) if self.event is None else (self.event.source, self.event.place)
        self.raised.append(((self.now_ns, self.phase, source, place), alert))

    def ids_of_this_instant(self) -> list[str]:
        return sorted(self._ids) if self._ids_ns == self.now_ns else []

    def restore_ids(self, ids: list[str]) -> None:
        self._ids_ns, self._ids = self.now_ns, set(ids)

    def _new_id(self, symbol: str, key: str, since_ns: int) -> str:
        if self._ids_ns != self.now_ns:
            self._ids_ns = self.now_ns
            self._ids.clear()
        new_id = alert_id(symbol, key, since_ns)
        while new_id in self._ids:  # opened, resolved and opened again within one instant
            new_id = alert_id(new_id)
        self._ids.add(new_id)
        return new_id

    def _citation(self, clause: str) -> str:
        if not clause:
            return ""
        return "NYSE Rule " + clause.format(transactions=self.rulebook.transactions_paragraph)


def _key(rule: Rule, side: Side | None, about: str) -> str:
    return f"{rule.name} {'-' if side is None else side.name()} {about}"


def _trigger(origin: Origin) -> dict[str, Any]:
    if not origin.source:
        return {"clock": True}
    topic, _, partition = origin.source.rpartition("[")
    if partition.endswith("]") and partition[:-1].isdecimal():
        return {"topic": topic, "partition": int(partition[:-1]), "offset": origin.place}
    return {"file": origin.source, "line": origin.place}
