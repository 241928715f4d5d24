"""What a replay says at its end: the verdict, and whatever kept it from seeing."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from msgspec.structs import replace

from alerts import catalogue
from alerts.record import Alert, stamp
from alerts.system import system_alert
from feeds.events import ORDERS, QUOTES, TRADES
from feeds.files.tape import Tape
from monitor.engine.core import Engine
from monitor.rules import wording
from monitor.rules.unchecked import ALL_RULES, NO_NBBO, TRANSACTION_RULES
from state.records import DayFigure

_MAX_NAMED: Final = 10


class _Unseen(NamedTuple):
    text: str
    rules: tuple[str, ...] = ALL_RULES
    alert: catalogue.SystemRule = catalogue.NOT_CHECKED


_WITHOUT: Final = {
    ORDERS: _Unseen("no DMM order in these symbols, so the book was empty throughout."),
    TRADES: _Unseen("no trade in these symbols, so the percentages never applied."),
    QUOTES: _Unseen(
        "no quote in these symbols, so no time was at the inside and no fill aggressing.",
        (*NO_NBBO.rules, *TRANSACTION_RULES),
    ),
}


@dataclass
class _Days:
    """What the last word needs of the daily figures."""

    opened: set[str] = field(default_factory=set)
    without_orders: set[str] = field(default_factory=set)
    without_nbbo: set[str] = field(default_factory=set)
    doubted: set[str] = field(default_factory=set)
    gaps: int = 0
    uncovered_ns: int = 0

    def add(self, figures: Iterable[DayFigure]) -> None:
        for day in figures:
            self.gaps += day.gaps or 0
            self.uncovered_ns += day.uncovered_ns or 0
            if day.coverage and day.coverage.doubts:
                self.doubted.add(day.symbol)
            if day.coverage and day.on_ns:
                self.opened.add(day.symbol)
                if day.coverage.no_orders_ns == day.on_ns:
                    self.without_orders.add(day.symbol)
                if day.coverage.no_nbbo_ns == day.on_ns:
                    self.without_nbbo.add(day.symbol)


class Verdict:
    def __init__(self, tape: Tape, engine: Engine, unreadable_by_file: Mapping[str, int]) -> None:
        self._tape = tape
        self._engine = engine
        self._unreadable_by_file = unreadable_by_file
        self._raised: dict[str, Counter[str]] = {kind: Counter() for kind in ("breach", "warning", "system")}
        self._closed_days = _Days()

    @property
    def breaches(self) -> int:
        return self._raised["breach"].total()

    @property
    def unreadable(self) -> int:
        return sum(self._unreadable_by_file.values())

    def add_alerts(self, alerts: Iterable[Alert]) -> None:
        for alert in alerts:
            if alert.state == "open":
                self._raised[alert.kind][alert.rule] += 1

    def add_days(self, figures: Iterable[DayFigure]) -> None:
        self._closed_days.add(figures)

    def lines(self) -> list[str]:
        """The verdict comes last, where the eye falls."""
        days = self._all_days()
        unseen = [each.text for each in self._unseen(days)]
        return [*self._read(), *unseen, *self._verdict(days, saw_all=not unseen and not days.doubted)]

    def records(self) -> list[Alert]:
        """What `lines` says could not be seen, as facts that span the replay, so that a report keeps it."""
        first_ns, last_ns = self._tape.span or (self._engine.clock_ns() or time.time_ns(),) * 2
        days, records = self._all_days(), []
        for text, rules, rule in (*self._unseen(days), *self._nothing_judged(days)):
            alert = system_alert(
                rule, text, first_ns, text, {"rules": list(rules), "why": text, "replay": True}
            )
            records.append(replace(alert, ts=stamp(last_ns), resolves=False))
        return records

    def _all_days(self) -> _Days:
        days = deepcopy(self._closed_days)
        days.add(self._engine.day_so_far())
        days.opened.update(name for name, s in self._engine.securities.items() if s.session.opened)
        return days

    def _read(self) -> Iterator[str]:
        if span := self._tape.span:
            first, last = (stamp(ts)[:19].replace("T", " ") for ts in span)
            count = self._engine.applied + self._tape.left_out
            yield f"Replayed {_counted(count, 'event')}, {first} to {last} New York time."
        if self._tape.skipped:
            example = f", such as {self._tape.skipped_example}" if self._tape.skipped_example else ""
            yield f"Skipped {_counted(self._tape.skipped, 'event')} of other symbols{example}."
        if self._tape.other_units:
            yield f"Passed over {_counted(self._tape.other_units, 'FIX report')} of the firm's other units."

    def _unseen(self, days: _Days) -> Iterator[_Unseen]:
        if self.unreadable:
            files = _named([f"{count:,} in {name}" for name, count in self._unreadable_by_file.items()])
            text = f"{_counted(self.unreadable, 'unreadable record')} ({files}): the result may be wrong."
            yield _Unseen(text, alert=catalogue.UNREADABLE_RECORDS)
        if empty := [name for name in self._tape.empty_files if name not in self._unreadable_by_file]:
            yield _Unseen(f"Found no events in {_named(empty)}.")
        lacking = (self._engine.securities.keys() - days.opened) | days.without_orders | days.without_nbbo
        if near := [
            f"{s} for {name}" for name, s in sorted(self._tape.near_misses.items()) if name in lacking
        ]:
            yield _Unseen(f"Near misses: {_named(near)}. If they are the same, add [symbols] aliases.")
        if days.opened:
            yield from self._missing_inputs(days)

    def _nothing_judged(self, days: _Days) -> Iterator[_Unseen]:
        if not self._engine.applied:
            yield _Unseen("Nothing was judged: no event matched a symbol in the symbols file.")
        elif not days.opened:
            yield _Unseen(
                "No quote was judged: no symbol ever opened. That takes a regular-way trade or an opening "
                "quote on its primary venue, from 09:30 on a trading day."
            )

    def _missing_inputs(self, days: _Days) -> Iterator[_Unseen]:
        streams = self._tape.streams
        for stream, unseen in _WITHOUT.items():
            if stream not in streams:
                yield unseen._replace(text=f"The {self._tape.sources_are} hold {unseen.text}")
        if days.without_orders and ORDERS in streams:
            yield _Unseen(f"A day had no new DMM order in {_named(sorted(days.without_orders))}.")
        if days.without_nbbo and QUOTES in streams:
            yield _Unseen(f"A day had no NBBO in {_named(sorted(days.without_nbbo))}.", NO_NBBO.rules)
        if self._tape.has_nbbo_file_alone:
            text = "An NBBO file lacks the Exchange's own quotes and some NBBO changes: add the quote file."
            yield _Unseen(text, _WITHOUT[QUOTES].rules)
        if unopened := [name for name in self._engine.securities if name not in days.opened]:
            yield _Unseen(f"{_counted(len(unopened), 'symbol')} never opened: {_named(unopened)}.")

    def _verdict(self, days: _Days, saw_all: bool) -> Iterator[str]:
        for kind, noun in (("warning", "warning"), ("system", "system alert")):
            if self._raised[kind]:
                yield f"{_counted(self._raised[kind].total(), noun)}: {_by_rule(self._raised[kind])}."
        if days.gaps:
            uncovered = wording.seconds(days.uncovered_ns)
            yield f"{_counted(days.gaps, 'gap')} in the quote, of any length: {uncovered} uncovered."
        yield from (each.text for each in self._nothing_judged(days))
        if self.breaches:
            still_open = sum(
                alert.kind == "breach" and alert.resolves for alert in self._engine.open_alerts()
            )
            ending = f"; {still_open:,} still open" if still_open else ""
            count = _counted(self.breaches, "breach", "breaches")
            yield f"{count}: {_by_rule(self._raised['breach'])}{ending}."
        elif days.opened:
            caveat = "" if saw_all else ", in what could be checked"
            caveat = ", in the records that could be read" if self.unreadable else caveat
            yield f"No breaches in {_counted(len(days.opened), 'symbol')}{caveat}."


def _counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def _named(names: list[str]) -> str:
    more = f" and {len(names) - _MAX_NAMED:,} more" if len(names) > _MAX_NAMED else ""
    return ", ".join(names[:_MAX_NAMED]) + more


def _by_rule(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {rule}" for rule, count in counts.most_common())
