"""One desk's parts, and what waits for its reviewers."""

import time
from collections.abc import Callable
from typing import Literal, NamedTuple

from feeds.events import SECOND
from monitor.config.settings import Settings
from monitor.desk.backlog import Backlog
from monitor.desk.record import Record
from monitor.report.pack import InForce, Pack
from monitor.report.reviewed import MOST_CHARTS, Reviewed
from monitor.web.board import View


class Waiting(NamedTuple):
    cases: int
    oldest_case_seconds: float
    days: int
    oldest_day_seconds: float
    changes: int


class Source(NamedTuple):
    """Where the alerts come from, as a report says it."""

    kind: Literal["kafka", "files", "demo"]
    names: list[str]
    settings: InForce | None = None
    sha256: dict[str, str] | None = None


class Desk:
    def __init__(self, settings: Settings, record: Record, view: View, source: Source) -> None:
        self.settings = settings
        self.record = record
        self.index = record.index
        self.view = view
        self.source = source
        self.backlog = Backlog(record.index, settings.desk.review_from)
        self.input_problem: Callable[[], str] = str
        self.login_hint = ""

    def problems(self) -> list[str]:
        found = [*self.record.problems(), self.input_problem()]
        if fault := self.index.reviews.chain.fault:
            found.insert(0, f"The review log's chain is broken: {fault}.")
        return list(filter(None, found))

    def reviewed(self, pack: Pack) -> Reviewed:
        index = self.index
        kept = (index.store.excerpt(episode.record.id) for episode in pack.breaches[:MOST_CHARTS])
        excerpts = {excerpt.id: excerpt for excerpt in kept if excerpt}
        return Reviewed(self.settings.desk.firm, index.reviews, index.changes, excerpts)

    def waiting(self) -> Waiting:
        since_ns, now_ns = self.backlog.unreviewed_since_ns(), time.time_ns()
        ages_ns = [day.age_ns for day in self.backlog.days() if day.is_due]
        return Waiting(
            len(since_ns),
            max(0, now_ns - min(since_ns, default=now_ns)) / SECOND,
            len(ages_ns),
            max(ages_ns, default=0) / SECOND,
            len(self.backlog.unexplained()),
        )
