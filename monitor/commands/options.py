"""The options and exit codes that several commands share."""

from pathlib import Path
from typing import Annotated

from msgspec.structs import replace
from typer import Argument, Option

from monitor.config.settings import Settings
from monitor.config.settings_file import load_settings

EXIT_BREACHES = 1
EXIT_UNUSABLE = 2
EXIT_UNREADABLE = 3

Files = Annotated[
    list[Path], Argument(metavar="FILE...", help="Event files; the format is found by content.")
]
Symbols = Annotated[Path, Option(metavar="CSV", help="The securities in which the firm is registered.")]
Config = Annotated[Path | None, Option(metavar="TOML", help="Settings file.")]
Bootstrap = Annotated[str | None, Option(metavar="HOST:PORT", help="Kafka broker; several with commas.")]
Http = Annotated[str | None, Option(metavar="HOST:PORT", help="Where to serve the board and metrics.")]
Json = Annotated[bool, Option("--json", help="Write alert records to standard output, one a line.")]
Date = Annotated[str | None, Option(metavar="YYYY-MM-DD", help="The day of files that give only times.")]


def settings_from(config: Path | None, bootstrap: str | None = None, http: str | None = None) -> Settings:
    """Flags win over the environment, which wins over the file."""
    settings = load_settings(config)
    if bootstrap is not None:
        settings = replace(settings, kafka=replace(settings.kafka, bootstrap=bootstrap))
    if http is not None:
        settings = replace(settings, http=replace(settings.http, listen=http))
    return settings
