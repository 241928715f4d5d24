"""Filling a ledger from files or from Kafka. A bad record is told with its place, and the rest are read."""

import datetime
from collections.abc import Callable
from decimal import Decimal
from math import ceil
from pathlib import Path

from msgspec.structs import replace

from alerts.record import alert_from_json
from feeds.errors import Unreadable, UnusableInput
from feeds.events import SECOND
from feeds.files.numbers import Numbers
from feeds.files.sheet import read_sheet
from feeds.files.table import column_key
from feeds.files.text import OnUnreadable, printable, read_blocks
from feeds.files.times import Times, date_readings
from feeds.kafka.settings import KafkaSettings
from feeds.values import excerpt
from monitor.engine.days import FigureRecord, decode_day_record
from monitor.replay import summary
from monitor.report.ledger import Ledger
from state.calendar import day_on
from state.records import Coverage, DayFigure

_SUMMARY_KEYS = {column_key(name): name for name in summary.COLUMNS}
_GREATEST = {"on_seconds": 86_400, "bid_pct": 100, "offer_pct": 100, "required_pct": 100}
# An older summary lacks these.
_OPTIONAL = {
    "gaps": 10**12,
    "uncovered_seconds": 2 * 86_400,
    **{f"{name}_seconds": 86_400 for name in summary.COVERAGE_SPANS},
    "has_imbalance": 1,
}


def read_file(path: Path, ledger: Ledger, unreadable: OnUnreadable) -> bool:
    """Alert records, or a summary: the first line tells which. True if it was alert records."""
    name, read, failed = printable(str(path)), 0, False
    for first, lines in read_blocks(path, name, unreadable, lambda _: None):
        if first == 1 and b"on_seconds" in lines[0] and not lines[0].lstrip().startswith(b"{"):
            read_summary(path, ledger, unreadable)
            return False
        for number, line in enumerate(lines, first):
            if line.strip():
                problem = _try(lambda data: ledger.add_alert(alert_from_json(data)), line)
                read += not problem
                if problem:
                    unreadable(f"{name}:{number}", problem)
                    failed = True
    if failed and not read:
        raise UnusableInput(f"{name} holds no alert record; give what `replay --json` or `run --json` wrote")
    return True


def read_summary(path: Path, ledger: Ledger, unreadable: OnUnreadable) -> None:
    name, sheet = printable(str(path)), read_sheet(path, _SUMMARY_KEYS)
    titles = [_SUMMARY_KEYS.get(column_key(title), "") for title in sheet.titles]
    if missing := [column for column in ("date", "symbol", *_GREATEST) if column not in titles]:
        raise UnusableInput(
            f"{name}:{sheet.header_line}: no {missing[0]} column; give what `replay --summary` wrote"
        )
    rows = [(line, dict(zip(titles, cells, strict=False))) for line, cells in sheet.rows]
    numbers = Numbers((row.get(column, "") for _, row in rows[:200] for column in _GREATEST), sheet.delimiter)
    times = _times([row.get("date", "") for _, row in rows], ledger)
    for line, row in rows:
        try:
            ledger.add_figure(_figure(row, times.day(row.get("date", "")).isoformat(), numbers))
        except ValueError as error:
            unreadable(f"{name}:{line}", str(error))


async def read_kafka(settings: KafkaSettings, ledger: Ledger, unreadable: OnUnreadable) -> None:
    from feeds.kafka.reading import read_topic  # a report from files does not pay for loading aiokafka

    def add_day_record(data: bytes) -> None:
        record = decode_day_record(data)
        if isinstance(record, FigureRecord):
            ledger.add_figure(replace(record.figure, date=checked_date(record.figure.date)), record.lane)
        else:
            ledger.add_settings(replace(record, date=checked_date(record.date)))

    readers: dict[str, Callable[[bytes], None]] = {
        settings.alerts: lambda data: ledger.add_alert(alert_from_json(data)),
        settings.days: add_day_record,
    }
    for topic, add in readers.items():
        async for place, _, value in read_topic(settings, topic):
            if problem := _try(add, value):
                unreadable(place, problem)


def _try(add: Callable[[bytes], None], data: bytes) -> str:
    try:
        add(data)
    except ValueError as error:
        return str(error)
    return ""


def _times(dates: list[str], ledger: Ledger) -> Times:
    """Excel saves 2026-03-10 as 3/10/2026 or 10/03/2026. The days known, or the calendar, tell which."""
    readings = [set(date_readings(text).values()) for text in sorted(set(dates))]
    known = [{day for day in days if day.isoformat() in (ledger.date, *ledger.dates)} for days in readings]
    open_days = [{day for day in days if day_on(day).open_ns} for days in readings]
    pairs = zip(known + open_days, readings * 2, strict=True)
    return Times(dates, next((min(days) for days, both in pairs if len(days) == 1 < len(both)), None))


def _figure(row: dict[str, str], date: str, numbers: Numbers) -> DayFigure:
    values: dict[str, Decimal] = {}
    for column, greatest in (_GREATEST | _OPTIONAL).items():
        if column in _OPTIONAL and not row.get(column):
            continue
        values[column] = numbers.read(row.get(column, ""), column)
        if not 0 <= values[column] <= greatest:
            raise Unreadable(f"{column} {excerpt(row[column])} is not between 0 and {greatest:,}")
    symbol = _from_text_cell(row.get("symbol", ""))
    if not symbol:
        raise Unreadable("symbol is empty")
    on_ns = int(values["on_seconds"] * SECOND)
    # Up, so that a day of exactly its requirement is not a nanosecond short of it.
    bid_ns, offer_ns = (ceil(values[side] * on_ns / 100) for side in ("bid_pct", "offer_pct"))
    date, required_pct = checked_date(date), int(values["required_pct"])
    coverage = _coverage(values, _from_text_cell(row.get("doubts", "")))
    closed = coverage is not None and coverage.elapsed_ns == coverage.session_ns
    figure = DayFigure(date, symbol, on_ns, bid_ns, offer_ns, required_pct, closed, coverage=coverage)
    if "gaps" not in values or "uncovered_seconds" not in values:
        return figure
    return replace(figure, gaps=int(values["gaps"]), uncovered_ns=int(values["uncovered_seconds"] * SECOND))


def _coverage(values: dict[str, Decimal], doubts: str) -> Coverage | None:
    if any(f"{name}_seconds" not in values for name in summary.COVERAGE_SPANS):
        return None
    return Coverage(
        **{f"{name}_ns": int(values[f"{name}_seconds"] * SECOND) for name in summary.COVERAGE_SPANS},
        has_imbalance=bool(values.get("has_imbalance")),
        doubts=tuple(filter(None, doubts.split(summary.DOUBTS_SEPARATOR))),
    )


def _from_text_cell(cell: str) -> str:
    return cell[1:] if summary.as_text_cell(cell[1:]) == cell else cell


def checked_date(text: str) -> str:
    try:
        date = datetime.date.fromisoformat(text)
    except ValueError:
        date = datetime.date.min
    if not 1990 <= date.year < 2100:
        raise Unreadable(f"date {excerpt(text)} is not a date from 1990 to 2099 of the form YYYY-MM-DD")
    return date.isoformat()
