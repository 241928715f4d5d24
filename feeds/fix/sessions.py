"""Gaps in the sequence numbers of FIX sessions."""

from bisect import bisect_right, insort
from contextlib import suppress
from typing import Final

from feeds.errors import Unreadable
from feeds.events import Doubt
from feeds.fix.fields import Fields
from feeds.fix.report import day_number
from feeds.fix.saved import Run, Session

MAX_SESSIONS: Final = 1000
MAX_RUNS: Final = 10_000
_SESSION_MESSAGES: Final = ("0", "1", "A")  # heartbeat, test request and logon


class Sessions:
    """Takes messages in any order. `whole` is `[fix] whole_sessions`."""

    def __init__(self, whole: str) -> None:
        self.by_name: dict[str, Session] = {}
        self.may_have_gaps = False
        self.whole = whole

    def note(self, fields: Fields, source: str, place: int) -> None:
        number = 0 if self.whole == "no" else _number(fields, 34)
        if not number:
            return
        name, kind = f"{fields.get(49)[:32] or '?'} to {fields.get(56)[:32] or '?'}", fields.get(35)
        session = self.by_name.get(name)
        if session is None:
            if len(self.by_name) >= MAX_SESSIONS:
                return
            session = self.by_name[name] = Session()
        # A log of reports alone skips the numbers of the heartbeats between them.
        if self.whole == "yes" or number == 1 or kind in _SESSION_MESSAGES:
            session.whole = True
        if fields.is_report():
            session.has_reports = True
        if kind == "4" and fields.get(123) != "Y":  # a reset gives up on the messages that it skips
            return
        last = max(number, _number(fields, 36) - 1) if kind == "4" else number
        runs = session.runs
        if runs and runs[-1].last + 1 == number:
            runs[-1].last = last
        elif len(runs) < MAX_RUNS and (ts := _sent_ns(fields)):
            if number == 1 and fields.get(43) != "Y":
                insort(session.restarts, ts)
            runs.append(Run(number, last, ts, source, place))
            self.may_have_gaps = True

    def is_full(self) -> bool:
        """Of a whole session, so that a later gap would not be seen."""
        return any(session.whole and len(session.runs) >= MAX_RUNS for session in self.by_name.values())

    def take_gaps(self) -> list[Doubt]:
        """Each gap once, stamped as the message after it. They have no symbol yet."""
        gaps: list[Doubt] = []
        for name, session in self.by_name.items():
            found = _close_gaps(session)
            for missing, run in found if session.whole and session.has_reports else ():
                lost = f"message {missing}" + (f" to {run.first - 1}" if missing < run.first - 1 else "")
                why = f"FIX session {name!r} skipped {lost}, so an order or a fill may be missing"
                gaps.append(Doubt(run.ts, "", run.source, run.place, why[:256]))
        self.may_have_gaps = False
        return gaps


def _close_gaps(session: Session) -> list[tuple[int, Run]]:
    """The first number of each gap, and the run after it. Only the latest numbers are kept."""

    def series(run: Run) -> tuple[int, int]:
        return day_number(run.ts), bisect_right(session.restarts, run.ts)

    gaps: list[tuple[int, Run]] = []
    kept: list[Run] = []
    for run in sorted(session.runs, key=lambda run: (series(run), run.first)):
        if kept and series(kept[0]) == series(run):
            if run.first > kept[0].last + 1:
                gaps.append((kept[0].last + 1, run))
            kept[0].last = max(kept[0].last, run.last)
        else:
            kept = [run]
    session.runs, session.restarts = kept, session.restarts[-1:]
    return gaps


def _number(fields: Fields, tag: int) -> int:
    return max(0, int(fields.number(tag, 15)))


def _sent_ns(fields: Fields) -> int:
    for tag in (20010, 60, 52):
        with suppress(Unreadable):
            return fields.time_ns(tag)
    return 0
