"""Finding cases, and what still waits for a review."""

import datetime
import time
from collections import defaultdict
from collections.abc import Iterable
from typing import Final, NamedTuple

from msgspec import Struct

from feeds.events import SECOND
from monitor.desk.index import Case, Index
from monitor.review.changes import Change
from monitor.review.reviews import DayState
from state.calendar import day_on

STORM_CASES: Final = 5
_STORM_PAUSE_NS: Final = 10 * SECOND


class Filter(Struct, frozen=True, omit_defaults=True):
    day: str = ""
    symbol: str = ""
    rule: str = ""
    state: str = "unreviewed"  # or "any", or a case's state
    reviewer: str = ""
    first_ns: int = 0  # these two pick a storm
    last_ns: int = 0


class DayRow(NamedTuple):
    date: str
    state: DayState
    age_ns: int  # since its close; below zero before that
    is_due: bool


class Backlog:
    def __init__(self, index: Index, review_from: datetime.date | None) -> None:
        self._index = index
        self._first = review_from.isoformat() if review_from else ""

    def cases(self, wanted: Filter) -> list[Case]:
        """Oldest first while they wait for a review, and otherwise latest first."""
        index = self._index
        cases: Iterable[Case] = (index.cases_of.get(wanted.day, {}) if wanted.day else index.cases).values()
        if wanted.state == "unreviewed":
            first = "" if wanted.day else self._first
            cases = (case for case in cases if case.alert.id in index.unreviewed and case.alert.date >= first)
        elif wanted.state != "any":
            cases = (case for case in cases if case.standing.state == wanted.state)
        if wanted.symbol:
            cases = (case for case in cases if case.alert.symbol == wanted.symbol)
        if wanted.rule:
            cases = (case for case in cases if case.alert.rule == wanted.rule)
        if wanted.reviewer:
            cases = (c for c in cases if wanted.reviewer in (c.standing.assignee, c.standing.closed_by))
        if wanted.last_ns:
            cases = (case for case in cases if wanted.first_ns <= case.alert.since_ns <= wanted.last_ns)
        return sorted(
            cases, key=lambda c: (c.alert.since_ns, c.alert.id), reverse=wanted.state != "unreviewed"
        )

    def unreviewed_since_ns(self) -> list[int]:
        return [c.alert.since_ns for c in self._index.unreviewed.values() if c.alert.date >= self._first]

    def days(self) -> list[DayRow]:
        """Every trading day from the first on record to the last, since an unwatched one needs review too."""
        index, now_ns, rows = self._index, time.time_ns(), []
        if not index.dates:
            return []
        first, last = map(datetime.date.fromisoformat, (min(index.dates), max(index.dates)))
        for offset in range((last - first).days + 1):
            day = day_on(first + datetime.timedelta(offset))
            date = day.date.isoformat()
            if day.close_ns or date in index.cases_of:
                state, age_ns = self.day_state(date), now_ns - (day.close_ns or day.end_ns)
                rows.append(
                    DayRow(date, state, age_ns, state != "signed" and age_ns > 0 and date >= self._first)
                )
        return rows

    def day_state(self, date: str) -> DayState:
        reviews = self._index.reviews
        return reviews.day_state(date, self._index.day_fingerprint(date) if date in reviews.of_day else "")

    def unexplained(self) -> list[Change]:
        explained = self._index.reviews.of_change
        return [
            change for change in self._index.changes.all if not change.is_first and change.id not in explained
        ]


def storms(cases: list[Case]) -> list[list[Case]]:
    """Runs of one rule's breaches with no long pause between them, largest first."""
    runs: defaultdict[str, list[list[Case]]] = defaultdict(list)
    for case in sorted(cases, key=lambda case: case.alert.since_ns):
        of_rule = runs[case.alert.rule]
        if of_rule and case.alert.since_ns - of_rule[-1][-1].alert.since_ns <= _STORM_PAUSE_NS:
            of_rule[-1].append(case)
        elif of_rule and len(of_rule[-1]) < STORM_CASES:
            of_rule[-1] = [case]
        else:
            of_rule.append([case])
    found = (run for of_rule in runs.values() for run in of_rule if len(run) >= STORM_CASES)
    return sorted(found, key=len, reverse=True)
