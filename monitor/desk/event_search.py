"""Finding the events of some instant in a lane's input partitions."""

import asyncio
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import dataclass
from typing import Final

from aiokafka import AIOKafkaConsumer, TopicPartition

from feeds.events import Event
from feeds.kafka.cursor import Record
from feeds.kafka.decoder import RecordDecoder
from feeds.registry.client import Registry
from monitor.review.episode import Episode
from monitor.status.slices import give_way

_STALL_SECONDS: Final = 20
_FIRST_STEP: Final = 2_000  # offsets
_RECORDS_A_TURN: Final = 200


@dataclass
class Search:
    """Kafka's stamps need have nothing to do with event time, so they only say where to begin looking."""

    reader: AIOKafkaConsumer
    registry: Registry
    starts: dict[TopicPartition, int]
    ends: dict[TopicPartition, int]

    async def anchors(self, episode: Episode) -> dict[TopicPartition, int]:
        """In each input, what was written at about the time of the trigger; failing that, its end."""
        trigger = episode.trigger
        place, offset = TopicPartition(trigger.get("topic"), trigger.get("partition")), trigger.get("offset")
        if (
            place not in self.ends
            or not isinstance(offset, int)
            or not self.starts[place] <= offset < self.ends[place]
        ):
            return self.ends
        self.reader.seek(place, offset)
        self.reader.resume(place)
        async with asyncio.timeout(_STALL_SECONDS):
            stamp_ms = (await self.reader.getone(place)).timestamp
        self.reader.pause(place)
        found = await self.reader.offsets_for_times(dict.fromkeys(self.ends, max(stamp_ms, 0)))
        return {p: end if found[p] is None else found[p].offset for p, end in self.ends.items()} | {
            place: offset
        }

    async def offset_before(self, place: TopicPartition, anchor: int, ts: int, decoder: RecordDecoder) -> int:
        """Steps back from the anchor, twice as far each time, and then narrows down."""

        async def is_before(offset: int) -> bool:
            async with aclosing(self.read(place, offset, decoder)) as batches:
                async for _, events in batches:
                    if events:
                        return max(event.ts for event in events) < ts
            return False

        start, high, step = self.starts[place], anchor, _FIRST_STEP
        while (low := max(start, high - step)) > start and not await is_before(low):
            high, step = low, 2 * step
        while high - low > 2 * _FIRST_STEP:
            middle = (low + high) // 2
            low, high = (middle, high) if await is_before(middle) else (low, middle)
        return max(start, low - _FIRST_STEP)  # for the prices in force as the excerpt begins

    async def read(
        self, place: TopicPartition, offset: int, decoder: RecordDecoder
    ) -> AsyncGenerator[tuple[int, list[Event]], None]:
        """Batches of events, each with the offset that follows it."""
        reader = self.reader
        reader.seek(place, max(offset, self.starts[place]))
        reader.resume(place)
        try:
            while await reader.position(place) < self.ends[place]:
                async with asyncio.timeout(_STALL_SECONDS):
                    records: list[Record] = []
                    while not records and await reader.position(place) < self.ends[place]:
                        fetched = await reader.getmany(place, timeout_ms=100, max_records=_RECORDS_A_TURN)
                        records = fetched.get(place, [])
                if records:
                    await self.registry.prepare(records)
                    events = decoder.events(records, time.time_ns())
                    yield records[-1].offset + 1, [event for event in events if event.symbol]
                    await give_way()
        finally:
            reader.pause(place)
