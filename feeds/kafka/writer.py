"""Records on their way to Kafka: in order, at least once, and with nobody waiting for them.

This sends produce requests through aiokafka's client. Its producer hides a quota's throttling, and fails a
whole batch for one record. Each topic has its own connection and each partition its own queue, so that
what Kafka refuses holds up nothing else.
"""

import asyncio
import logging
import time
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Final, NamedTuple

from aiokafka import AIOKafkaClient, TopicPartition, errors
from aiokafka.partitioner import DefaultPartitioner
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from feeds.errors import UnusableInput
from feeds.kafka.connection import FAILURES, REQUEST_TIMEOUT_MS, connected, describe
from feeds.kafka.settings import KafkaSettings
from feeds.kafka.topics import output_topics

log: Final = logging.getLogger(__name__)

MAX_VALUE_BYTES: Final = 900_000  # with its key and headers, under Kafka's usual limit of 1 MB
_FULL_BYTES: Final = 32 << 20
_DEAD_LETTER_BYTES: Final = 8 << 20
_BATCH_BYTES: Final = 256 << 10
_RECORDS_A_ROUND: Final = 200
_RETRY_SECONDS: Final = 0.25
_REFUSED_RETRY_SECONDS: Final = 2
_ALL_REPLICAS: Final = -1
_TOO_LARGE: Final = (errors.MessageSizeTooLargeError.errno, errors.RecordListTooLargeError.errno)
_INVALID_RECORD: Final = 87
_NO_ANSWER: Final = -2  # no code of Kafka's
_CAUSES: Final = {
    _INVALID_RECORD: "the broker finds it invalid",
    _NO_ANSWER: "no answer from a partition's leader",
}
# These blame a record, not the topic or the broker.
_REFUSALS: Final = (
    *_TOO_LARGE,
    _INVALID_RECORD,
    errors.CorruptRecordException.errno,
    errors.InvalidTimestampError.errno,
    errors.PolicyViolationError.errno,
)
_partitioner: Final = DefaultPartitioner()


class Outgoing(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes]] | None = None
    partition: int | None = None  # modulo the topic's count
    on_written: Callable[[int], None] | None = None  # takes the offset

    def size(self) -> int:
        return len(self.value or b"") + 500  # with what Python spends on it


class Writer:
    def __init__(self, settings: KafkaSettings) -> None:
        self.posted = 0
        self._progress = asyncio.Condition()
        self.topics = {name: TopicWriter(settings, name, self._progress) for name in output_topics(settings)}

    @property
    def written(self) -> int:
        return self.posted - sum(topic.unwritten for topic in self.topics.values())

    def post(self, record: Outgoing) -> None:
        self.posted += 1
        self.topics[record.topic].post(_Posted(self.posted, record))

    def full(self) -> bool:
        """Only dead letters are ever dropped, so whoever posts must stop reading instead."""
        return sum(topic.bytes for topic in self.topics.values() if not topic.is_excused()) > _FULL_BYTES

    async def flushed(self) -> None:
        """Returns once Kafka has all that was posted before the call, bar what is set aside."""
        posted = self.posted
        async with self._progress:
            await self._progress.wait_for(lambda: all(t.is_past(posted) for t in self.topics.values()))

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for topic in self.topics.values():
                tasks.create_task(topic.run())


class _Posted(NamedTuple):
    number: int
    record: Outgoing


@dataclass
class _Queue:
    records: deque[_Posted] = field(default_factory=deque)
    moved_ns: int = 0  # when its first record became the first
    batch_records: int = _RECORDS_A_ROUND  # halved until a refused record is alone

    def append(self, posted: _Posted) -> None:
        if not self.records:
            self.moved_ns = time.monotonic_ns()
        self.records.append(posted)

    def popleft(self) -> _Posted:
        self.moved_ns = time.monotonic_ns()
        return self.records.popleft()


class TopicWriter:
    def __init__(self, settings: KafkaSettings, name: str, progress: asyncio.Condition) -> None:
        self.unwritten = self.bytes = 0
        self.failure = ""  # why the latest round failed
        self.refusal = ""  # why a record was last set aside
        self.is_outdated = False  # its client's count of the partitions
        self.set_aside: deque[_Posted] = deque()
        self.throttled_ns = 0  # until when a quota last held it back
        self._settings = settings
        self.name = name
        self._progress = progress
        self._dead_letters = name == settings.dead_letters
        self._incoming = _Queue()
        self._queues: list[_Queue] = []  # by partition
        self._has_records = asyncio.Event()
        self._retry_at = 0.0  # what is set aside
        self._took_others = False  # since the first of those

    def post(self, posted: _Posted) -> None:
        if self.is_excused() and self.bytes > _DEAD_LETTER_BYTES:
            return
        self._count(posted.record, 1)
        self._incoming.append(posted)
        self._has_records.set()

    def is_excused(self) -> bool:
        """A dead letter is only a copy of an input record, so nothing waits for one that Kafka refuses."""
        return self._dead_letters and bool(self.failure or self.set_aside)

    def is_past(self, number: int) -> bool:
        if self.set_aside and self.name == self._settings.alerts and not self._took_others:
            return False  # the topic may refuse them all, and a checkpoint would pass over them for good
        return self.is_excused() or all(queue.records[0].number > number for queue in self._waiting())

    def stuck_since_ns(self) -> int | None:
        return min((queue.moved_ns for queue in self._waiting()), default=None)

    async def run(self) -> None:
        await self._has_records.wait()
        while True:
            try:
                async with connected(self._settings) as client:
                    await client.set_topics([self.name])
                    await self._serve(client)
            except (UnusableInput, *FAILURES) as error:
                await self._end_round(describe(error))

    async def _serve(self, client: AIOKafkaClient) -> None:
        """Returns when no broker answers: a new client finds a cluster that has moved."""
        while True:
            if not self._waiting():
                self._has_records.clear()
                rest = self._retry_at - time.monotonic() if self.set_aside else None
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._has_records.wait(), rest)
            if self.is_outdated:
                self.is_outdated = not await client.force_metadata_update()
            await self._end_round(await self._write_round(client))
            if self.failure and not await client.force_metadata_update():
                return

    async def _end_round(self, failure: str) -> None:
        if failure and failure != self.failure:
            log.warning("%d records wait for %s: %s", self.unwritten, self.name, failure)
        self.failure = failure
        async with self._progress:
            self._progress.notify_all()
        # A broker reads no request on a connection that it has throttled.
        throttled = (self.throttled_ns - time.monotonic_ns()) / 1e9
        await asyncio.sleep(max(throttled, _RETRY_SECONDS if failure else 0))

    async def _write_round(self, client: AIOKafkaClient) -> str:
        """Returns what failed, if anything did."""
        count = len(client.cluster.partitions_for_topic(self.name) or ())
        if not count:
            denied = self.name in client.cluster.unauthorized_topics
            return _cause(errors.TopicAuthorizationFailedError.errno) if denied else "the topic is missing"
        self._deal(count)
        queues = {partition: queue for partition, queue in enumerate(self._queues) if queue.records}
        batches = {p: [x.record for x in islice(q.records, q.batch_records)] for p, q in queues.items()}
        failure = ""
        for partition, (sent, code, offset) in (await self._send(client, batches)).items():
            failure = self._settle(queues[partition], sent, code, offset) or failure
        if self.set_aside and time.monotonic() >= self._retry_at:
            await self._retry_one(client)
        return failure

    def _deal(self, count: int) -> None:
        if count != len(self._queues):
            dealt = sorted(posted for queue in self._queues for posted in queue.records)
            self._incoming.records.extendleft(reversed(dealt))
            self._queues = [_Queue() for _ in range(count)]
        for _ in range(min(_RECORDS_A_ROUND, len(self._incoming.records))):
            posted = self._incoming.popleft()
            self._queues[self._partition_of(posted.record)].append(posted)

    def _partition_of(self, record: Outgoing) -> int:
        if record.partition is not None:
            return record.partition % len(self._queues)
        partitions = range(len(self._queues))
        return int(_partitioner(record.key, partitions, partitions))

    async def _send(
        self, client: AIOKafkaClient, batches: dict[int, list[Outgoing]]
    ) -> dict[int, tuple[int, int, int]]:
        """For each partition: how many records went, Kafka's error code, and the first one's offset."""
        packed = {partition: _pack(records) for partition, records in batches.items()}
        results = dict.fromkeys(batches, (0, _NO_ANSWER, 0))
        by_leader: defaultdict[int | None, list[tuple[int, bytes]]] = defaultdict(list)
        for partition, (_, data) in packed.items():
            leader = client.cluster.leader_for_partition(TopicPartition(self.name, partition))
            by_leader[leader].append((partition, data))

        async def send(leader: int, data: list[tuple[int, bytes]]) -> None:
            request = ProduceRequest(None, _ALL_REPLICAS, REQUEST_TIMEOUT_MS - 1000, [(self.name, data)])
            with suppress(*FAILURES):
                response = await client.send(leader, request)
                if response.throttle_time_ms:
                    self.throttled_ns = time.monotonic_ns() + response.throttle_time_ms * 1_000_000
                for partition, code, offset, *_ in response.topics[0][1]:
                    results[partition] = (packed[partition][0], code, offset)

        await asyncio.gather(*(send(n, data) for n, data in by_leader.items() if n is not None and n >= 0))
        return results

    def _settle(self, queue: _Queue, sent: int, code: int, offset: int) -> str:
        if not code:
            self._took_others = bool(self.set_aside)
            queue.batch_records = min(_RECORDS_A_ROUND, queue.batch_records + 1)
            for index in range(sent):
                self._written(queue.popleft().record, offset + index)
        elif code in _REFUSALS and sent > 1:
            queue.batch_records = sent // 2
        elif code in _REFUSALS and self.name != self._settings.checkpoints:  # where no part may be left out
            self._refused(queue, code)
        else:
            return _cause(code)
        return ""

    def _refused(self, queue: _Queue, code: int) -> None:
        number, record = queue.records[0]
        if self._dead_letters and (plainer := _plainer(record, code)):
            self.bytes += plainer.size() - record.size()
            queue.records[0] = _Posted(number, plainer)
            return
        self.refusal = _cause(code)
        self._took_others &= bool(self.set_aside)
        self._supersede(record)
        self.set_aside.append(queue.popleft())
        text = "a dead letter" if self._dead_letters else (record.value or b"").decode(errors="replace")
        log.error("%s refuses a record (%s): %s", self.name, self.refusal, text)

    async def _retry_one(self, client: AIOKafkaClient) -> None:
        record = self.set_aside[0].record
        [(_, code, offset)] = (await self._send(client, {self._partition_of(record): [record]})).values()
        if code:
            self.set_aside.rotate(-1)
            self._retry_at = time.monotonic() + _REFUSED_RETRY_SECONDS
        else:
            self._written(self.set_aside.popleft().record, offset)

    def _written(self, record: Outgoing, offset: int) -> None:
        self._count(record, -1)
        self._supersede(record)
        if record.on_written is not None:
            record.on_written(offset)

    def _supersede(self, record: Outgoing) -> None:
        """In a compacted topic, an older record that came late would replace the newer."""
        if self.set_aside and self.name == self._settings.days:
            for older in [posted for posted in self.set_aside if posted.record.key == record.key]:
                self.set_aside.remove(older)
                self._count(older.record, -1)

    def _count(self, record: Outgoing, change: int) -> None:
        self.unwritten += change
        self.bytes += change * record.size()

    def _waiting(self) -> list[_Queue]:
        return [queue for queue in (self._incoming, *self._queues) if queue.records]


def _pack(records: list[Outgoing]) -> tuple[int, bytes]:
    """As many as fit one batch, and at least one."""
    batch = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, 0, _BATCH_BYTES)  # uncompressed, with no producer id
    count = 0
    for record in records:
        if batch.append(count, None, record.key, record.value, record.headers or []) is None:
            break
        count += 1
    return count, bytes(batch.build())


def _plainer(letter: Outgoing, code: int) -> Outgoing | None:
    """A form of a dead letter that Kafka may take. Its headers say where the whole record is."""
    if code not in _TOO_LARGE:
        return letter._replace(key=b"") if letter.key is None else None  # a compacted topic needs a key
    if letter.value:
        return letter._replace(value=letter.value[: len(letter.value) // 2])
    headers = [(name, value[:200]) for name, value in letter.headers or ()]
    shorter = letter._replace(key=letter.key and letter.key[:100], headers=headers)
    return shorter if shorter != letter else None


def _cause(code: int) -> str:
    error = errors.for_code(code)
    return describe(error()) if error.errno == code else _CAUSES.get(code, f"error {code}")
