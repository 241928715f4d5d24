"""`dmm-monitor replay`."""

import os
import signal
import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from monitor.commands import options


def replay(
    files: options.Files,
    symbols: options.Symbols,
    config: options.Config = None,
    json: options.Json = False,
    summary: Annotated[Path | None, Option(metavar="CSV", help="Write time at the inside, by day.")] = None,
    date: options.Date = None,
    fail_on_breach: Annotated[bool, Option("--fail-on-breach", help="Exit 1 if there is a breach.")] = False,
) -> None:
    """Judge recorded events."""
    from monitor.replay.judge import judge_files

    try:
        verdict = judge_files(files, symbols, options.settings_from(config), date, summary, as_json=json)
    except KeyboardInterrupt:
        raise Exit(128 + signal.SIGINT) from None
    except BrokenPipeError:
        # Python flushes standard output as it exits, and would complain of the pipe again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise Exit(128 + signal.SIGPIPE) from None
    if fail_on_breach and verdict.breaches:
        raise Exit(options.EXIT_BREACHES)
    if verdict.unreadable:
        raise Exit(options.EXIT_UNREADABLE)
