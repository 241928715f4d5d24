"""Worked cases as compact tables, run through the decoder and the engine in this process.

A table holds, one to a line:

    case NAME                  starts a case
    block NAME                 starts lines that a case takes in with `use NAME`
    day 2026-03-10             the date of the lines that follow (this one by default)
    symbol k=v ...             columns of the symbols file for XYZ; with symbol=ABC, for another symbol
    set k=v ...                keys of [rules] or [limits]
    watch RULE ...             compare these warnings or system alerts too; breaches are always compared
    10:00:00.5 TYPE k=v ...    an event for XYZ; new, replace, cancel, fill and bust take an order id first
    > 10:00:01 open RULE SIDE  an expected record ('-' for no side), then any words that its message holds
    = 12.50                    XYZ's expected percentage at the inside on the last day
"""

import json
import shlex
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from pathlib import Path

from alerts.record import NEW_YORK
from feeds.events import DOLLAR, SECOND
from feeds.json.decode import decode_event
from monitor.engine.core import Engine
from monitor.rules.settings import Limits, RuleSettings
from state.listing import Listing

TABLES = Path(__file__).parents[1] / "monitor" / "rules" / "cases"
DAY = "2026-03-10"
_LISTING = {"tier": 1, "prev_close": 100, "cadv": 2_000_000, "ppp": 0.25}
_PRICE_COLUMNS = ("prev_close", "ppp", "depth_guideline")
_ORDER_ACTIONS = ("new", "replace", "cancel", "fill", "bust")
_ALWAYS_TEXT = ("conditions", "id", "exec_id", "new_order_id")


def at(clock, day=DAY):
    """A New York time of day, in nanoseconds since the epoch."""
    whole, _, fraction = clock.partition(".")
    moment = datetime.fromisoformat(f"{day}T{whole}").replace(tzinfo=NEW_YORK)
    return int(moment.timestamp()) * SECOND + int(fraction.ljust(9, "0"))


def listing(symbol="XYZ", **columns):
    columns = _LISTING | columns
    prices = {name: int(Decimal(str(columns[name])) * DOLLAR) for name in _PRICE_COLUMNS if name in columns}
    return Listing(symbol, **columns | prices)


def brief(alert):
    """An alert as a table gives it."""
    clock = alert.ts[11:29].rstrip("0").rstrip(".")
    return f"{clock} {alert.state} {alert.rule} {alert.side or '-'}"


def judge(engine, events):
    """Every alert, to the end of the input."""
    engine.apply(events)
    engine.finish()
    return engine.take_alerts()


@dataclass
class Case:
    name: str = ""
    columns: dict = field(default_factory=lambda: {"XYZ": {}})
    settings: dict = field(default_factory=dict)
    watched: list = field(default_factory=list)
    events: list = field(default_factory=list)
    expected: list = field(default_factory=list)  # (date, record, words)
    inside_pct: float | None = None

    @property
    def rules(self):
        return RuleSettings(**{k: v for k, v in self.settings.items() if k not in Limits.__struct_fields__})

    @property
    def limits(self):
        return Limits(**{k: v for k, v in self.settings.items() if k in Limits.__struct_fields__})

    def engine(self):
        listings = [listing(symbol, **columns) for symbol, columns in self.columns.items()]
        return Engine(listings, self.rules, self.limits)

    def alerts(self):
        return judge(self.engine(), self.events)

    def check(self):
        engine = self.engine()
        alerts = [a for a in judge(engine, self.events) if a.kind == "breach" or a.rule in self.watched]
        alerts.sort(key=lambda alert: (alert.ts[:10], brief(alert)))
        expected = sorted(self.expected, key=lambda record: record[:2])
        got, wanted = [(a.ts[:10], brief(a)) for a in alerts], [record[:2] for record in expected]
        assert got == wanted, f"\n   got {got}\nwanted {wanted}"
        for alert, (_, _, phrases) in zip(alerts, expected, strict=True):
            assert all(phrase in alert.message for phrase in phrases), f"{phrases} not in {alert.message!r}"
        if self.inside_pct is not None:
            days = [day for day in engine.take_closed_days() + engine.day_so_far() if day.symbol == "XYZ"]
            assert abs(days[-1].inside_pct - self.inside_pct) < 0.005, days[-1].inside_pct


def parse(text, name=""):
    """One case, which may use the blocks of any table."""
    case, day = Case(name), DAY
    for number, (head, *rest) in enumerate(_expand(text.splitlines()), 1):
        if head == "day":
            day = rest[0]
        elif head == "symbol":
            columns = _pairs(rest)
            case.columns.setdefault(columns.pop("symbol", "XYZ"), {}).update(columns)
        elif head == "set":
            case.settings.update(_pairs(rest))
        elif head == "watch":
            case.watched += rest
        elif head == "=":
            case.inside_pct = float(rest[0])
        elif head == ">":
            case.expected.append((day, " ".join(rest[:4]), rest[4:]))
        else:
            case.events.append(_event(day, number, head, *rest))
    case.events.sort(key=lambda event: (event.ts, event.stream))
    return case


def all_cases():
    return [parse(text, f"{table}: {name}") for table, kind, name, text in _SECTIONS if kind == "case"]


def _sections():
    for path in sorted(TABLES.glob("*.txt")):
        for paragraph in path.read_text().split("\n\n"):
            title, _, text = paragraph.partition("\n")
            kind, _, name = title.partition("#")[0].strip().partition(" ")
            assert kind in ("case", "block") or not shlex.split(paragraph, comments=True), f"{path}: {title}"
            yield path.stem, kind, name, text


def _expand(lines):
    for line in lines:
        words = shlex.split(line, comments=True)
        if words[:1] == ["use"]:
            yield from _expand(_BLOCKS[words[1]].splitlines())
        elif words:
            yield words


def _pairs(words):
    pairs = dict(word.split("=", 1) for word in words)
    for key, text in pairs.items():
        if key not in _ALWAYS_TEXT and (text[:1] in "-0123456789" or text in ("true", "false")):
            pairs[key] = json.loads(text) if key != "rulebook" else text
    return pairs


def _event(day, number, clock, kind, *words):
    record = {"type": kind, "ts": at(clock, day), "symbol": "XYZ"}
    if kind in _ORDER_ACTIONS:
        order_id, *words = words
        record |= {"type": "order", "action": kind, "order_id": order_id}
    return decode_event(json.dumps(record | _pairs(words)).encode(), "case", number)


_SECTIONS = list(_sections())
_BLOCKS = {name: text for _, kind, name, text in _SECTIONS if kind == "block"}
