"""What a period's report says: each symbol's and each day's totals."""

import datetime
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from alerts.record import Alert
from monitor.engine.days import SettingsRecord
from monitor.report.coverage import coverage_row
from monitor.report.ledger import keeps_its_place, normalised
from monitor.review.episode import Episode
from monitor.review.reviews import day_fingerprint, figure_fingerprint
from state.calendar import day_on
from state.records import DayFigure


@dataclass
class Totals:
    """Of a symbol over the days, or of a day over the symbols."""

    name: str
    breaches: list[Episode] = field(default_factory=list)
    figures: list[DayFigure] = field(default_factory=list)

    @property
    def by_rule(self) -> list[tuple[str, int]]:
        return Counter(episode.record.rule for episode in self.breaches).most_common()

    @property
    def gaps(self) -> int | None:
        known = [day.gaps for day in self.figures if day.gaps is not None]
        return sum(known) if known else None

    @property
    def uncovered_ns(self) -> int | None:
        known = [day.uncovered_ns for day in self.figures if day.uncovered_ns is not None]
        return sum(known) if known else None

    @property
    def inside(self) -> DayFigure:
        """The sum of the figures, so that each counts by its time on."""
        days = self.figures
        spans = (sum(d.on_ns for d in days), sum(d.bid_ns for d in days), sum(d.offer_ns for d in days))
        return DayFigure("", self.name, *spans, days[-1].required_pct if days else 0, closed=True)

    @property
    def short_days(self) -> int:
        return sum(day.short for day in self.figures)

    def checked_pct(self, session_ns: int) -> float | None:
        """The share of that time for which every rule could be applied, rounded down."""
        known = [coverage_row(day.symbol, day, 0).least_ns for day in self.figures if day.coverage]
        return 10_000 * sum(known) // session_ns / 100 if known and session_ns else None


class Period:
    """It takes records as a `Ledger` does."""

    def __init__(self, first: str, last: str) -> None:
        self.first, self.date = first, last
        self.dates: set[str] = set()
        self._episodes: dict[str, Episode] = {}
        self._figures: dict[tuple[str, str], DayFigure] = {}
        start, end = map(datetime.date.fromisoformat, (first, last))
        days = (day_on(start + datetime.timedelta(offset)) for offset in range((end - start).days + 1))
        self.sessions_ns = {day.date.isoformat(): day.close_ns - day.open_ns for day in days if day.close_ns}

    def add_alert(self, alert: Alert) -> None:
        alert = normalised(alert)
        if alert.symbol:
            self.dates.add(alert.since[:10])
        is_wanted = alert.kind == "breach" or alert.evidence.get("blind") is True
        if is_wanted and self.first <= alert.since[:10] <= self.date:
            self._episodes.setdefault(alert.id, Episode(alert)).add(alert)

    def add_figure(self, figure: DayFigure, lane: int | None = None) -> None:
        self.dates.add(figure.date)
        key = figure.date, figure.symbol
        if self.first <= figure.date <= self.date and not keeps_its_place(self._figures.get(key), figure):
            self._figures[key] = figure

    def add_settings(self, record: SettingsRecord) -> None:
        """Each day's own report shows them."""

    def cases(self) -> list[Episode]:
        """Withdrawn ones too."""
        breaches = (episode for episode in self._episodes.values() if episode.record.kind == "breach")
        return sorted(breaches, key=lambda episode: (episode.since_ns, episode.record.id))

    def blind_spells(self) -> Counter[str]:
        """By the day on which each began."""
        return Counter(e.record.since[:10] for e in self._episodes.values() if e.is_blind_spell)

    def totals(self) -> tuple[list[Totals], list[Totals]]:
        """By symbol, most breaches first; and by day."""
        symbols: dict[str, Totals] = {}
        days = {date: Totals(date) for date in self.sessions_ns}

        def both(date: str, symbol: str) -> tuple[Totals, Totals]:
            return symbols.setdefault(symbol, Totals(symbol)), days.setdefault(date, Totals(date))

        for episode in (episode for episode in self.cases() if not episode.withdrawn):
            for totals in both(episode.record.since[:10], episode.record.symbol or ""):
                totals.breaches.append(episode)
        for key, figure in sorted(self._figures.items()):
            for totals in both(*key):
                totals.figures.append(figure)
        by_symbol = sorted(symbols.values(), key=lambda totals: (-len(totals.breaches), totals.name))
        return by_symbol, [days[date] for date in sorted(days)]

    def fingerprints(self) -> dict[str, str]:
        parts: defaultdict[str, list[str]] = defaultdict(list, {date: [] for date in self.sessions_ns})
        for episode in self.cases():
            parts[episode.record.since[:10]].append(episode.fingerprint)
        for figure in self._figures.values():
            parts[figure.date].append(figure_fingerprint(figure))
        return {date: day_fingerprint(of_day) for date, of_day in parts.items()}
