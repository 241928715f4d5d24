"""Kafka as the desk's record: the topics that it follows, and the two that it writes."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Final

import msgspec
from aiokafka import AIOKafkaProducer, ConsumerRecord

from alerts.record import alert_from_json
from alerts.terminal import note
from feeds.errors import UnusableInput
from feeds.kafka.admin import describe_configs, describe_topics
from feeds.kafka.connection import FAILURES, describe, producer
from feeds.kafka.desk_topics import desk_topics, make_writable
from feeds.kafka.settings import KafkaSettings
from feeds.kafka.topics import DAY_MS
from monitor.desk.floor import Floor
from monitor.desk.follower import Follower
from monitor.desk.index import Index
from monitor.desk.record import UNSURE, NotWritten, Record
from monitor.report.sources import add_day_record
from monitor.review.excerpt import Excerpt, decode_excerpt
from monitor.status.published import decode_in_force, decode_status

_RETRY_SECONDS: Final = 2
_MOST_TOLD: Final = 100


class KafkaRecord(Record):
    """Reviews are read from Kafka whole at each start, so nothing in the index can change one. The index's
    copy of them is only a witness, against a log that has been cut short or replaced."""

    def __init__(self, index: Index, kafka: KafkaSettings, floor: Floor) -> None:
        super().__init__(index)
        self._kafka = kafka
        self._floor = floor
        self._topics = topics = desk_topics(kafka)
        self._writer: AIOKafkaProducer | None = None
        self._refusals: dict[str, str] = {}  # by topic
        self._unfit: list[str] = []
        self._differs = ""
        self._unreadable = 0
        self._read_to = -1  # in the review log
        self._witnessed_to = index.store.db.execute("SELECT max(position) FROM log").fetchone()[0]
        follow = partial(Follower, kafka, unreadable=self._tell_unreadable)
        self._alerts = follow(kafka.alerts, index.store, self._take_alert)
        self._reviews = follow(topics.reviews, "beginning", self._take_review)
        self._status = follow(topics.status, "end", _values(lambda data: floor.take(decode_status(data))))
        self._evidence = [
            follow(kafka.days, index.store, _values(partial(add_day_record, index))),
            follow(
                topics.changes, "beginning", _values(lambda data: index.changes.add(decode_in_force(data)))
            ),
            follow(
                topics.excerpts, index.store, _values(lambda data: index.add_excerpt(decode_excerpt(data)))
            ),
        ]
        floor.feed_problems = lambda: [p for p in (self._alerts.problem(), self._status.problem()) if p]

    async def run(self) -> None:
        followers = (self._alerts, self._reviews, self._status, *self._evidence)
        await asyncio.gather(self._keep_a_writer(), *(follower.run() for follower in followers))

    def problems(self) -> list[str]:
        found = [follower.problem() for follower in (self._alerts, self._reviews, *self._evidence)]
        found += [f"The desk cannot write to {topic}: {why}." for topic, why in self._refusals.items() if why]
        if (
            self._reviews.has_caught_up
            and self._witnessed_to is not None
            and self._witnessed_to > self._read_to
        ):
            self._differs = self._differs or f"{self._topics.reviews} ends before the copy of it"
        if self._differs:
            found.append(f"{self._differs} in {self.index.store.path}. Keep that file, and run `verify`.")
        if self._unreadable:
            found.append(f"Records that the desk could not read, and has logged: {self._unreadable:,}.")
        return [*filter(None, found), *self._unfit]

    def not_ready(self) -> list[str]:
        """Only at the start: later, a desk that cannot see must still be reached, to say so."""
        return [
            follower.problem() for follower in (self._alerts, self._reviews) if not follower.has_caught_up
        ]

    def knows_its_excerpts(self) -> bool:
        """Until then, a case that seems to lack one may not."""
        return self._alerts.has_caught_up and self._evidence[-1].has_caught_up

    async def keep(self, excerpts: list[Excerpt]) -> None:
        """Raises NotWritten."""
        for excerpt in excerpts:
            kept = self.index.store.excerpt(excerpt.id)
            if excerpt.rows and (kept is None or excerpt.replaces(kept)):
                await self._send(self._topics.excerpts, msgspec.json.encode(excerpt), excerpt.id.encode())
            self.index.add_excerpt(excerpt)
            self.index.commit()

    async def _append(self, line: bytes) -> None:
        if problem := self._reviews.problem():
            raise NotWritten(f"Nothing was recorded. {problem}")
        offset = await self._send(self._topics.reviews, line, None)
        while self._read_to < offset:
            await asyncio.sleep(0.005)

    async def _send(self, topic: str, value: bytes, key: bytes | None) -> int:
        if self._writer is None or self._refusals[topic]:
            raise NotWritten(
                f"Nothing was recorded: {self._refusals.get(topic) or 'Kafka is not connected'}."
            )
        try:
            offset: int = (await self._writer.send_and_wait(topic, value, key, partition=0)).offset
        except FAILURES as error:
            raise NotWritten(f"Kafka did not confirm this ({describe(error)}). {UNSURE}") from None
        return offset

    async def _keep_a_writer(self) -> None:
        written = (self._topics.reviews, self._topics.excerpts)
        while True:
            try:
                async with producer(self._kafka, compression_type="zstd") as writer:
                    while True:
                        for topic in written:
                            self._refusals[topic] = await make_writable(writer.client, self._kafka, topic)
                        self._writer = writer
                        await self._review_retention(writer)
                        await asyncio.sleep(5 * _RETRY_SECONDS)
            except (UnusableInput, *FAILURES) as error:
                self._writer, self._refusals = None, dict.fromkeys(written, describe(error))
                await asyncio.sleep(_RETRY_SECONDS)

    async def _review_retention(self, writer: AIOKafkaProducer) -> None:
        """A topic that was made by hand has the broker's usual week."""
        topics = await describe_topics(writer.client, self._topics[1:])
        keys = ["cleanup.policy", "retention.ms", "retention.bytes"]
        least_ms = self._kafka.alerts_retention_days * DAY_MS or float("inf")
        self._unfit = [
            f"{name} will lose records: give it the policy and retention of {self._kafka.alerts}."
            for name, config in (await describe_configs(writer.client, topics, keys)).items()
            if config.get("cleanup.policy", "delete") != "delete"
            or 0 <= int(config.get("retention.ms", -1)) < least_ms
            or int(config.get("retention.bytes", -1)) >= 0
        ]

    def _take_alert(self, _: str, record: ConsumerRecord) -> None:
        if record.value is not None:
            self._floor.hear(self.index.add_alert(alert_from_json(record.value)))

    def _take_review(self, place: str, record: ConsumerRecord) -> None:
        if record.partition:
            raise ValueError("the review log is partition 0 alone")
        line, self._read_to = record.value or b"", record.offset
        self.index.add_review(place, line)
        if not self.index.store.append(line, record.offset):
            self._differs = self._differs or f"{place} differs from the copy of it"
        self.index.commit()

    def _tell_unreadable(self, place: str, cause: str) -> None:
        self._unreadable += 1
        if self._unreadable <= _MOST_TOLD:
            note(f"{place}: {cause}")


def _values(take: Callable[[bytes], None]) -> Callable[[str, ConsumerRecord], None]:
    return lambda _, record: None if record.value is None else take(record.value)
