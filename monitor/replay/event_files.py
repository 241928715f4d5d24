"""Opening event files for a command: bad records are told on standard error, and counted."""

import datetime
from collections import Counter
from collections.abc import Collection
from pathlib import Path

from alerts.terminal import note
from feeds.errors import UnusableInput
from feeds.files.tape import Tape
from monitor.config.settings import Settings
from monitor.replay.progress import Progress

MAX_TOLD_PER_FILE = 1000  # one wrong column can spoil every row of a billion


class UnreadableRecords:
    def __init__(self) -> None:
        self.count = 0
        self.by_file: Counter[str] = Counter()
        self.progress = Progress()  # shares standard error, so it is cleared for each note

    def __call__(self, place: str, cause: str) -> None:
        source = place.rpartition(":")[0]
        self.count += 1
        self.by_file[source] += 1
        if self.by_file[source] <= MAX_TOLD_PER_FILE:
            self.progress.clear()
            note(f"{place}: {cause}")
        if self.by_file[source] == MAX_TOLD_PER_FILE:
            note(f"{source}: further unreadable records are counted, but not listed")


def open_tape(
    files: list[Path],
    date: str | None,
    symbols: Collection[str] | None,
    settings: Settings,
    unreadable: UnreadableRecords,
    kind: type[Tape] = Tape,
) -> Tape:
    return kind(
        files,
        date=parse_date(date),
        symbols=symbols,
        fix=settings.fix,
        mappings=settings.mapping,
        aliases=settings.symbols.aliases,
        on_unreadable=unreadable,
        on_progress=unreadable.progress.reading,
    )


def parse_date(text: str | None) -> datetime.date | None:
    try:
        return None if text is None else datetime.date.fromisoformat(text)
    except ValueError:
        raise UnusableInput(f"--date {text!r} is not a date of the form YYYY-MM-DD") from None
