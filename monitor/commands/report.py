"""`dmm-monitor report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from feeds.errors import Unreadable, UnusableInput
from monitor.commands import options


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
    first: Annotated[str | None, Option("--from", metavar="YYYY-MM-DD", help="A period's first day.")] = None,
    last: Annotated[str | None, Option("--to", metavar="YYYY-MM-DD", help="Its last day.")] = None,
    store: Annotated[
        Path | None, Option(metavar="PATH", help="With files: the desk's record of their review.")
    ] = None,
    events: Annotated[
        list[Path] | None, Option(metavar="FILE", help="An event file, for the charts; may be repeated.")
    ] = None,
    symbols: Annotated[Path | None, Option(metavar="CSV", help="The symbols file, for those charts.")] = None,
) -> None:
    """Write the evidence pack of a day or a period, as HTML and CSV."""
    from alerts.terminal import note
    from monitor.commands.kafka import quieten
    from monitor.report.inputs import Inputs
    from monitor.report.ledger import Ledger
    from monitor.report.pack import Pack
    from monitor.report.period import Period
    from monitor.report.reviewed import MOST_CHARTS
    from monitor.report.write import write_pack
    from monitor.report.write_period import PeriodPack

    if (files or summary) and bootstrap is not None:
        raise UnusableInput("give files or --bootstrap, not both")
    if (first is None) != (last is None) or (first and date):
        raise UnusableInput("give --date for a day, or both --from and --to for a period")
    quieten()
    inputs = Inputs(options.settings_from(config, bootstrap), config, files or [], summary or [], store)
    if first is not None and last is not None:
        period = Period(_day("--from", first), _day("--to", last))
        if period.first > period.date:
            raise UnusableInput(f"--from {first} is after --to {last}")
        inputs.read(period)
        of_period = PeriodPack(period, inputs.provenance, inputs.reviewed([]))
        written = of_period.write(out, inputs.paths)
        remarks, dates, count = of_period.gaps, f"{period.first} to {period.date}", len(of_period.breaches)
    else:
        inputs.read(ledger := Ledger("" if date is None else _day("--date", date)))
        pack = Pack(ledger, inputs.provenance)
        reviewed = inputs.reviewed(pack.breaches[:MOST_CHARTS], events or [], symbols)
        written = write_pack(pack, reviewed, out, [*inputs.paths, *(events or ())])
        remarks, dates, count = [*pack.gaps, reviewed.fault, pack.other_days], pack.date, len(pack.breaches)
        if pack.short_months:
            remarks.append(
                f"Symbols short of time at the inside for the month to date: {len(pack.short_months):,}."
            )
    for remark in filter(None, remarks):
        note(remark)
    note(f"Breaches on record for {dates}: {count:,}. Wrote {', '.join(map(str, written))}")
    if inputs.provenance.unreadable_count:
        raise Exit(options.EXIT_UNREADABLE)


def _day(option: str, text: str) -> str:
    from monitor.report.sources import checked_date

    try:
        return checked_date(text)
    except Unreadable as error:
        raise UnusableInput(f"{option}{str(error).removeprefix('date')}") from None
