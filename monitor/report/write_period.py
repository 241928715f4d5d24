"""A period as one page and its CSV files."""

from collections.abc import Iterable
from pathlib import Path

from monitor.replay.summary import exact_seconds
from monitor.report.pack import Provenance
from monitor.report.period import Period, Totals
from monitor.report.plots import trend_plot
from monitor.report.reviewed import REVIEW_COLUMNS, Reviewed
from monitor.report.write import paths_for, render, write_csv

_TOTALS = ("breaches", "gaps", "uncovered_seconds", "checked_pct", "on_seconds", "inside_pct")
SYMBOL_COLUMNS = ("symbol", "days", *_TOTALS, "required_pct", "short_days")
DAY_COLUMNS = ("date", "symbols", *_TOTALS, "blind_spells", "sign_off")


class PeriodPack:
    def __init__(self, period: Period, provenance: Provenance, reviewed: Reviewed) -> None:
        self.period, self.provenance, self.reviewed = period, provenance, reviewed
        self.date = ""  # so that every time is shown with its date
        self.symbols, self.days = period.totals()
        self.cases = period.cases()
        self.breaches = [episode for episode in self.cases if not episode.withdrawn]
        self.blind_spells = period.blind_spells()
        self.fingerprints = period.fingerprints()
        self.states = {
            day.name: reviewed.day_state(day.name, self.fingerprints[day.name]) for day in self.days
        }
        self.session_ns = sum(period.sessions_ns.values())
        self.gaps = list(filter(None, self._gaps()))

    def day_checked_pct(self, day: Totals) -> float | None:
        return day.checked_pct(self.period.sessions_ns.get(day.name, 0) * len(day.figures))

    def _gaps(self) -> Iterable[str]:
        if count := self.provenance.unreadable_count:
            yield f"Records that could not be read: {count:,}. Any of them may have been a breach."
        if not self.provenance.read_alerts:
            yield "No file of alert records was given, so breaches are unknown."
        if missing := [day.name for day in self.days if not day.figures]:
            more = f" and {len(missing) - 10:,} more" if missing[10:] else ""
            yield f"No figures show that these trading days were watched: {', '.join(missing[:10])}{more}."
        if not self.days:
            yield "The period has no trading day."
        if count := sum(any(not figure.closed for figure in day.figures) for day in self.days):
            yield f"Days whose figures are not known to reach the close: {count:,}."
        if count := self.blind_spells.total():
            yield f"Spells in which the monitor was blind: {count:,}. Each day's own report has them."
        yield self.reviewed.fault

    def write(self, out: Path | None, spare: Iterable[Path]) -> list[Path]:
        name = f"dmm-report-{self.period.first}-to-{self.period.date}"
        endings = (".html", "-symbols.csv", "-days.csv", "-reviews.csv")
        paths = page, symbols, days, reviews = paths_for(out, name, endings, spare)
        dates = [day.name for day in self.days]
        trends = {
            "Breaches": trend_plot(dates, [len(day.breaches) for day in self.days], is_count=True),
            "Seconds uncovered": trend_plot(dates, [(day.uncovered_ns or 0) / 1e9 for day in self.days]),
            "Time at the inside, %": trend_plot(dates, [day.inside.inside_pct for day in self.days]),
        }
        page.write_text(
            render("period.html", pack=self, reviewed=self.reviewed, trends=trends), encoding="utf-8"
        )
        write_csv(
            symbols,
            SYMBOL_COLUMNS,
            (
                (
                    *_cells(row, row.checked_pct(self.session_ns)),
                    row.inside.required_pct or None,
                    row.short_days,
                )
                for row in self.symbols
            ),
        )
        is_known = self.reviewed.reviews is not None
        write_csv(
            days,
            DAY_COLUMNS,
            (
                (
                    *_cells(row, self.day_checked_pct(row)),
                    self.blind_spells[row.name],
                    self.states[row.name] if is_known else None,
                )
                for row in self.days
            ),
        )
        write_csv(reviews, REVIEW_COLUMNS, self.reviewed.rows(self.cases, dates))
        return paths


def _cells(row: Totals, checked_pct: float | None) -> tuple[object, ...]:
    inside = row.inside
    return (
        *(row.name, len(row.figures), len(row.breaches) if row.figures or row.breaches else None),
        *(row.gaps, exact_seconds(row.uncovered_ns), checked_pct),
        exact_seconds(inside.on_ns if row.figures else None),
        f"{inside.inside_pct:.6f}" if inside.on_ns else None,
    )
