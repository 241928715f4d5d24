"""The board's "Earlier today": facts and cleared breaches, each in its last revision."""

from collections import deque

from alerts.record import Alert
from monitor.status.worker import RECENT_ALERTS

MOST_OTHERS = 30
_DAYS_COUNTED = 7  # lanes that are catching up may be on different days


class Earlier:
    def __init__(self) -> None:
        # Kept apart, so that neither a storm of lapses nor the close's daily figures push out a grave fact.
        self._grave_facts: deque[Alert] = deque(maxlen=MOST_OTHERS)
        self._other_facts: deque[Alert] = deque(maxlen=MOST_OTHERS)
        self._cleared: deque[Alert] = deque(maxlen=MOST_OTHERS)
        self._breach_facts: dict[str, set[str]] = {}  # their ids, by date
        self._revisions: dict[str, int] = {}  # the highest of each revised id, latest last

    def hear(self, alert: Alert) -> None:
        revision = self._revisions.get(alert.id, 0)
        if alert.revision < revision:
            return
        if alert.revision > revision:
            self._forget(alert)
        if alert.state == "resolved":
            if alert.kind != "warning":
                self._cleared.append(alert)
        elif not alert.resolves:
            (self._grave_facts if alert.severity == "critical" else self._other_facts).append(alert)
            if alert.kind == "breach":
                self._breach_facts.setdefault(alert.ts[:10], set()).add(alert.id)
                if len(self._breach_facts) > _DAYS_COUNTED:
                    del self._breach_facts[min(self._breach_facts)]

    def _forget(self, revised: Alert) -> None:
        """A revision restates the whole alert, so nothing said of it before stands."""
        self._revisions.pop(revised.id, None)
        self._revisions[revised.id] = revised.revision
        if len(self._revisions) > RECENT_ALERTS:
            del self._revisions[next(iter(self._revisions))]
        for kept in (self._grave_facts, self._other_facts, self._cleared):
            for alert in [alert for alert in kept if alert.id == revised.id]:
                kept.remove(alert)
        for ids in self._breach_facts.values():
            ids.discard(revised.id)

    def facts(self, today: str) -> list[Alert]:
        return [a for kept in (self._grave_facts, self._other_facts) for a in reversed(kept) if a.ts >= today]

    def cleared(self, today: str) -> list[Alert]:
        return [alert for alert in reversed(self._cleared) if alert.ts >= today]

    def breach_facts(self, today: str) -> int:
        return len(self._breach_facts.get(today, ()))
