"""Following one topic without end and with no group, and knowing whether one is up to date."""

import asyncio
import math
import time
from collections.abc import Callable
from typing import Final, Literal

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, ConsumerRecord, TopicPartition

from feeds.errors import UnusableInput
from feeds.kafka.admin import Topic, describe_topics
from feeds.kafka.connection import FAILURES, connected, consumer, describe
from feeds.kafka.settings import KafkaSettings
from monitor.review.store import Store

_STALE_SECONDS: Final = 5
_LOOK_SECONDS: Final = 1
_RECORDS_A_TURN: Final = 200


class Follower:
    def __init__(
        self,
        kafka: KafkaSettings,
        topic: str,
        start: Store | Literal["beginning", "end"],
        take: Callable[[str, ConsumerRecord], None],
        unreadable: Callable[[str, str], None],
    ) -> None:
        """With a store, its offsets are committed there with whatever `take` has written."""
        self.topic = topic
        self.next_offsets: dict[str, int] = {}  # by partition, and by the topic's id in case it is made anew
        self.has_caught_up = False
        self._kafka = kafka
        self._start = start
        self._take = take
        self._unreadable = unreadable
        self._failure = ""
        self._current_at = -math.inf
        if isinstance(start, Store):
            self.next_offsets = dict(
                start.db.execute("SELECT key, value FROM meta WHERE key LIKE 'offset %'")
            )

    def problem(self) -> str:
        if self._failure:
            return f"The desk cannot read {self.topic}: {self._failure}."
        if time.monotonic() - self._current_at > _STALE_SECONDS:
            return f"The desk is {'behind in' if self.has_caught_up else 'still'} reading {self.topic}."
        return ""

    async def run(self) -> None:
        while True:
            try:
                async with connected(self._kafka) as client:
                    await self._follow(client)
            except (UnusableInput, *FAILURES) as error:
                self._failure = describe(error).rstrip(".")
                await asyncio.sleep(_LOOK_SECONDS)

    async def _describe(self, client: AIOKafkaClient) -> Topic:
        found = (await describe_topics(client, [self.topic]))[self.topic]
        if "Read" in found.denied:
            raise UnusableInput("this principal lacks Read on it")
        if not found.partitions:
            raise UnusableInput("there is no such topic yet")
        return found

    async def _follow(self, client: AIOKafkaClient) -> None:
        """Returns if the topic has changed."""
        topic = await self._describe(client)
        keys = {
            TopicPartition(self.topic, number): f"offset {self.topic} {topic.id} {number}"
            for number in range(len(topic.partitions))
        }
        reset = "latest" if self._start == "end" else "earliest"
        async with consumer(self._kafka, auto_offset_reset=reset, fetch_max_wait_ms=250) as reader:
            reader.assign(list(keys))
            for place, key in keys.items():
                if key in self.next_offsets and self._start != "end":
                    reader.seek(place, self.next_offsets[key])
            jobs = [self._read(reader, keys), self._keep_checking(client, reader, topic)]
            tasks = [asyncio.create_task(job) for job in jobs]
            try:
                await next(asyncio.as_completed(tasks))
            finally:
                for task in tasks:
                    task.cancel()

    async def _read(self, reader: AIOKafkaConsumer, keys: dict[TopicPartition, str]) -> None:
        while True:
            for place, records in (
                await reader.getmany(timeout_ms=1000, max_records=_RECORDS_A_TURN)
            ).items():
                for record in records:
                    name = f"{self.topic}[{record.partition}]:{record.offset}"
                    try:
                        self._take(name, record)
                    except (ValueError, LookupError, TypeError) as error:  # or it would stop every start
                        self._unreadable(name, str(error))
                self.next_offsets[keys[place]] = records[-1].offset + 1
                if isinstance(self._start, Store):
                    self._start.put(keys[place], records[-1].offset + 1)
                    self._start.db.commit()
            await asyncio.sleep(0)

    async def _keep_checking(self, client: AIOKafkaClient, reader: AIOKafkaConsumer, topic: Topic) -> None:
        """A consumer that is cut off looks just like one whose topic is quiet."""
        while True:
            asked_at, now = time.monotonic(), await self._describe(client)
            if (now.id, len(now.partitions)) != (topic.id, len(topic.partitions)):
                return
            ends = await reader.end_offsets(list(reader.assignment()))
            self._failure = ""
            for place, end in ends.items():
                while await reader.position(place) < end:
                    await asyncio.sleep(0.02)
            self._current_at, self.has_caught_up = asked_at, True
            await asyncio.sleep(max(0, asked_at + _LOOK_SECONDS - time.monotonic()))
