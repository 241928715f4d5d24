"""Each symbol's time at the inside, by day, as CSV."""

import csv
from collections.abc import Iterable
from typing import TextIO

from feeds.events import SECOND
from state.records import DayFigure

COLUMNS = ("date", "symbol", "on_seconds", "bid_pct", "offer_pct", "inside_pct", "required_pct")


def as_text_cell(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula; an apostrophe keeps it text."""
    return "'" + text if text.lstrip()[:1] in tuple("=+-@") or text[:1] in tuple("\t\r") else text


class SummaryWriter:
    def __init__(self, file: TextIO) -> None:
        self._table = csv.writer(file, lineterminator="\n")
        self._table.writerow(COLUMNS)

    def write(self, figures: Iterable[DayFigure]) -> None:
        for day in figures:
            percents = (day.percent(day.bid_ns), day.percent(day.offer_ns), day.inside_pct, day.required_pct)
            on_seconds = f"{day.on_ns // SECOND}.{day.on_ns % SECOND:09}"
            self._table.writerow(
                (day.date, as_text_cell(day.symbol), on_seconds, *(f"{p:.6f}" for p in percents))
            )
