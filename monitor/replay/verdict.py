"""What a replay says at its end: the verdict, and whatever kept it from seeing."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Final

from alerts.record import Alert, stamp
from feeds.events import ORDERS, QUOTES, TRADES
from feeds.files.tape import Tape
from monitor.engine.core import Engine
from state.records import DayFigure

_MAX_NAMED: Final = 10
_WITHOUT: Final = {
    ORDERS: "The files hold no DMM order in these symbols, so the book was empty throughout.",
    TRADES: "The files hold no trade in these symbols, so the percentages never applied.",
    QUOTES: "The files hold no quote in these symbols, so no time was at the inside and no fill aggressing.",
}


class Verdict:
    def __init__(self, tape: Tape, engine: Engine, unreadable_by_file: Mapping[str, int]) -> None:
        self._tape = tape
        self._engine = engine
        self._unreadable_by_file = unreadable_by_file
        self._raised: dict[str, Counter[str]] = {kind: Counter() for kind in ("breach", "warning", "system")}
        self._opened: set[str] = set()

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
        self._opened.update(figure.symbol for figure in figures if figure.on_ns)

    def lines(self) -> list[str]:
        """The verdict comes last, where the eye falls."""
        securities = self._engine.securities
        unopened = [name for name, s in securities.items() if not (s.session.opened or name in self._opened)]
        return [*self._read(), *self._gaps(unopened), *self._verdict(unopened)]

    def _read(self) -> Iterator[str]:
        if span := self._tape.span:
            first, last = (stamp(ts)[:19].replace("T", " ") for ts in span)
            yield f"Replayed {_counted(self._engine.applied, 'event')}, {first} to {last} New York time."
        if self._tape.skipped:
            example = f", such as {self._tape.skipped_example}" if self._tape.skipped_example else ""
            yield f"Skipped {_counted(self._tape.skipped, 'event')} of other symbols{example}."

    def _gaps(self, unopened: list[str]) -> Iterator[str]:
        if self.unreadable:
            files = _named([f"{count:,} in {name}" for name, count in self._unreadable_by_file.items()])
            yield f"{_counted(self.unreadable, 'unreadable record')} ({files}): the result may be wrong."
        if empty := [name for name in self._tape.empty_files if name not in self._unreadable_by_file]:
            yield f"Found no events in {_named(empty)}."
        if len(unopened) == len(self._engine.securities):
            return
        yield from (text for stream, text in _WITHOUT.items() if stream not in self._tape.streams)
        if self._tape.has_nbbo_file_alone:
            yield "An NBBO file lacks the Exchange's own quotes and some NBBO changes: add the quote file."
        if unopened:
            yield f"{_counted(len(unopened), 'symbol')} never opened: {_named(unopened)}."

    def _verdict(self, unopened: list[str]) -> Iterator[str]:
        for kind, noun in (("warning", "warning"), ("system", "system alert")):
            if self._raised[kind]:
                yield f"{_counted(self._raised[kind].total(), noun)}: {_by_rule(self._raised[kind])}."
        opened = len(self._engine.securities) - len(unopened)
        if not self._engine.applied:
            yield "Nothing was judged: no event matched a symbol in the symbols file."
        elif not opened:
            yield (
                "No quote was judged: no symbol ever opened. That takes a regular-way trade or an opening "
                "quote on its primary venue, from 09:30 on a trading day."
            )
        if self.breaches:
            still_open = sum(
                alert.kind == "breach" and alert.resolves for alert in self._engine.open_alerts()
            )
            ending = f"; {still_open:,} still open" if still_open else ""
            count = _counted(self.breaches, "breach", "breaches")
            yield f"{count}: {_by_rule(self._raised['breach'])}{ending}."
        elif opened:
            caveat = ", in the records that could be read" if self.unreadable else ""
            yield f"No breaches in {_counted(opened, 'symbol')}{caveat}."


def _counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def _named(names: list[str]) -> str:
    more = f" and {len(names) - _MAX_NAMED:,} more" if len(names) > _MAX_NAMED else ""
    return ", ".join(names[:_MAX_NAMED]) + more


def _by_rule(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {rule}" for rule, count in counts.most_common())
