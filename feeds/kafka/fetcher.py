"""Fetching the lanes' inputs, with the broker's word for how far each is complete.

This uses aiokafka's client and record parser, but not `getmany`. That hides when a fetch was sent and cannot
cut one short, and the merge needs both: only a reply to a fetch sent after the wait has run out proves that
nothing else came. So a dead or frozen broker moves no clock. Fetching also goes on through a rebalance.
"""

import asyncio
import logging
import time
from collections.abc import Iterable
from itertools import groupby
from typing import Final, Protocol

from aiokafka import AIOKafkaClient, TopicPartition, errors

from feeds.errors import UnusableInput
from feeds.events import SECOND
from feeds.kafka.batches import Outline, committed_pieces, committed_records
from feeds.kafka.connection import FAILURES, connected, describe
from feeds.kafka.cursor import Cursor, Record
from feeds.kafka.fetch_request import Fetch, Reply, replies_in
from feeds.kafka.landmark import landmark_of
from feeds.kafka.log_ends import log_start, watch_log_ends
from feeds.kafka.reading import offsets_at
from feeds.kafka.settings import KafkaSettings

log: Final = logging.getLogger(__name__)

_MILLISECOND: Final = 1_000_000
_USUAL_TURN_NS: Final = 2 * _MILLISECOND  # from one reply to the next fetch
_TURNS_A_PAGE: Final = 4  # of the loop: from being queued to the socket, or from an answer to the next call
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

    def shortest_wait_ns(self) -> int:
        """Of those between an event's arrival and the fetch that can release it."""

    def partitions(self) -> list[int]: ...

    def settle(self, partition: int) -> None:
        """Acts on what has been taken of this partition, in any topic."""

    def is_paging(self) -> bool: ...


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
                await self._settle(self._reader.partitions())
                continue
            settled: list[int] = []
            try:
                settled = await self._fetch(client, node, cursors, alone=len(cursors) == len(wanted))
            except FAILURES as error:
                self.failure = describe(error)
                for cursor in cursors:
                    cursor.fail()
                await asyncio.sleep(_RETRY_SECONDS)
            await self._settle([each for each in self._reader.partitions() if each not in settled])

    async def _settle(self, partitions: Iterable[int]) -> None:
        """A call to a pager takes several turns of the loop. With a reply in each, pages would queue."""
        for partition in partitions:
            self._reader.settle(partition)
            for _ in range(_TURNS_A_PAGE if self._reader.is_paging() else 0):
                await asyncio.sleep(0)

    async def _fetch(
        self, client: AIOKafkaClient, node: int, cursors: list[Cursor], alone: bool
    ) -> list[int]:
        """Returns the partitions that it has settled."""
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
        throttle_ms, replies = replies_in(await client.send(node, Fetch(wait_ms, topics)))
        arrived_ns, waited_ns = time.monotonic_ns(), wait_ms * _MILLISECOND
        self.heard_ns = max(self.heard_ns, arrived_ns)
        if throttle_ms:
            # The reply is empty and proves nothing, and the broker will read no request for this long.
            self.heard_ns = self.throttled_ns = arrived_ns + throttle_ms * _MILLISECOND
            for cursor in cursors:
                cursor.caught_up = False
            await asyncio.sleep(throttle_ms / 1000)
            return []
        answered_ns = min(sent_ns + waited_ns, arrived_ns)  # at the latest
        confirmed_ns = (
            sent_ns if any(reply.error or reply.data for reply in replies.values()) else answered_ns
        )
        by_partition: dict[int, list[Cursor]] = {}
        for cursor in sorted(cursors, key=lambda cursor: cursor.stream):
            by_partition.setdefault(cursor.partition, []).append(cursor)
        # A lane at a time, so that its events are judged while they are still in the processor's cache.
        for partition, its_cursors in by_partition.items():
            for cursor in its_cursors:
                reply, is_check = replies.get((cursor.topic, partition)), cursor in checks
                cursor.unheard_ns = (
                    arrived_ns - answered_ns + max(0, sent_ns - cursor.heard_ns - _USUAL_TURN_NS)
                )
                cursor.heard_ns = arrived_ns
                if reply is None or reply.error:
                    error = errors.for_code(reply.error) if reply else errors.UnknownError
                    await self._recover(client, node, cursor, error, checks.get(cursor, cursor.position))
                    continue
                if cursor.is_lost:
                    await self._find_place(cursor)
                    continue
                if is_check:
                    if not await self._check(cursor, reply):
                        continue
                elif not cursor.trust.holds(node, arrived_ns - waited_ns):
                    continue  # so long on its way that it may be from another log
                # A check that finds nothing proves nothing: the high-water mark may only be lagging.
                if reply.data or not is_check or not cursor.landmark:
                    cursor.trust.renew(node, confirmed_ns)
                if reply.data:
                    cursor.served_ns = self._data_ns = arrived_ns
                    await self._take(cursor, reply, arrived_ns)
                cursor.confirm(reply.last_stable, reply.high_water, confirmed_ns)
            await self._settle([partition])
            if any(cursor.position < cursor.end for cursor in its_cursors):  # a backlog
                await asyncio.sleep(0)
        return list(by_partition)

    def _wait_ms(self, now_ns: int, alone: bool) -> int:
        wait_ns = max(0, min(self._wait_ns, self._reader.next_look_ns() - now_ns))
        if not alone:
            # Another broker may deliver at any moment: be back before those events have had their wait.
            if now_ns - self._data_ns < SECOND:
                wait_ns = min(wait_ns, self._reader.shortest_wait_ns() - _MILLISECOND)
            wait_ns = max(wait_ns, _MILLISECOND)
        return -(-wait_ns // _MILLISECOND)

    async def _check(self, cursor: Cursor, reply: Reply) -> bool:
        """False if a reply from `check_from` on shows another log, or cannot be read."""
        data = reply.data
        try:
            records = committed_records(data, reply.aborted)
        except _DAMAGED as error:
            self._rest(cursor, describe(error))
            return False
        landmark = cursor.landmark
        if landmark is None:
            if earlier := [record for record in records if record.offset < cursor.position]:
                cursor.landmark = landmark_of(earlier[-1])
        elif data and not landmark.is_last_before(cursor.position, records):
            is_there = any(record.offset == landmark.offset for record in records)
            if is_there or not Outline(data, landmark.offset).has_holes:  # compaction may take it
                await self._find_place(cursor)
                return False
        return True

    async def _take(self, cursor: Cursor, reply: Reply, arrived_ns: int) -> None:
        outline = Outline(reply.data, cursor.position)
        shown_ns = cursor.shown_since_ns(outline.next_offset, reply.last_stable, arrived_ns)
        pieces = committed_pieces(reply.data, reply.aborted, outline.piece_size)
        while True:
            try:
                records, next_offset = next(pieces)
            except StopIteration:
                return
            except _DAMAGED as error:
                self._rest(cursor, describe(error))
                return
            if outline.has_holes and not cursor.compacted and next_offset > cursor.position:
                cursor.compacted = True
                unread = (record.offset for record in records if record.offset >= cursor.position)
                self._reader.missed(cursor, next(unread, next_offset))
            self._reader.take(cursor, records, next_offset, shown_ns)
            if cursor.position < next_offset:  # the rest must be fetched again
                return
            if next_offset < outline.next_offset:
                await self._settle([cursor.partition])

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
