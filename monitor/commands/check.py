"""`dmm-monitor check`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from monitor.commands import options


def check(
    symbols: Annotated[Path | None, Option(metavar="CSV", help="The symbols file to check.")] = None,
    config: options.Config = None,
    bootstrap: options.Bootstrap = None,
    send_test_page: Annotated[
        bool, Option("--send-test-page", help="Page and resolve on each route.")
    ] = False,
) -> None:
    """Check settings, symbols, topics and pagers before a start."""
    from alerts.terminal import printable
    from monitor.commands.kafka import run_quietly
    from monitor.config.preflight import findings

    found = run_quietly(findings(options.settings_from(config, bootstrap), symbols, send_test_page))
    for verdict, subject, text in found:
        print(f"{verdict:<5} {subject:<9} {printable(text)}")
    if any(finding.verdict == "FAIL" for finding in found):
        raise Exit(options.EXIT_UNUSABLE)
