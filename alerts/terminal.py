"""Alerts and notes as a person reads them in a terminal."""

import os
import sys
from typing import IO

from alerts.record import Alert

_RED, _GREEN, _YELLOW, _MAGENTA = 31, 32, 33, 35
_LABELS = {"breach": ("BREACH", _RED), "warning": ("warning", _YELLOW), "system": ("SYSTEM", _MAGENTA)}


def printable(text: str) -> str:
    """Escapes control characters, so that text from a feed cannot steer the terminal or forge a line."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


class AlertFormat:
    """A line of standard output for each alert: the record itself, or the trader's version."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._colour = sys.stdout.isatty() and not os.environ.get("NO_COLOR")

    def line(self, alert: Alert) -> bytes:
        if self._as_json:
            return alert.to_json() + b"\n"
        label, colour = _LABELS[alert.kind] if alert.state == "open" else ("cleared", _GREEN)
        heading = f"{label:<7} {alert.rule:<22}"
        if self._colour:
            heading = f"\x1b[1;{colour}m{heading}\x1b[0m"
        return f"{alert.ts[:10]} {alert.ts[11:23]}  {heading} {printable(alert.message)}\n".encode()

    def show(self, alerts: list[Alert], to: IO[bytes] | None = None) -> None:
        if alerts:
            to = to or sys.stdout.buffer
            to.write(b"".join(map(self.line, alerts)))
            to.flush()
