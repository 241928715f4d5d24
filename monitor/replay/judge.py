"""Files through the engine: alerts to standard output, days to the summary, and a last word."""

import gc
import os
import shutil
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import NamedTemporaryFile, TemporaryFile
from typing import IO

from alerts.record import Alert, stamp
from alerts.terminal import AlertFormat, note
from feeds.errors import UnusableInput
from feeds.files.ahead import Abandoned
from feeds.files.ordered import OrderedTape
from feeds.files.tape import Tape
from monitor.config.settings import Settings
from monitor.config.symbols_file import ListingsFile
from monitor.engine.core import Engine
from monitor.replay.event_files import UnreadableRecords, open_tape
from monitor.replay.progress import Progress
from monitor.replay.summary import SummaryWriter
from monitor.replay.verdict import Verdict


def judge_files(
    files: list[Path],
    symbols: Path,
    settings: Settings,
    date: str | None,
    summary: Path | None,
    *,
    as_json: bool,
) -> Verdict:
    registered = ListingsFile(symbols)
    if summary is not None:
        _check_summary_path(summary, [*files, symbols])
    gc.set_threshold(100_000)  # neither events nor state form cycles, and looking for them costs a tenth

    def judge(kind: type[Tape], alerts_file: IO[bytes], summary_path: Path | None) -> Verdict:
        unreadable = UnreadableRecords()
        with (
            open_tape(files, date, registered.symbols, settings, unreadable, kind) as tape,
            open(summary_path or os.devnull, "w", encoding="utf-8", newline="") as summary_file,
        ):
            listings = registered.listings(tape.master)
            tape.round_lots = {symbol: listing.round_lot for symbol, listing in listings.items()}
            engine = Engine(listings.values(), settings.rules, settings.limits)
            verdict = Verdict(tape, engine, unreadable.by_file)
            show = partial(AlertFormat(as_json).show, to=alerts_file)
            try:
                _judge(tape, engine, verdict, show, SummaryWriter(summary_file), unreadable.progress)
            finally:
                unreadable.progress.clear()
        return verdict

    verdict = _judge_in_order(judge, summary) if OrderedTape.is_worth_trying(files) else None
    verdict = verdict or judge(Tape, sys.stdout.buffer, summary)
    if as_json:
        AlertFormat(as_json).show(verdict.records())
    for line in verdict.lines():
        note(line)
    return verdict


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
    """Before the reading, which can take an hour."""
    if not summary.parent.is_dir():
        raise UnusableInput(f"--summary {summary}: there is no folder {summary.parent}")
    if summary.is_dir():
        raise UnusableInput(f"--summary {summary} is a folder; name a file")
    if summary.is_file() and any(path.exists() and summary.samefile(path) for path in inputs):
        raise UnusableInput(f"--summary {summary} would overwrite an input")


def _judge(
    tape: Tape,
    engine: Engine,
    verdict: Verdict,
    show: Callable[[list[Alert]], None],
    days: SummaryWriter,
    progress: Progress,
) -> None:
    def hand_on() -> None:
        if alerts := engine.take_alerts():
            progress.clear()
            show(alerts)
            verdict.add_alerts(alerts)
        if figures := engine.take_closed_days():
            days.write(figures)
            verdict.add_days(figures)

    total = tape.count
    for batch in tape.batches():
        engine.apply(batch)
        hand_on()
        if progress.is_due():
            progress.draw("Judging", tape.given / max(total, 1), stamp(batch[-1].ts)[:19].replace("T", " "))
    engine.finish()
    hand_on()
    days.write(engine.day_so_far())
