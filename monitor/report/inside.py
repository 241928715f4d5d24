"""Each symbol's time at the inside, for the day and for the month to date."""

import datetime
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from monitor.report.coverage import CoverageRow, coverage_row
from monitor.report.ledger import Ledger
from state.calendar import day_on
from state.records import DayFigure


@dataclass
class InsideRow:
    symbol: str
    day: DayFigure | None
    result: str
    short: bool
    month: DayFigure  # the sum of its days, so that each counts by its time on
    month_days: int
    coverage: CoverageRow

    @property
    def judged(self) -> bool:
        return self.day is not None and self.day.on_ns > 0

    @property
    def judged_pct(self) -> float | None:
        """The share of the session that the day's result rests on, rounded down."""
        if self.day is None or not self.day.on_ns or not self.day.required_pct:
            return None
        session = day_on(datetime.date.fromisoformat(self.day.date))
        judged_ns = self.day.on_ns if self.coverage.inside_ns is None else self.coverage.inside_ns
        return 10_000 * judged_ns // (session.close_ns - session.open_ns) / 100 if session.close_ns else None

    @property
    def month_result(self) -> str:
        return _result(self.month, knows_closes=True) if self.month_days else "no figure"


def sessions_so_far(date: str) -> list[str]:
    """The month's trading days, up to and including the date."""
    last = datetime.date.fromisoformat(date)
    days = (day_on(last.replace(day=number)) for number in range(1, last.day + 1))
    return [day.date.isoformat() for day in days if day.close_ns]


def inside_rows(ledger: Ledger, knows_closes: bool, blind_ns: Callable[[str], int]) -> list[InsideRow]:
    """Those that fell short come first, for the day and then for the month, then those with no figure."""
    records = [episode.record for episode in ledger.episodes.values() if not episode.withdrawn]
    breached = {record.symbol for record in records if record.rule == "time_at_inside"}
    months: defaultdict[str, list[DayFigure]] = defaultdict(list, {r.symbol: [] for r in records if r.symbol})
    for _, figure in sorted(ledger.figures.items()):
        months[figure.symbol].append(figure)
    rows = []
    for symbol, days in months.items():
        day = ledger.figures.get((ledger.date, symbol))
        month = DayFigure(
            ledger.date,
            symbol,
            sum(d.on_ns for d in days),
            sum(d.bid_ns for d in days),
            sum(d.offer_ns for d in days),
            days[-1].required_pct if days else 0,
            closed=True,
        )
        short = symbol in breached or (day is not None and day.short)
        result = "short" if symbol in breached else _result(day, knows_closes)
        coverage = coverage_row(symbol, day, blind_ns(symbol))
        rows.append(InsideRow(symbol, day, result, short, month, sum(d.on_ns > 0 for d in days), coverage))
    return sorted(rows, key=lambda row: (not row.short, not row.month.short, row.judged, row.symbol))


def _result(day: DayFigure | None, knows_closes: bool) -> str:
    if day is None:
        return "no figure"
    if not day.on_ns:
        return "never on"
    if not day.required_pct:
        return "not required"
    if day.closed:
        return "short" if day.short else "met"
    return ("short" if day.short else "met") + (" so far" if knows_closes else " in the time replayed")
