"""Recorded events through the engine: alerts to standard output, days to the summary, and a last word."""

import datetime
import gc
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import NamedTemporaryFile, TemporaryFile
from typing import IO, Final

from alerts.record import Alert, stamp
from alerts.terminal import AlertFormat, note
from feeds.errors import UnusableInput
from feeds.files.ahead import Abandoned
from feeds.files.ordered import OrderedTape
from feeds.files.tape import Tape
from monitor.config.settings import Settings
from monitor.config.symbols_file import ListingsFile
from monitor.engine.core import Engine
from monitor.engine.shards import Shards
from monitor.replay.comparison import Record, Replayed, differences
from monitor.replay.event_files import UnreadableRecords, open_tape
from monitor.replay.progress import Progress
from monitor.replay.summary import SummaryWriter
from monitor.replay.verdict import Verdict
from state.calendar import day_of, day_on
from state.records import DayFigure

KAFKA: Final = "kafka"


class Replay:
    def __init__(
        self, symbols: Path, settings: Settings, summary: Path | None, against: str | None, as_json: bool
    ) -> None:
        """With `against`, only the differences from that record are shown."""
        self.differences = 0
        self._symbols = symbols
        self._registered = ListingsFile(symbols)
        self._settings = settings
        self._summary = summary
        self._against = against
        self._as_json = as_json
        self._record_faults = UnreadableRecords()
        gc.set_threshold(2_000_000)  # neither events nor state form cycles, and looking costs a tenth

    def of_files(self, files: list[Path], date: str | None) -> Verdict:
        self._check_paths(files)

        def judge(kind: type[Tape], alerts_file: IO[bytes], summary: Path | None) -> Verdict:
            unreadable = UnreadableRecords()
            tape = open_tape(files, date, self._registered.symbols, self._settings, unreadable, kind)
            return self._judge(tape, unreadable, {}, alerts_file, summary)

        verdict = _judge_in_order(judge, self._summary) if OrderedTape.is_worth_trying(files) else None
        return self._end(verdict or judge(Tape, sys.stdout.buffer, self._summary))

    def of_kafka(self, date: datetime.date) -> Verdict:
        from monitor.replay.kafka_day import KafkaDay, recorded_figures  # files do not pay for aiokafka

        self._check_paths([])
        figures, unreadable = recorded_figures(self._settings.kafka, day_on(date)), UnreadableRecords()
        starts = {symbol: figure for (day, symbol), figure in figures.items() if day == date.isoformat()}
        listed = self._registered.symbols
        if unknown := sum(symbol not in starts or starts[symbol].start_position is None for symbol in listed):
            note(
                f"The daily records do not say how {unknown:,} of {len(listed):,} symbols began {date}, "
                "so the symbols file gives their position and previous close."
            )
        tape = KafkaDay(self._settings, date, listed, unreadable)
        return self._end(self._judge(tape, unreadable, starts, sys.stdout.buffer, self._summary))

    @property
    def unreadable_in_record(self) -> int:
        return self._record_faults.count

    def _judge(
        self,
        tape: Tape,
        unreadable: UnreadableRecords,
        starts: dict[str, DayFigure],
        alerts_file: IO[bytes],
        summary: Path | None,
    ) -> Verdict:
        with tape, open(summary or os.devnull, "w", encoding="utf-8", newline="") as summary_file:
            listings = self._registered.listings(tape.master)
            tape.round_lots = {symbol: listing.round_lot for symbol, listing in listings.items()}
            tape.only_venues = {symbol: listing.primary for symbol, listing in listings.items()}
            tape.reads_ahead = True
            engine = Engine(listings.values(), self._settings.rules, self._settings.limits)
            engine.begin_from(starts)
            verdict, replayed = Verdict(tape, engine, unreadable.by_file), Replayed()
            show = (
                replayed.add_alerts
                if self._against
                else partial(AlertFormat(self._as_json).show, to=alerts_file)
            )
            days = SummaryWriter(summary_file)
            shards = Shards(engine, self._settings.rules, self._settings.limits)
            try:
                for alerts, figures in _findings(tape, engine, shards, unreadable.progress):
                    show(alerts)
                    days.write(figures)
                    verdict.add_alerts(alerts)
                    verdict.add_days(figures)
                    replayed.add_days(figures if self._against else ())
            finally:
                unreadable.progress.clear()
            days.write(engine.day_so_far())
        self._judged = (replayed, engine, tape)
        return verdict

    def _end(self, verdict: Verdict) -> Verdict:
        gc.freeze()  # or Python would look through it all as it exits
        if self._as_json and not self._against:
            AlertFormat(as_json=True).show(verdict.records())
        for line in verdict.lines():
            note(line)
        if self._against:
            self._compare(self._against, *self._judged)
        return verdict

    def _compare(self, against: str, replayed: Replayed, engine: Engine, tape: Tape) -> None:
        if tape.span is None:
            raise UnusableInput("there is no event to judge, so nothing can be compared with the record")
        record, first_day = Record(self._record_faults), day_of(tape.span[0])
        if against == KAFKA:
            from monitor.replay.kafka_day import read_values, recorded_figures

            kafka = self._settings.kafka
            read_values(kafka, kafka.alerts, first_day, record.add)
            record.figures = recorded_figures(kafka, first_day)
        else:
            record.add_file(Path(against))
        found = differences(replayed, engine, first_day.start_ns, record)
        sys.stdout.buffer.write(b"".join(difference.line(self._as_json) for difference in found))
        sys.stdout.buffer.flush()
        self.differences = len(found)
        compared = "breach records" if record.figures is None else "breach records and daily figures"
        note(f"Differences from the record's {compared}: {len(found):,}.")

    def _check_paths(self, files: list[Path]) -> None:
        """Before the reading, which can take an hour."""
        inputs = [*files, self._symbols]
        if self._against not in (None, KAFKA):
            inputs.append(record := Path(self._against or ""))
            if not record.exists():
                raise UnusableInput(f"--against {record}: there is no such file; give a file, or `{KAFKA}`")
        if self._summary is not None:
            _check_summary_path(self._summary, inputs)


def _judge_in_order(
    judge: Callable[[type[Tape], IO[bytes], Path | None], Verdict], summary: Path | None
) -> Verdict | None:
    """Nothing is shown until the files have proved to be in order."""
    with TemporaryFile() as alerts, NamedTemporaryFile() as days:
        try:
            verdict = judge(OrderedTape, alerts, Path(days.name))
        except Abandoned:
            return None
        if summary is not None:
            summary.write_bytes(days.read())
        alerts.seek(0)
        shutil.copyfileobj(alerts, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return verdict


def _check_summary_path(summary: Path, inputs: list[Path]) -> None:
    if not summary.parent.is_dir():
        raise UnusableInput(f"--summary {summary}: there is no folder {summary.parent}")
    if summary.is_dir():
        raise UnusableInput(f"--summary {summary} is a folder; name a file")
    if summary.is_file() and any(path.exists() and summary.samefile(path) for path in inputs):
        raise UnusableInput(f"--summary {summary} would overwrite an input")


def _findings(
    tape: Tape, engine: Engine, shards: Shards, progress: Progress
) -> Iterator[tuple[list[Alert], list[DayFigure]]]:
    total = tape.count
    for batch in tape.batches():
        shards.apply(batch)
        alerts, days = shards.take_alerts(), shards.take_closed_days()
        if alerts or days:
            progress.clear()
            yield alerts, days
        if progress.is_due():
            progress.draw("Judging", tape.given / max(total, 1), stamp(batch[-1].ts)[:19].replace("T", " "))
    shards.give_back()
    engine.finish()
    progress.clear()
    yield shards.take_alerts() + engine.take_alerts(), shards.take_closed_days()
