"""Filling a ledger from files or from Kafka. A bad record is told with its place, and the rest are read."""

import datetime
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import partial
from hashlib import file_digest, sha256
from math import ceil
from pathlib import Path
from typing import Protocol

from msgspec.structs import replace

from alerts.record import Alert, alert_from_json
from feeds.errors import Unreadable, UnusableInput
from feeds.events import SECOND
from feeds.files.numbers import Numbers
from feeds.files.sheet import read_sheet
from feeds.files.table import column_key
from feeds.files.text import OnUnreadable, printable, read_blocks
from feeds.files.times import Times, date_readings
from feeds.kafka.settings import KafkaSettings
from feeds.values import excerpt
from monitor.engine.days import FigureRecord, SettingsRecord, decode_day_record
from monitor.replay import summary
from state.calendar import day_on
from state.records import Coverage, DayFigure

_SUMMARY_KEYS = {column_key(name): name for name in summary.COLUMNS}
_SUMMARY_TITLE = re.compile(rb"\bon.?seconds", re.IGNORECASE)
_GREATEST = {"on_seconds": 86_400, "bid_pct": 100, "offer_pct": 100, "required_pct": 100}
# An older summary lacks these.
_OPTIONAL = {
    "gaps": 10**12,
    "uncovered_seconds": 2 * 86_400,
    **{f"{name}_seconds": 86_400 for name in summary.COVERAGE_SPANS},
    "has_imbalance": 1,
}


class Collector(Protocol):
    """A day's ledger, a period, or the desk's index."""

    date: str
    dates: set[str]

    def add_alert(self, alert: Alert) -> object: ...
    def add_figure(self, figure: DayFigure, lane: int | None = None) -> None: ...
    def add_settings(self, record: SettingsRecord) -> None: ...


def holds_records(path: Path) -> bool:
    """Alert records or a summary, rather than events. A pipe cannot be looked into first."""
    if not path.is_file():
        return True
    try:
        for _, lines in read_blocks(path, "", lambda *_: None, lambda _: None):
            if first := [line for line in lines if line.strip()][:20]:
                return any(b'"citation"' in line or _SUMMARY_TITLE.search(line) for line in first)
    except UnusableInput:
        return False
    return path.stat().st_size < 64  # empty, perhaps compressed


def hashes(paths: Iterable[Path]) -> dict[str, str]:
    found = {}
    for path in (path for path in paths if path.is_file()):
        with path.open("rb") as file:
            found[str(path)] = file_digest(file, "sha256").hexdigest()
    return found


def read_file(path: Path, ledger: Collector, unreadable: OnUnreadable) -> bool:
    """Alert records, or a summary: the first line tells which. True if it was alert records."""
    name, read, failed = printable(str(path)), 0, False
    for first, lines in read_blocks(path, name, unreadable, lambda _: None):
        if first == 1 and _SUMMARY_TITLE.search(lines[0]) and not lines[0].lstrip().startswith(b"{"):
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


def read_summary(path: Path, ledger: Collector, unreadable: OnUnreadable) -> None:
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


async def read_kafka(settings: KafkaSettings, ledger: Collector, unreadable: OnUnreadable) -> dict[str, str]:
    """Returns each topic's hash: of its values, each followed by a line feed, one partition after another."""
    from feeds.kafka.reading import read_batches  # a report from files does not pay for loading aiokafka

    readers: dict[str, Callable[[bytes], object]] = {
        settings.alerts: lambda data: ledger.add_alert(alert_from_json(data)),
        settings.days: partial(add_day_record, ledger),
    }
    found = {}
    for topic, add in readers.items():
        digest, last = sha256(), {}
        async for records in read_batches(settings, topic):
            for record in (record for record in records if record.value is not None):
                digest.update(record.value + b"\n")
                last[record.partition] = record.offset
                if problem := _try(add, record.value):
                    unreadable(f"{topic}[{record.partition}]:{record.offset}", problem)
        ends = ", ".join(f"[{partition}]:{offset}" for partition, offset in last.items())
        found[f"{topic}, through {ends}" if ends else f"{topic}, empty"] = digest.hexdigest()
    return found


def add_day_record(ledger: Collector, data: bytes) -> None:
    record = decode_day_record(data)
    if isinstance(record, FigureRecord):
        ledger.add_figure(replace(record.figure, date=checked_date(record.figure.date)), record.lane)
    else:
        ledger.add_settings(replace(record, date=checked_date(record.date)))


def _try(add: Callable[[bytes], object], data: bytes) -> str:
    try:
        add(data)
    except ValueError as error:
        return str(error)
    return ""


def _times(dates: list[str], ledger: Collector) -> Times:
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
