"""`dmm-monitor account`."""

import sys
from getpass import getpass
from typing import Annotated

from typer import Argument, Option

from feeds.errors import UnusableInput

_SHORTEST = 8


def account(
    name: Annotated[str, Argument(metavar="NAME", help="As reviews will be signed.")],
    role: Annotated[str, Option(metavar="reader|reviewer", help="Only a reviewer may write.")] = "reviewer",
) -> None:
    """Print a line for the desk's accounts file. The password is asked for, or read from standard input."""
    from monitor.desk.accounts import new_account

    if sys.stdin.isatty():
        password = getpass()
        if getpass("Again: ") != password:
            raise UnusableInput("the two passwords differ")
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    if len(password) < _SHORTEST:
        raise UnusableInput(f"a password needs at least {_SHORTEST} characters")
    print(new_account(name, role, password).line())
