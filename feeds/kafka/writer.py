"""Records on their way to Kafka: in order, at least once, and with nobody waiting for them."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from itertools import islice
from typing import Final, NamedTuple

from aiokafka import AIOKafkaProducer

from feeds.errors import UnusableInput
from feeds.kafka.connection import FAILURES, describe, producer
from feeds.kafka.settings import KafkaSettings

log: Final = logging.getLogger(__name__)

MAX_VALUE_BYTES: Final = 900_000  # with its key and headers, under Kafka's usual limit of 1 MB
_FULL_BYTES: Final = 32 << 20
_RECORDS_A_ROUND: Final = 50
_ROUND_SECONDS: Final = 10


class Outgoing(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes]] | None = None
    partition: int | None = None
    on_written: Callable[[int], None] | None = None  # takes the offset

    def size(self) -> int:
        return len(self.value or b"") + 500  # with what Python spends on it


class Writer:
    def __init__(self, settings: KafkaSettings) -> None:
        self.posted = 0
        self.written = 0
        self.failure = ""
        self._settings = settings
        self._records: deque[Outgoing] = deque()
        self._bytes = 0
        self._has_records = asyncio.Event()
        self._progress = asyncio.Condition()

    def post(self, record: Outgoing) -> None:
        self._records.append(record)
        self._bytes += record.size()
        self.posted += 1
        self._has_records.set()

    def full(self) -> bool:
        """Nothing is ever dropped, so whoever posts must stop reading instead."""
        return self._bytes > _FULL_BYTES

    async def flushed(self) -> None:
        """Returns once Kafka has everything that was posted before the call."""
        posted = self.posted
        async with self._progress:
            await self._progress.wait_for(lambda: self.written >= posted)

    async def run(self) -> None:
        while True:
            try:
                async with producer(self._settings) as client:
                    while True:
                        await self._has_records.wait()
                        await self._write_round(client)
            except (UnusableInput, *FAILURES) as error:
                self.failure = describe(error)
                log.warning("%d records wait for Kafka: %s", len(self._records), self.failure)
                await asyncio.sleep(1)

    async def _write_round(self, client: AIOKafkaProducer) -> None:
        records = list(islice(self._records, _RECORDS_A_ROUND))
        async with asyncio.timeout(_ROUND_SECONDS):
            sent = [
                await client.send(x.topic, x.value, x.key, x.partition, headers=x.headers) for x in records
            ]
            receipts = await asyncio.gather(*sent)
        for record, receipt in zip(records, receipts, strict=True):
            self._bytes -= self._records.popleft().size()
            if record.on_written is not None:
                record.on_written(receipt.offset)
        self.written += len(records)
        if not self._records:
            self._has_records.clear()
        async with self._progress:
            self._progress.notify_all()
