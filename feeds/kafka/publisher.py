"""Events into Kafka, with the heartbeats that let a running monitor take them in their exact order."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterable, Collection
from functools import cache
from typing import Final

from aiokafka import AIOKafkaProducer

from feeds.events import MARKET_WIDE, ORDERS, QUOTES, TRADES, Event, Heartbeat
from feeds.json.encode import encode_event, encode_marked
from feeds.kafka.connection import FAILURES, BrokerUnreachable, describe, producer
from feeds.kafka.partitioner import partition_of
from feeds.kafka.settings import KafkaSettings
from feeds.kafka.topics import ensure_topics, lane_count

_EVENTS_A_ROUND: Final = 5_000
_BATCH_BYTES: Final = 128 << 10
_PATIENCE_SECONDS: Final = 60  # enough for a broker to restart
Records = list[tuple[bytes | None, bytes]]


async def publish(
    settings: KafkaSettings,
    batches: AsyncIterable[list[Event]],
    streams: Collection[int] = (ORDERS, TRADES, QUOTES),
    mapped: bool = False,
) -> int:
    """Takes events in order of time, and returns how many it sent. It speaks only for `streams`."""
    lanes = lane_count(settings, await ensure_topics(settings, outputs=False))
    async with producer(settings, enable_idempotence=True, max_batch_size=_BATCH_BYTES) as writer:
        publisher = _Publisher(settings, writer, lanes, streams, mapped)
        try:
            async for batch in batches:
                if batch and not publisher.word_ns:
                    await publisher.send([Heartbeat(batch[0].ts, "", "", 0)])  # before any input has data
                for start in range(0, len(batch), _EVENTS_A_ROUND):
                    await publisher.send(batch[start : start + _EVENTS_A_ROUND])
            if publisher.word_ns:  # nobody need wait for more
                await publisher.send([Heartbeat(publisher.word_ns, "", "", 0)], exact=False)
        except FAILURES as error:
            raise BrokerUnreachable(
                f"cannot write to Kafka at {settings.bootstrap} after {publisher.sent:,} events: "
                f"{describe(error)}"
            ) from None
    return publisher.sent


class _Publisher:
    def __init__(
        self,
        settings: KafkaSettings,
        writer: AIOKafkaProducer,
        lanes: int,
        streams: Collection[int],
        mapped: bool,
    ) -> None:
        self.sent = 0
        self.word_ns = 0
        self._writer = writer
        self._encode = encode_marked if mapped else encode_event
        self._topics = settings.input_topics
        self._lanes = range(lanes)
        self._streams = streams
        self._lane_of = cache(lambda symbol: partition_of(symbol, settings.partitioner, lanes))

    async def send(self, events: list[Event], exact: bool = True) -> None:
        """Ends with a heartbeat on every partition, and returns once Kafka has it all."""
        records: defaultdict[tuple[int, int], Records] = defaultdict(list)
        count = 0
        for event in events:
            if type(event) is not Heartbeat:
                count += 1
                record = (event.symbol.encode(), self._encode(event))
                for lane in self._lanes if event.symbol == MARKET_WIDE else (self._lane_of(event.symbol),):
                    records[event.stream, lane].append(record)
        self.word_ns = events[-1].ts
        heartbeat = self._encode(Heartbeat(self.word_ns, "", "", 0, exact))
        for stream in self._streams:
            for lane in self._lanes:
                records[stream, lane].append((None, heartbeat))
        async with asyncio.timeout(_PATIENCE_SECONDS):
            await asyncio.gather(*(self._write(*place, them) for place, them in records.items()))
        self.sent += count

    async def _write(self, stream: int, lane: int, records: Records) -> None:
        batch = self._writer.create_batch()
        for key, value in records:
            if batch.append(key=key, value=value, timestamp=None) is None:
                await (await self._writer.send_batch(batch, self._topics[stream], partition=lane))
                batch = self._writer.create_batch()
                batch.append(key=key, value=value, timestamp=None)
        await (await self._writer.send_batch(batch, self._topics[stream], partition=lane))
