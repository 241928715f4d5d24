"""What the live service stores for the report: each symbol's daily figures, and the settings in force."""

from typing import Any

import msgspec

from alerts.record import alert_id
from state.records import DayFigure

FORMAT_VERSION = 1


class FigureRecord(msgspec.Struct, tag="figure"):
    figure: DayFigure
    v: int = FORMAT_VERSION
    lane: int | None = None  # whose blind spells bear on it

    def key(self) -> bytes:
        return f"{self.figure.date}/figure/{self.figure.symbol}".encode()


class SettingsRecord(msgspec.Struct, tag="settings"):
    date: str
    since: str  # event time at which this worker began to use them on that date
    rules: dict[str, Any]
    release: str
    v: int = FORMAT_VERSION

    def key(self) -> bytes:
        return f"{self.date}/settings/{alert_id(self.since, self.rules, self.release)}".encode()


def encode_day_record(record: FigureRecord | SettingsRecord) -> bytes:
    return msgspec.json.encode(record)


def decode_day_record(data: bytes) -> FigureRecord | SettingsRecord:
    """Raises ValueError with the cause."""
    try:
        record: FigureRecord | SettingsRecord = msgspec.json.decode(data, type=FigureRecord | SettingsRecord)
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError(f"not a daily record: {error}") from None
    if record.v > FORMAT_VERSION:
        raise ValueError(f"daily format {record.v} is newer than this release, which reads {FORMAT_VERSION}")
    return record
