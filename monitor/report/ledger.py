"""The records that a report is made from, each once, in whatever order and however often they come."""

from msgspec.structs import replace

from alerts.record import Alert, stamp
from feeds.values import ns_from_text
from monitor.engine.days import SettingsRecord
from monitor.review.episode import Episode
from state.records import DayFigure


def normalised(alert: Alert) -> Alert:
    """With its times in New York's. Raises ValueError if one cannot be read."""
    return replace(alert, ts=stamp(ns_from_text(alert.ts)), since=stamp(ns_from_text(alert.since)))


def keeps_its_place(kept: DayFigure | None, later: DayFigure) -> bool:
    return kept is not None and kept.closed and not later.closed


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
        alert = normalised(alert)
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
            if not keeps_its_place(self.figures.get((figure.date, figure.symbol)), figure):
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
