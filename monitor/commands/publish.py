"""`dmm-monitor publish`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from monitor.commands import options


def publish(
    files: options.Files,
    bootstrap: options.Bootstrap = None,
    speed: Annotated[
        float, Option(metavar="X", min=0, max=1e9, help="Times the recorded pace; 0 is flat out.")
    ] = 0,
    config: options.Config = None,
    date: options.Date = None,
    symbols: Annotated[Path | None, Option(metavar="CSV", help="Send only these securities.")] = None,
) -> None:
    """Send recorded events to Kafka."""
    from alerts.terminal import note
    from feeds.kafka import publisher
    from feeds.kafka.pacing import paced
    from monitor.commands.kafka import run_quietly
    from monitor.config.symbols_file import ListingsFile
    from monitor.replay.event_files import UnreadableRecords, open_tape

    settings = options.settings_from(config, bootstrap)
    unreadable = UnreadableRecords()
    registered = None if symbols is None else ListingsFile(symbols)
    with open_tape(
        files, date, None if registered is None else registered.symbols, settings, unreadable
    ) as tape:
        if registered is not None:
            tape.round_lots |= {s: row.round_lot for s, row in registered.listings(tape.master).items()}
        batches, mapped = paced(tape.batches(), speed), any(settings.mapping.by_stream())
        sent = run_quietly(publisher.publish(settings.kafka, batches, tape.streams, mapped))
    if tape.other_units:
        advice = "" if symbols else "; without --symbols, every symbol's role is taken as dmm"
        note(f"{tape.other_units:,} FIX reports of the firm's other units were not published{advice}")
    note(f"{sent:,} events published, {unreadable.count:,} unreadable")
    if unreadable.count:
        raise Exit(options.EXIT_UNREADABLE)
