"""Where each case and day stands, by the review log."""

from collections.abc import Iterable
from hashlib import sha256
from typing import Literal, NamedTuple

import msgspec

from monitor.review.chain import Chain
from monitor.review.entries import Assign, Close, Entry, Explain, SignOff
from state.records import DayFigure

CaseState = Literal["open", "reopened", "closed", "withdrawn"]
DayState = Literal["unsigned", "reopened", "signed"]
UNREVIEWED = ("open", "reopened")


class Standing(NamedTuple):
    state: CaseState
    assignee: str = ""
    closed_by: str = ""  # these are of the latest closing, which a reopened case also has
    closed_at: str = ""
    close: Close | None = None


class Reviews:
    def __init__(self) -> None:
        self.chain = Chain()
        self.of_case: dict[str, list[Entry]] = {}
        self.of_day: dict[str, list[Entry]] = {}
        self.of_change: dict[str, list[Entry]] = {}

    def add(self, place: str, line: bytes) -> Entry | None:
        if (entry := self.chain.add(place, line)) is None:
            return None
        if isinstance(entry.act, SignOff):
            self.of_day.setdefault(entry.act.date, []).append(entry)
        elif isinstance(entry.act, Explain):
            self.of_change.setdefault(entry.act.change, []).append(entry)
        else:
            for case in entry.act.cases:
                self.of_case.setdefault(case, []).append(entry)
        return entry

    def standing(self, case: str, fingerprint: str, withdrawn: bool) -> Standing:
        """A case is closed only if a reviewer closed it as it now reads."""
        standing = Standing("withdrawn" if withdrawn else "open")
        for entry in self.of_case.get(case, ()):
            if isinstance(entry.act, Assign):
                standing = standing._replace(assignee=entry.act.to)
            elif isinstance(entry.act, Close):
                if entry.act.cases[case] == fingerprint:
                    standing = Standing("closed", standing.assignee, entry.user, entry.at, entry.act)
                elif standing.state != "closed":
                    standing = Standing("reopened", standing.assignee, entry.user, entry.at, entry.act)
        return standing

    def day_state(self, date: str, fingerprint: str) -> DayState:
        signed = [
            entry.act.fingerprint for entry in self.of_day.get(date, ()) if isinstance(entry.act, SignOff)
        ]
        return "signed" if fingerprint in signed else "reopened" if signed else "unsigned"


def fingerprint_of(*facts: object) -> str:
    return sha256(msgspec.json.encode(facts)).hexdigest()[:24]


def figure_fingerprint(day: DayFigure) -> str:
    """Empty until the day has closed. It is no finer than a summary file, which must give the same."""
    facts = (day.symbol, day.on_ns, day.gaps, day.uncovered_ns, (day.bid_ns + day.offer_ns) // 10**9)
    return fingerprint_of(*facts) if day.closed else ""


def day_fingerprint(of_breaches_and_figures: Iterable[str]) -> str:
    return fingerprint_of(sorted(filter(None, of_breaches_and_figures)))
