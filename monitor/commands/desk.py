"""`dmm-monitor desk`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from feeds.errors import UnusableInput
from monitor.commands import options


def desk(
    files: Annotated[
        list[Path] | None,
        Argument(
            metavar="[FILE]...", help="A replay's alerts, summary and events. With none, Kafka is read."
        ),
    ] = None,
    bootstrap: options.Bootstrap = None,
    http: options.Http = None,
    store: Annotated[
        Path | None,
        Option(metavar="PATH", help="Its SQLite file: an index of Kafka, or with files the record."),
    ] = None,
    config: options.Config = None,
    symbols: Annotated[
        Path | None, Option(metavar="CSV", help="With event files: the replay's symbols file.")
    ] = None,
) -> None:
    """Serve one board for all workers, and the pages on which breaches are reviewed."""
    from monitor.commands.kafka import run_quietly
    from monitor.desk import run
    from monitor.review.store import DEFAULT_INDEX, DEFAULT_RECORD, Store

    if files and bootstrap is not None:
        raise UnusableInput("give files or --bootstrap, not both")
    settings = options.settings_from(config, bootstrap, http)
    path = store or Path(settings.desk.store or (DEFAULT_RECORD if files else DEFAULT_INDEX))
    if not files:
        run_quietly(run.over_kafka(settings, path))
        return
    with closing(Store(path, "record")) as record:
        run_quietly(run.over_files(run.desk_of_files(settings, config, record, files, symbols)))
