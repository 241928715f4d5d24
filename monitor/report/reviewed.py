"""What the desk adds to a report: dispositions, sign-offs, changes of settings, and each case's excerpt."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from feeds.errors import UnusableInput
from feeds.events import MINUTE
from feeds.files.text import OnUnreadable
from feeds.kafka.settings import KafkaSettings
from monitor.report.pages import action_of
from monitor.review.changes import Change, Changes
from monitor.review.entries import Entry
from monitor.review.episode import Episode
from monitor.review.excerpt import Excerpt, decode_excerpt
from monitor.review.reviews import DayState, Reviews, Standing
from monitor.review.sources import lines_of_kafka, lines_of_store
from monitor.review.store import Store
from monitor.status.published import decode_in_force

MOST_CHARTS = 200
REVIEW_COLUMNS = (
    *("entry", "at", "user", "action", "date", "id", "symbol", "rule", "assignee", "disposition", "cause"),
    *("remedy", "text"),
)


@dataclass
class Reviewed:
    firm: str = ""
    reviews: Reviews | None = None  # None where no log was read
    changes: Changes | None = None
    excerpts: dict[str, Excerpt] = field(default_factory=dict)
    lacks: list[str] = field(default_factory=list)  # what could not be read, and why

    def standing(self, episode: Episode) -> Standing:
        return (self.reviews or Reviews()).standing(episode.record.id, episode.fingerprint, episode.withdrawn)

    def outcomes(self, episodes: Iterable[Episode]) -> list[tuple[str, int]]:
        """How many have each disposition, and how many have none yet."""
        return Counter(map(self.outcome, episodes)).most_common()

    def outcome(self, episode: Episode) -> str:
        standing = self.standing(episode)
        return standing.close.disposition if standing.close and standing.state == "closed" else "not reviewed"

    def closed(self, episodes: Iterable[Episode]) -> int:
        return sum(self.standing(episode).state == "closed" for episode in episodes)

    def entries(self, episode: Episode) -> list[Entry]:
        return self.reviews.of_case.get(episode.record.id, []) if self.reviews else []

    def sign_offs(self, date: str) -> list[Entry]:
        return self.reviews.of_day.get(date, []) if self.reviews else []

    def day_state(self, date: str, fingerprint: str) -> DayState:
        return (self.reviews or Reviews()).day_state(date, fingerprint)

    def reasons(self, change: Change) -> list[Entry]:
        return self.reviews.of_change.get(change.id, []) if self.reviews else []

    def changes_in_force(self, first: str, last: str) -> list[Change]:
        """Those of these dates, and the last of each kind before them."""
        changes = self.changes.all if self.changes else []
        before = {change.subject: change for change in changes if change.at[:10] < first}
        return [*before.values(), *(change for change in changes if first <= change.at[:10] <= last)]

    @property
    def fault(self) -> str:
        return (
            f"The review log's chain is broken: {fault}."
            if (fault := self.reviews and self.reviews.chain.fault)
            else ""
        )

    def rows(self, episodes: Iterable[Episode], dates: list[str]) -> list[tuple[object, ...]]:
        """One for each entry, and for each case that it is about."""

        def row(entry: Entry, *about: str | None) -> tuple[object, ...]:
            said = (
                getattr(entry.act, name, None) for name in ("to", "disposition", "cause", "remedy", "text")
            )
            return (entry.number, entry.at, entry.user, action_of(entry.act), *about, *said)

        def each() -> Iterator[tuple[object, ...]]:
            for episode in episodes:
                record = episode.record
                for entry in self.entries(episode):
                    yield row(entry, record.since[:10], record.id, record.symbol, record.rule)
            for date in dates:
                yield from (row(entry, date, None, None, None) for entry in self.sign_offs(date))
            for change in self.changes_in_force(dates[0], dates[-1]) if dates else ():
                yield from (
                    row(entry, change.at[:10], change.sha256, None, None) for entry in self.reasons(change)
                )

        return sorted(each(), key=lambda cells: cells[:1])

    def read_store(self, store: Store, charted: list[Episode]) -> None:
        self.reviews = Reviews()
        for place, _, line in lines_of_store(store):
            self.reviews.add(place, line)
        kept = (store.excerpt(episode.record.id) for episode in charted)
        self.excerpts = {excerpt.id: excerpt for excerpt in kept if excerpt}

    async def read_kafka(
        self, kafka: KafkaSettings, charted: list[Episode], unreadable: OnUnreadable
    ) -> None:
        """A site with no desk has none of these topics, and a principal may lack their ACLs."""
        from feeds.kafka.connection import BrokerUnreachable  # a report from files does not load aiokafka
        from feeds.kafka.desk_topics import desk_topics
        from feeds.kafka.reading import read_topic

        async def reviews() -> None:
            read = Reviews()
            async for place, _, line in lines_of_kafka(kafka):
                read.add(place, line)
            self.reviews = read

        async def changes() -> None:
            read = Changes()
            async for place, _, value in read_topic(kafka, desk_topics(kafka).changes):
                try:
                    read.add(decode_in_force(value))
                except ValueError as error:
                    unreadable(place, str(error))
            self.changes = read

        async def excerpts() -> None:
            wanted = {episode.record.id.encode() for episode in charted}
            from_ms = (min(episode.since_ns for episode in charted) - 70 * MINUTE) // 10**6
            async for place, key, value in read_topic(kafka, desk_topics(kafka).excerpts, from_ms):
                try:
                    if key in wanted:
                        self.add_excerpt(decode_excerpt(value))
                except ValueError as error:
                    unreadable(place, str(error))

        for read in (reviews, changes, excerpts) if charted else (reviews, changes):
            try:
                await read()
            except BrokerUnreachable:
                raise
            except UnusableInput as error:
                self.lacks.append(f"No {read.__name__} were read: {str(error).partition(': ')[0]}.")

    def add_excerpt(self, excerpt: Excerpt) -> None:
        if excerpt.id not in self.excerpts or excerpt.replaces(self.excerpts[excerpt.id]):
            self.excerpts[excerpt.id] = excerpt
