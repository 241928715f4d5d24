"""`dmm-monitor replay`."""

import os
import signal
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from feeds.errors import UnusableInput
from monitor.commands import options


def replay(
    symbols: options.Symbols,
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE]...", help="Event files; the format is found by content.")
    ] = None,
    config: options.Config = None,
    json: options.Json = False,
    summary: Annotated[Path | None, Option(metavar="CSV", help="Write time at the inside, by day.")] = None,
    date: Annotated[
        str | None,
        Option(metavar="YYYY-MM-DD", help="The day to read from Kafka, or of files that give only times."),
    ] = None,
    bootstrap: options.Bootstrap = None,
    against: Annotated[
        str | None,
        Option(
            metavar="RECORD", help="Show what differs from `kafka` or a file of alerts; exit 1 if any does."
        ),
    ] = None,
    fail_on_breach: Annotated[bool, Option("--fail-on-breach", help="Exit 1 if there is a breach.")] = False,
) -> None:
    """Judge recorded events: files, or a day of the input topics."""
    from monitor.commands.kafka import quieten
    from monitor.replay.event_files import parse_date
    from monitor.replay.judge import KAFKA, Replay

    day = parse_date(date)
    if files and bootstrap is not None and against != KAFKA:
        raise UnusableInput("give files or --bootstrap, not both (except with --against kafka)")
    if not files and day is None:
        raise UnusableInput("give event files, or --date YYYY-MM-DD to read that day from Kafka")
    quieten()
    try:
        run = Replay(symbols, options.settings_from(config, bootstrap), summary, against, json)
        verdict = run.of_kafka(day) if day and not files else run.of_files(files or [], date)
    except KeyboardInterrupt:
        raise Exit(128 + signal.SIGINT) from None
    except BrokenPipeError:
        # Python flushes standard output as it exits, and would complain of the pipe again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise Exit(128 + signal.SIGPIPE) from None
    if run.differences or (fail_on_breach and verdict.breaches):
        raise Exit(options.EXIT_BREACHES)
    if verdict.unreadable or run.unreadable_in_record:
        raise Exit(options.EXIT_UNREADABLE)
