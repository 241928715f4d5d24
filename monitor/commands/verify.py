"""`dmm-monitor verify`."""

import re
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from feeds.errors import UnusableInput
from monitor.commands import options

if TYPE_CHECKING:
    from monitor.config.settings import Settings
    from monitor.review.sources import Line

EXIT_BROKEN = 1


def verify(
    file: Annotated[Path | None, Argument(metavar="[EXPORT]", help="Check what --export wrote.")] = None,
    head: Annotated[
        str | None, Option(metavar="HASH", help="From an earlier report: it must still be there.")
    ] = None,
    bootstrap: options.Bootstrap = None,
    store: Annotated[Path | None, Option(metavar="PATH", help="A desk's SQLite file.")] = None,
    config: options.Config = None,
    export: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the log to this new file.")
    ] = None,
) -> None:
    """Check the review log's chain; exit 1 at the first entry that was changed or removed."""
    from alerts.terminal import printable
    from monitor.review.chain import Chain
    from monitor.review.sources import lines_of_export

    if head is not None and not re.fullmatch("[0-9a-f]{64}", head := head.strip().lower()):
        raise UnusableInput("--head is 64 hexadecimal digits, as a report gives it")
    if file and (bootstrap or store):
        raise UnusableInput("give an export, or --bootstrap or --store")
    if file:
        name, lines, difference = str(file), lines_of_export(file), ""
    else:
        name, lines, difference = _read(
            options.settings_from(config, bootstrap), bootstrap is not None, store
        )
    if export:
        with export.open("xb") as copy:
            copy.writelines(line + b"\n" for _, _, line in lines)
    chain = Chain()
    for place, _, line in lines:
        chain.add(place, line)
    fault = chain.fault or difference
    if not fault and head and head not in chain.numbers:
        fault = f"no entry of {name} has that head: its end was cut off, or it was rewritten"
    if fault:
        print(printable(f"BROKEN: {fault}."))
        raise Exit(EXIT_BROKEN)
    print(printable(f"The chain in {name} holds. Entries: {chain.length:,}. Head: {chain.head}"))
    if head:
        print(f"The head that was given is that of entry {chain.numbers[head]:,}.")
    if chain.passed_over:
        print(f"Lines passed over, as repeats or as having lost a race between desks: {chain.passed_over:,}.")


def _read(settings: "Settings", has_bootstrap: bool, given: Path | None) -> tuple[str, list["Line"], str]:
    """The log's name, its lines, and where a desk's copy differs from them."""
    from monitor.commands.kafka import run_quietly
    from monitor.review.sources import lines_of_kafka, lines_of_store
    from monitor.review.store import DEFAULT_RECORD, Store

    usual = Path(settings.desk.store or DEFAULT_RECORD)
    path, copy = given or (usual if usual.is_file() else None), []
    if path:
        with closing(Store(path)) as store:
            is_record, copy = store.role == "record", lines_of_store(store)
        if is_record and given and has_bootstrap:
            raise UnusableInput(
                f"{path} is a record of its own, and no index of Kafka: leave out --bootstrap"
            )
        if not has_bootstrap and (is_record or given):
            return (str(path) if is_record else f"{path} (only an index's copy of the log)"), copy, ""
        copy = [] if is_record else copy

    async def read() -> list["Line"]:
        return [line async for line in lines_of_kafka(settings.kafka)]

    lines = run_quietly(read())
    in_kafka = {offset: line for _, offset, line in lines}
    for place, offset, line in copy:
        if in_kafka.get(offset) != line:
            return (
                "Kafka",
                lines,
                f"{place} {'differs from' if offset in in_kafka else 'is missing from'} Kafka",
            )
    return "Kafka", lines, ""
