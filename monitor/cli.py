"""The `dmm-monitor` command. Each command imports what it needs when it runs, so that all start quickly."""

import sys
from importlib.metadata import version as installed_version
from typing import Annotated

from typer import Exit, Option, Typer

from alerts.terminal import note
from feeds.errors import UnusableInput
from monitor.commands.account import account
from monitor.commands.check import check
from monitor.commands.demo import demo
from monitor.commands.desk import desk
from monitor.commands.options import EXIT_UNUSABLE
from monitor.commands.publish import publish
from monitor.commands.replay import replay
from monitor.commands.report import report
from monitor.commands.run import run
from monitor.commands.verify import verify

# A traceback that shows local variables could show a secret.
app = Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(demo)
app.command()(run)
app.command()(replay)
app.command()(report)
app.command()(desk)
app.command()(verify)
app.command()(account)
app.command()(publish)
app.command()(check)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(installed_version("dmm-monitor"))
        raise Exit


@app.callback()
def _root(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Watch an NYSE Designated Market Maker's Rule 104 obligations."""


def main() -> None:
    try:
        app()
    except UnusableInput as error:
        for line in str(error).split("\n"):
            note(f"dmm-monitor: {line}")
        sys.exit(EXIT_UNUSABLE)
    except OSError as error:
        note(f"dmm-monitor: {error.filename or 'error'}: {error.strerror or error}")
        sys.exit(EXIT_UNUSABLE)
