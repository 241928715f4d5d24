"""One line on a terminal that says how far a long command has come."""

import os
import sys
import time

QUIET_SECONDS = 0.5  # a short run shows nothing
REDRAW_SECONDS = 0.1
_BAR_WIDTH = 24
_ERASE = "\r\x1b[K"


class Progress:
    """Call `clear` before writing anything else to the terminal."""

    def __init__(self) -> None:
        self._wanted = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._next_draw = time.monotonic() + QUIET_SECONDS
        self._drawn = False

    def reading(self, done_bytes: int, total_bytes: int | None) -> None:
        if done_bytes == total_bytes:
            self.clear()
        elif self.is_due():
            self.draw(
                "Reading", done_bytes / total_bytes if total_bytes else None, f"{done_bytes / 1e6:,.0f} MB"
            )

    def is_due(self) -> bool:
        return self._wanted and time.monotonic() >= self._next_draw

    def draw(self, doing: str, share: float | None, detail: str) -> None:
        bar = ""
        if share is not None:
            share = min(max(share, 0.0), 1.0)
            bar = f" [{'#' * int(share * _BAR_WIDTH):.<{_BAR_WIDTH}}] {share:4.0%}"
        self._drawn, self._next_draw = True, time.monotonic() + REDRAW_SECONDS  # Ctrl-C may follow at once
        self._write(f"{_ERASE}{doing}{bar}  {detail}")

    def clear(self) -> None:
        if self._drawn:
            self._drawn = False
            self._write(_ERASE)

    def _write(self, text: str) -> None:
        print(text, end="", file=sys.stderr, flush=True)
