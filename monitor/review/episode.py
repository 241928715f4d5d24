"""An alert's records, taken together."""

from dataclasses import dataclass

from alerts.record import Alert, stamp_ns
from monitor.review.reviews import fingerprint_of


@dataclass
class Episode:
    """One alert, from its opening to its end. Either record may be missing."""

    record: Alert  # the one that opened it, if there is one
    resolved: Alert | None = None
    superseded: Alert | None = None  # the latest opening record of an earlier revision

    def add(self, alert: Alert) -> None:
        """Only the records of the highest revision stand."""
        if alert.revision < self.record.revision:
            self._supersede(alert)
            return
        if alert.revision > self.record.revision:
            self._supersede(self.record)
            self.record, self.resolved = alert, None
        if alert.state == "resolved":
            self.resolved = self.resolved or alert
        elif self.opened is None:
            self.record = alert

    def _supersede(self, alert: Alert) -> None:
        if alert.state == "open" and (self.superseded is None or self.superseded.revision < alert.revision):
            self.superseded = alert

    @property
    def withdrawn(self) -> bool:
        return self.resolved is not None and self.resolved.withdrawn

    @property
    def opened(self) -> Alert | None:
        return self.record if self.record.state == "open" else None

    @property
    def since_ns(self) -> int:
        return stamp_ns(self.record.since)

    @property
    def duration_ns(self) -> int | None:
        return None if self.resolved is None else stamp_ns(self.resolved.ts) - self.since_ns

    @property
    def status(self) -> str:
        if self.resolved is not None:
            return "resolved"
        return "never resolved" if self.record.resolves else "fact"

    @property
    def is_blind_spell(self) -> bool:
        return self.record.kind == "system" and self.record.evidence.get("blind") is True

    @property
    def trigger(self) -> dict[str, object]:
        trigger = self.record.evidence.get("trigger")
        return trigger if isinstance(trigger, dict) else {}

    @property
    def fingerprint(self) -> str:
        """Of what a review rests on. A revision changes it, and a cure does not."""
        record = self.record
        return fingerprint_of(record.id, record.revision, self.withdrawn, record.ts, record.message)
