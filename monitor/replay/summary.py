"""Each symbol's figures and coverage, by day, as CSV."""

import csv
from collections.abc import Iterable
from typing import TextIO

from feeds.events import SECOND
from state.records import DayFigure

# Each is a field of `Coverage`, in seconds.
COVERAGE_SPANS = ("session", "elapsed", "halted", "no_orders", "no_nbbo", "no_exchange_quote", "doubted")
COLUMNS = (
    *("date", "symbol", "on_seconds", "bid_pct", "offer_pct", "inside_pct", "required_pct"),
    *("gaps", "uncovered_seconds"),
    *(f"{name}_seconds" for name in COVERAGE_SPANS),
    *("has_imbalance", "doubts"),
)
DOUBTS_SEPARATOR = " | "


def as_text_cell(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula; an apostrophe keeps it text."""
    return "'" + text if text.lstrip()[:1] in tuple("=+-@") or text[:1] in tuple("\t\r") else text


def exact_seconds(span_ns: int | None) -> str | None:
    if span_ns is None:
        return None
    return f"{'-' * (span_ns < 0)}{abs(span_ns) // SECOND}.{abs(span_ns) % SECOND:09}"


class SummaryWriter:
    def __init__(self, file: TextIO) -> None:
        self._table = csv.writer(file, lineterminator="\n")
        self._table.writerow(COLUMNS)

    def write(self, figures: Iterable[DayFigure]) -> None:
        for day in figures:
            percents = (day.percent(day.bid_ns), day.percent(day.offer_ns), day.inside_pct, day.required_pct)
            cells = [day.date, as_text_cell(day.symbol), exact_seconds(day.on_ns)]
            cells += [*(f"{p:.6f}" for p in percents), str(day.gaps or 0), exact_seconds(day.uncovered_ns)]
            if seen := day.coverage:
                cells += [exact_seconds(getattr(seen, f"{name}_ns")) for name in COVERAGE_SPANS]
                cells += [str(int(seen.has_imbalance)), as_text_cell(DOUBTS_SEPARATOR.join(seen.doubts))]
            self._table.writerow(cells)
