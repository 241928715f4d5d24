"""Membership of the consumer group, which says which lanes this worker holds."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterable
from typing import Final

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition

from feeds.errors import UnusableInput
from feeds.kafka.connection import FAILURES, REQUEST_TIMEOUT_MS, consumer, describe
from feeds.kafka.cursor import Cursor
from feeds.kafka.members import LaneAssignor
from feeds.kafka.settings import KafkaSettings

log: Final = logging.getLogger(__name__)

_PROBE_MS: Final = 1_000
_COMMIT_SECONDS: Final = 2
_METADATA_MS: Final = 5_000  # only fresh metadata shows that a deleted input is back


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """The callbacks hold up the group's heartbeats, so they must be quick."""

    def __init__(
        self,
        settings: KafkaSettings,
        on_assigned: Callable[[set[int]], None],
        on_revoked: Callable[[], Awaitable[None]],
        on_lost: Callable[[], None],
    ) -> None:
        """`on_lost`: the group has gone on without this worker, so another may have had any of its lanes."""
        self.joined = False  # has had an assignment, even an empty one
        self.assigned_ns = 0
        self.confirmed_ns = time.monotonic_ns()  # when the group last counted this worker in
        self.failure = ""
        self.patience = 2 * settings.session_timeout + 10  # a rebalance may wait out a dead member
        self._settings = settings
        self._on_assigned = on_assigned
        self._on_revoked = on_revoked
        self._on_lost = on_lost
        self._member: AIOKafkaConsumer | None = None
        self._assigned_to: AIOKafkaConsumer | None = None
        self._assigned_as = ("", 0)

    async def run(self) -> None:
        """A consumer that stops answering is thrown away: aiokafka's can hang after a cluster restart."""
        while True:
            try:
                await self._belong()
            except (UnusableInput, *FAILURES) as error:
                self.failure = describe(error)
                log.warning("joining group %s afresh: %s", self._settings.group, self.failure)
                await asyncio.sleep(0.5)

    async def commit(self, cursors: Iterable[Cursor]) -> bool:
        """For the usual lag tools. True only if the lane was still this worker's, by its last assignment."""
        if self._member is None or self._standing() != self._assigned_as:
            return False
        # The orders partition stands for the lane. A foreign consumer may have been given the other two.
        orders, assigned = self._settings.input_topics[0], self._member.assignment()
        offsets = {TopicPartition(c.topic, c.partition): c.position for c in cursors}
        offsets = {place: at for place, at in offsets.items() if place.topic == orders or place in assigned}
        try:
            async with asyncio.timeout(_COMMIT_SECONDS):
                await self._member.commit(offsets)
        except FAILURES:
            return False
        return self._standing() == self._assigned_as

    async def on_partitions_revoked(self, _: set[TopicPartition]) -> None:
        if self._member is self._assigned_to and self._standing()[0] != self._assigned_as[0]:
            self.joined = False
            self._on_lost()
        else:
            await self._on_revoked()

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        assert self._member is not None
        for partition in assigned:  # this consumer fetches nothing
            self._member.seek(partition, 0)
        self._member.pause(*assigned)
        (member_id, generation), self._assigned_as = self._assigned_as, self._standing()
        if self._assigned_as != (member_id, generation + 1):
            self._on_lost()
        self.joined, self._assigned_to = True, self._member
        self.assigned_ns = time.monotonic_ns()
        self._on_assigned({p.partition for p in assigned if p.topic == self._settings.input_topics[0]})

    def _standing(self) -> tuple[str, int]:
        """Its member id and generation, which aiokafka does not make public."""
        assert self._member is not None
        return self._member._coordinator.member_id, self._member._coordinator.generation

    async def _belong(self) -> None:
        settings = self._settings
        session_ms = round(settings.session_timeout * 1000)
        async with consumer(
            settings,
            group_id=settings.group,
            partition_assignment_strategy=(LaneAssignor,),
            metadata_max_age_ms=_METADATA_MS,
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(500, session_ms // 4),
            request_timeout_ms=session_ms + REQUEST_TIMEOUT_MS,  # a join is answered only once all are in
        ) as member:
            self._member = member
            member.subscribe(settings.input_topics, listener=self)
            while True:
                async with asyncio.timeout(self.patience):
                    await member.getmany(timeout_ms=_PROBE_MS)
                    await member.committed(TopicPartition(settings.input_topics[0], 0))
                if self.joined:
                    self.confirmed_ns = time.monotonic_ns()
