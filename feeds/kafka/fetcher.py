"""Fetching the lanes' inputs, with the broker's word for how far each is complete.

This uses aiokafka's client and record parser, but not `getmany`. That hides when a fetch was sent and cannot
cut one short, and the merge needs both: only a reply to a fetch sent after the wait has run out proves that
nothing else came. So a dead or frozen broker moves no clock. Fetching also goes on through a rebalance.
"""

import asyncio
import logging
import time
from itertools import groupby
from typing import Final, Protocol

from aiokafka import AIOKafkaClient, TopicPartition, errors
from aiokafka.protocol.fetch import FetchRequest

from feeds.errors import UnusableInput
from feeds.events import SECOND
from feeds.kafka.batches import Aborted, committed_records, has_holes
from feeds.kafka.connection import FAILURES, connected, describe
from feeds.kafka.cursor import Cursor, Record
from feeds.kafka.landmark import landmark_of
from feeds.kafka.log_ends import log_start, watch_log_ends
from feeds.kafka.reading import offsets_at
from feeds.kafka.settings import KafkaSettings

log: Final = logging.getLogger(__name__)

_MILLISECOND: Final = 1_000_000
_READ_COMMITTED: Final = 1
_RESPONSE_BYTES: Final = 16 << 20
_RECORDS_A_TURN: Final = 500
_RETRY_SECONDS: Final = 0.1
_PING_SECONDS: Final = 0.5
_REBUILD_NS: Final = 8 * SECOND
_ERROR_REST_NS: Final = SECOND // 2
_DAMAGED: Final = (errors.KafkaError, ValueError, OSError)  # a batch; the lag is reported in time


class Reader(Protocol):
    def cursors(self) -> list[Cursor]:
        """Those to fetch now."""

    def next_look_ns(self) -> int:
        """When, on the steady clock, a fetch should return even if it is empty."""

    def take(self, cursor: Cursor, records: list[Record], next_offset: int, arrived_ns: int) -> None:
        """Moves the cursor. A batch comes whole, so some of the records may have been taken before."""

    def missed(self, cursor: Cursor, resumes_at: int) -> None:
        """What was to come next is no longer in the log. Moves the cursor."""

    def settle(self) -> None:
        """A reply has been taken whole."""


class Fetcher:
    def __init__(self, settings: KafkaSettings, reader: Reader) -> None:
        self.heard_ns = time.monotonic_ns()  # when any broker last answered
        self.failure = ""  # why the latest attempt failed
        self.throttled_ns = 0  # until when a quota last held the fetches back
        self.partition_counts: dict[str, int] = {}
        self._settings = settings
        self._reader = reader
        self._wait_ns = round(settings.fetch_wait * SECOND)
        self._data_ns = 0  # when records last came
        self._resting: dict[Cursor, int] = {}  # after an error, until when

    async def run(self) -> None:
        while True:
            try:
                async with connected(self._settings) as client:
                    await self._serve(client)
            except UnusableInput as error:
                self.failure = str(error)
                await asyncio.sleep(_PING_SECONDS)

    async def _serve(self, client: AIOKafkaClient) -> None:
        """Returns after a long silence: a new client finds a cluster that has moved."""
        topics = self._settings.input_topics
        client.set_topics(topics)
        began_ns = time.monotonic_ns()
        nodes: set[int] = set()
        loops: list[asyncio.Task[None]] = []
        try:
            while time.monotonic_ns() - max(began_ns, self.heard_ns) < _REBUILD_NS:
                if await client.force_metadata_update():
                    self.heard_ns = max(self.heard_ns, time.monotonic_ns())
                    self.partition_counts = {
                        t: len(client.cluster.partitions_for_topic(t) or ()) for t in topics
                    }
                for broker in client.cluster.brokers():
                    if (node := broker.nodeId) not in nodes:
                        nodes.add(node)
                        loops.append(asyncio.create_task(self._follow(client, node)))
                        loops.append(asyncio.create_task(watch_log_ends(client, node, self._reader.cursors)))
                await asyncio.sleep(_PING_SECONDS)
                for task in loops:
                    if task.done():
                        task.result()
        finally:
            for task in loops:
                task.cancel()

    async def _follow(self, client: AIOKafkaClient, node: int) -> None:
        leader_of = client.cluster.leader_for_partition
        while True:
            wanted = self._reader.cursors()
            if self._resting:
                now_ns = time.monotonic_ns()
                self._resting = {cursor: ns for cursor, ns in self._resting.items() if ns > now_ns}
                wanted = [cursor for cursor in wanted if cursor not in self._resting]
            cursors = [cursor for cursor in wanted if leader_of(cursor) == node]
            if not cursors:
                await asyncio.sleep(self._settings.fetch_wait)
                self._reader.settle()
                continue
            try:
                await self._fetch(client, node, cursors, alone=len(cursors) == len(wanted))
            except FAILURES as error:
                self.failure = describe(error)
                for cursor in cursors:
                    cursor.fail()
                await asyncio.sleep(_RETRY_SECONDS)
            self._reader.settle()

    async def _fetch(self, client: AIOKafkaClient, node: int, cursors: list[Cursor], alone: bool) -> None:
        # Only the first partition with data may exceed `fetch_bytes`, so the longest unserved goes first.
        cursors.sort(
            key=lambda cursor: (cursor.served_ns if cursor.position < cursor.end else 0, cursor.stream)
        )
        size, sent_ns = self._settings.fetch_bytes, time.monotonic_ns()
        checks = {c: c.check_from() for c in cursors if not c.trust.holds(node, sent_ns)}
        topics = [
            (topic, [(cursor.partition, checks.get(cursor, cursor.position), size) for cursor in same])
            for topic, same in groupby(cursors, lambda cursor: cursor.topic)
        ]
        wait_ms = self._wait_ms(sent_ns, alone)
        response = await client.send(node, FetchRequest(wait_ms, 1, _RESPONSE_BYTES, _READ_COMMITTED, topics))
        arrived_ns = time.monotonic_ns()
        self.heard_ns = max(self.heard_ns, arrived_ns)
        if throttle_ms := response.throttle_time_ms:
            # The reply is empty and proves nothing, and the broker will read no request for this long.
            self.heard_ns = self.throttled_ns = arrived_ns + throttle_ms * _MILLISECOND
            for cursor in cursors:
                cursor.caught_up = False
            await asyncio.sleep(throttle_ms / 1000)
            return
        replies = {(topic, reply[0]): reply for topic, partitions in response.topics for reply in partitions}
        eventful = any(reply[1] or reply[-1] for reply in replies.values())
        confirmed_ns = sent_ns if eventful else min(sent_ns + wait_ms * _MILLISECOND, arrived_ns)
        for cursor in cursors:
            reply = replies.get((cursor.topic, cursor.partition))
            if reply is None or reply[1]:
                error = errors.for_code(reply[1]) if reply else errors.UnknownError
                await self._recover(client, node, cursor, error, checks.get(cursor, cursor.position))
                continue
            _, _, high_water, last_stable, _, aborted, *_, data = reply
            if cursor.is_lost:
                await self._find_place(cursor)
                continue
            if cursor in checks:
                if not await self._check(cursor, data, aborted):
                    continue
            elif not cursor.trust.holds(node, arrived_ns - wait_ms * _MILLISECOND):
                continue  # so long on its way that it may be from another log
            # A check that finds nothing proves nothing: the high-water mark may only be lagging.
            if data or cursor not in checks or not cursor.landmark:
                cursor.trust.renew(node, confirmed_ns)
            if data:
                cursor.served_ns = self._data_ns = arrived_ns
                await self._take(cursor, data, aborted, last_stable, arrived_ns)
            cursor.confirm(last_stable, high_water, confirmed_ns)

    def _wait_ms(self, now_ns: int, alone: bool) -> int:
        wait_ns = max(0, min(self._wait_ns, self._reader.next_look_ns() - now_ns))
        if not alone:
            # Another broker may deliver at any moment, and its events then wait for this one's word.
            busy = now_ns - self._data_ns < SECOND
            wait_ns = _MILLISECOND if busy else max(wait_ns, _MILLISECOND)
        return -(-wait_ns // _MILLISECOND)

    async def _check(self, cursor: Cursor, data: bytes, aborted: Aborted | None) -> bool:
        """False if a reply from `check_from` on shows another log, or cannot be read."""
        try:
            records, _ = committed_records(data, aborted or [])
        except _DAMAGED as error:
            self._rest(cursor, describe(error))
            return False
        landmark = cursor.landmark
        if landmark is None:
            if earlier := [record for record in records if record.offset < cursor.position]:
                cursor.landmark = landmark_of(earlier[-1])
        elif data and not landmark.is_last_before(cursor.position, records):
            is_there = any(record.offset == landmark.offset for record in records)
            if is_there or not has_holes(data, landmark.offset):  # compaction may take it
                await self._find_place(cursor)
                return False
        return True

    async def _take(
        self, cursor: Cursor, data: bytes, aborted: Aborted | None, end: int, arrived_ns: int
    ) -> None:
        try:
            records, next_offset = committed_records(data, aborted or [])
        except _DAMAGED as error:
            self._rest(cursor, describe(error))
            return
        if len(records) != next_offset - cursor.position and not cursor.compacted:
            cursor.compacted = has_holes(data, cursor.position)
            if cursor.compacted:
                unread = (record.offset for record in records if record.offset >= cursor.position)
                self._reader.missed(cursor, next(unread, max(cursor.position, next_offset)))
        self._reader.take(cursor, records, next_offset, cursor.shown_since_ns(next_offset, end, arrived_ns))
        if len(records) > _RECORDS_A_TURN:
            await asyncio.sleep(0)

    async def _recover(
        self, client: AIOKafkaClient, node: int, cursor: Cursor, error: type[errors.KafkaError], asked: int
    ) -> None:
        cursor.caught_up = False
        if error is not errors.OffsetOutOfRangeError:
            self._rest(cursor, error.__name__)
        elif (
            asked < await log_start(client, node, cursor) <= cursor.position
        ):  # only what was read has expired
            cursor.trust.renew(node, time.monotonic_ns())
        else:
            await self._find_place(cursor)

    async def _find_place(self, cursor: Cursor) -> None:
        """By time, since the log may have been trimmed, cut short or made anew."""
        cursor.fail()
        place = TopicPartition(cursor.topic, cursor.partition)
        self._reader.missed(cursor, (await offsets_at(self._settings, {place: cursor.stamp_ms}))[place])

    def _rest(self, cursor: Cursor, cause: str) -> None:
        """Left in, it would make every fetch return at once."""
        cursor.fail()
        self._resting[cursor] = time.monotonic_ns() + _ERROR_REST_NS
        log.warning("cannot fetch %s[%d]: %s", cursor.topic, cursor.partition, cause)
