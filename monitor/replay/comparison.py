"""What a replay finds, against what is on record."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Final, Literal, NamedTuple

import orjson

from alerts.record import Alert, alert_from_json, stamp, stamp_ns
from alerts.terminal import printable
from feeds.errors import UnusableInput
from feeds.files.text import OnUnreadable, read_blocks
from monitor.engine.core import Engine
from state.calendar import day_of
from state.records import DayFigure

_COMPARED: Final = ("on_ns", "bid_ns", "offer_ns", "required_pct", "gaps", "uncovered_ns")

_Key = tuple[str, str, str]  # ts, id, state


class Difference(NamedTuple):
    only_in: Literal["replay", "record"] | None  # None: a figure that both have
    text: str
    facts: dict[str, object]

    def line(self, as_json: bool) -> bytes:
        if as_json:
            return orjson.dumps({"only_in": self.only_in, **self.facts}, option=orjson.OPT_APPEND_NEWLINE)
        heading = f"only in the {self.only_in}" if self.only_in else "differs"
        return f"{heading:<19} {printable(self.text)}\n".encode()


class Record:
    """The breach records that stand: those of each id's highest revision."""

    def __init__(self, unreadable: OnUnreadable) -> None:
        self.figures: dict[tuple[str, str], DayFigure] | None = None  # by date and symbol, if it has any
        self._unreadable = unreadable
        self._revisions: dict[str, dict[_Key, Alert]] = {}
        self._highest: dict[str, int] = {}
        self._read = self._refused = 0

    def add(self, place: str, data: bytes) -> None:
        try:
            alert = alert_from_json(data)
            key = (stamp(stamp_ns(alert.ts)), alert.id, alert.state)
        except ValueError as error:
            self._refused += 1
            self._unreadable(place, str(error))
            return
        self._read += 1
        highest = self._highest.get(alert.id, -1)
        if alert.kind == "breach" and alert.revision >= highest:
            if alert.revision > highest:
                self._highest[alert.id], self._revisions[alert.id] = alert.revision, {}
            if not alert.withdrawn:
                self._revisions[alert.id][key] = alert

    def add_file(self, path: Path) -> None:
        name = printable(str(path))
        for first, lines in read_blocks(path, name, self._unreadable, lambda _: None):
            for number, line in enumerate(lines, first):
                if line.strip():
                    self.add(f"{name}:{number}", line)
        if self._refused and not self._read:
            raise UnusableInput(f"--against {name} holds no alert record; give what `run --json` wrote")

    def breaches(self) -> dict[_Key, Alert]:
        return {key: alert for records in self._revisions.values() for key, alert in records.items()}


class Replayed:
    def __init__(self) -> None:
        self.breaches: dict[_Key, Alert] = {}
        self.figures: dict[tuple[str, str], DayFigure] = {}

    def add_alerts(self, alerts: Iterable[Alert]) -> None:
        self.breaches |= {(a.ts, a.id, a.state): a for a in alerts if a.kind == "breach"}

    def add_days(self, figures: Iterable[DayFigure]) -> None:
        self.figures |= {(figure.date, figure.symbol): figure for figure in figures}


def differences(replayed: Replayed, engine: Engine, first_ns: int, record: Record) -> list[Difference]:
    """Over the replay's days, for its symbols.

    A replay stops at the last event, while the service's clock runs on. So the engine is run as far as the
    record shows that clock to have come, and what the record lacks after the last event is no difference.
    """
    first, last, last_event = stamp(first_ns)[:10], engine.today(), stamp(engine.clock_ns())
    recorded = {
        key: alert
        for key, alert in record.breaches().items()
        if first <= key[0][:10] <= last.date and alert.symbol in engine.securities
    }
    figures = {
        key: figure
        for key, figure in (record.figures or {}).items()
        if figure.closed and figure.date <= last.date and figure.symbol in engine.securities
    }
    owed = set(replayed.figures)
    reached = [stamp_ns(ts) for ts, _, _ in recorded] + [last.close_ns for d, _ in figures if d == last.date]
    if reached and day_of(max(reached)).date == last.day.date:
        engine.advance(max(reached))
        engine.finish()
        replayed.add_alerts(engine.take_alerts())
        replayed.add_days(engine.take_closed_days())
    found = [
        _breach("record", recorded[key]) if key in recorded else _breach("replay", replayed.breaches[key])
        for key in sorted(recorded.keys() ^ replayed.breaches.keys())
        if key in recorded or key[0] <= last_event
    ]
    if record.figures is not None:
        for key in sorted(owed | figures.keys()):
            found += _figure(key, replayed.figures.get(key), figures.get(key))
    return found


def _breach(only_in: Literal["replay", "record"], alert: Alert) -> Difference:
    facts = {
        name: getattr(alert, name) for name in ("id", "state", "ts", "rule", "symbol", "side", "message")
    }
    text = f"{alert.id} {alert.state:<8} {alert.ts} {alert.rule}: {alert.message}"
    return Difference(only_in, text, {"type": "breach", **facts})


def _figure(
    key: tuple[str, str], replayed: DayFigure | None, recorded: DayFigure | None
) -> Iterator[Difference]:
    date, symbol = key
    facts: dict[str, object] = {"type": "figure", "date": date, "symbol": symbol}
    if replayed is None or recorded is None:
        yield Difference(
            "record" if replayed is None else "replay", f"{date} {symbol}: the day's figures", facts
        )
        return
    for name in _COMPARED:
        ours, theirs = getattr(replayed, name), getattr(recorded, name)
        if theirs is not None and ours != theirs:
            text = f"{date} {symbol}: {name} is {ours:,} in the replay and {theirs:,} in the record"
            yield Difference(None, text, {**facts, "field": name, "replay": ours, "record": theirs})
