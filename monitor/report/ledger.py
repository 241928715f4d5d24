"""The records that a report is made from, each once, in whatever order and however often they come."""

from dataclasses import dataclass

from msgspec.structs import replace

from alerts.record import Alert, stamp, stamp_ns
from feeds.values import ns_from_text
from monitor.engine.days import SettingsRecord
from state.records import DayFigure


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


class Ledger:
    """With no date it keeps the latest day, so that a year of alerts need not fit in memory."""

    def __init__(self, date: str = "") -> None:
        self.date = date
        self.dates: set[str] = set()  # of which anything was heard
        self.episodes: dict[str, Episode] = {}  # the date's
        # The worker's own alerts, of every date: they are stamped with wall time, and may span days.
        self.troubles: dict[str, Episode] = {}
        self.figures: dict[tuple[str, str], DayFigure] = {}  # the month's, by date and symbol
        self.lanes: dict[tuple[str, str], int] = {}  # likewise, where the record says
        self.settings: dict[bytes, SettingsRecord] = {}
        self.alert_records = 0
        self._date_is_fixed = bool(date)

    def add_alert(self, alert: Alert) -> None:
        """Raises ValueError if a time cannot be read."""
        alert = replace(alert, ts=stamp(ns_from_text(alert.ts)), since=stamp(ns_from_text(alert.since)))
        self.alert_records += 1
        if alert.kind == "system" and alert.symbol is None:
            episodes = self.troubles
        elif self._hear_of(alert.since[:10]):
            episodes = self.episodes
        else:
            return
        episodes.setdefault(alert.id, Episode(alert)).add(alert)

    def add_figure(self, figure: DayFigure, lane: int | None = None) -> None:
        self._hear_of(figure.date)
        if figure.date[:7] == self.date[:7] and figure.date <= self.date:
            kept = self.figures.get((figure.date, figure.symbol))
            if kept is None or figure.closed or not kept.closed:
                self.figures[figure.date, figure.symbol] = figure
            if lane is not None:
                self.lanes[figure.date, figure.symbol] = lane

    def add_settings(self, record: SettingsRecord) -> None:
        self.settings[record.key()] = record

    def _hear_of(self, date: str) -> bool:
        """Whether it is the report's date."""
        self.dates.add(date)
        if date > self.date and not self._date_is_fixed:
            if date[:7] != self.date[:7]:
                self.figures.clear()
                self.lanes.clear()
            self.date = date
            self.episodes.clear()
        return date == self.date
