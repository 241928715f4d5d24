"""`dmm-monitor report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from feeds.errors import Unreadable, UnusableInput
from monitor.commands import options

_MOST_LISTED = 10


def report(
    files: Annotated[
        list[Path] | None,
        Argument(metavar="[FILE]...", help="What `replay --json` wrote. With no file, Kafka is read."),
    ] = None,
    summary: Annotated[
        list[Path] | None, Option(metavar="CSV", help="What `replay --summary` wrote; may be repeated.")
    ] = None,
    bootstrap: options.Bootstrap = None,
    config: options.Config = None,
    date: Annotated[str | None, Option(metavar="YYYY-MM-DD", help="The day; by default, the latest.")] = None,
    out: Annotated[
        Path | None, Option(metavar="PATH", help="A directory, or the name that the files share.")
    ] = None,
) -> None:
    """Write a day's evidence pack, as HTML and CSV."""
    from alerts.terminal import note
    from monitor.commands.kafka import run_quietly
    from monitor.replay.event_files import UnreadableRecords
    from monitor.report import sources
    from monitor.report.ledger import Ledger
    from monitor.report.pack import Pack, Provenance, given_settings
    from monitor.report.write import write_pack

    paths = [*(files or ()), *(summary or ())]
    if paths and bootstrap is not None:
        raise UnusableInput("give files or --bootstrap, not both")
    settings = options.settings_from(config, bootstrap)
    try:
        ledger = Ledger("" if date is None else sources.checked_date(date))
    except Unreadable as error:
        raise UnusableInput(f"--{error}") from None
    if paths:
        provenance = Provenance("files", list(map(str, paths)), given_settings(settings.rules, config))
    else:
        provenance = Provenance(
            "kafka", [f"the Kafka topics {settings.kafka.alerts} and {settings.kafka.days}"]
        )
    tell = UnreadableRecords()

    def unreadable(place: str, cause: str) -> None:
        tell(place, cause)
        provenance.unreadable_count += 1
        if len(provenance.unreadable) < _MOST_LISTED:
            provenance.unreadable.append(f"{place}: {cause}")

    if paths:
        provenance.read_alerts = sum(sources.read_file(path, ledger, unreadable) for path in files or ()) > 0
        for path in summary or ():
            sources.read_summary(path, ledger, unreadable)
    else:
        run_quietly(sources.read_kafka(settings.kafka, ledger, unreadable))
    pack = Pack(ledger, provenance)
    written = write_pack(pack, out, spare=paths)
    for remark in filter(None, (*pack.gaps, pack.other_days)):
        note(remark)
    if pack.short_months:
        note(f"Symbols short of time at the inside for the month to date: {len(pack.short_months):,}.")
    note(f"Breaches on record for {pack.date}: {len(pack.breaches):,}. Wrote {', '.join(map(str, written))}")
    if provenance.unreadable_count:
        raise Exit(options.EXIT_UNREADABLE)
