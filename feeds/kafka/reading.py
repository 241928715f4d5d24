"""Reading a topic up to its present end: whole, from a time on, or between two offsets."""

import asyncio
from collections.abc import AsyncIterator
from typing import Final

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from feeds.errors import UnusableInput
from feeds.kafka.admin import describe_topics
from feeds.kafka.connection import FAILURES, BrokerUnreachable, connected, consumer, describe
from feeds.kafka.settings import KafkaSettings

_STALL_SECONDS: Final = 20
_RECORDS_A_TURN: Final = 2_000
Batches = AsyncIterator[list[ConsumerRecord]]


async def read_topic(
    settings: KafkaSettings, topic: str, from_ms: int | None = None
) -> AsyncIterator[tuple[str, bytes | None, bytes]]:
    """The place, key and value of each record that has a value."""
    async for records in read_batches(settings, topic, from_ms):
        for record in records:
            if record.value is not None:
                yield f"{topic}[{record.partition}]:{record.offset}", record.key, record.value


async def read_batches(settings: KafkaSettings, topic: str, from_ms: int | None = None) -> Batches:
    """One partition after another, each from the first record that Kafka stamped at or after `from_ms`."""
    try:
        async with connected(settings) as client:
            found = (await describe_topics(client, [topic]))[topic]
        if "Read" in found.denied:
            raise UnusableInput(f"this principal lacks Read on topic {topic}: grant the ACL")
        if not found.partitions:
            raise UnusableInput(
                f"Kafka at {settings.bootstrap} has no topic {topic}: check kafka.topic_prefix"
            )
        places = [TopicPartition(topic, number) for number in range(len(found.partitions))]
        async for records in _read_to_the_end(settings, places, from_ms):
            yield records
    except FAILURES as error:
        raise BrokerUnreachable(f"cannot read {topic} at {settings.bootstrap}: {describe(error)}") from None


async def read_partitions(
    settings: KafkaSettings, partitions: list[TopicPartition]
) -> AsyncIterator[ConsumerRecord]:
    async for records in _read_to_the_end(settings, partitions, None):
        for record in records:
            yield record


async def read_range(settings: KafkaSettings, place: TopicPartition, offsets: range) -> Batches:
    """Fails if the log no longer holds the first of them."""
    if offsets:
        async with consumer(settings, auto_offset_reset="none", fetch_max_wait_ms=10) as reader:
            reader.assign([place])
            async for records in _read(reader, place, offsets):
                yield records


async def offsets_at(
    settings: KafkaSettings, times_ms: dict[TopicPartition, int]
) -> dict[TopicPartition, int]:
    """Of the first record that Kafka stamped at or after each time, else of the next to come."""
    async with consumer(settings) as reader:
        reader.assign(list(times_ms))
        reader.pause(*times_ms)
        ends = await reader.end_offsets(list(times_ms))  # first, or a record could slip in between
        found = await reader.offsets_for_times(times_ms)
    return {place: end if found[place] is None else found[place].offset for place, end in ends.items()}


async def _read_to_the_end(
    settings: KafkaSettings, places: list[TopicPartition], from_ms: int | None
) -> Batches:
    async with consumer(settings, auto_offset_reset="earliest", fetch_max_wait_ms=10) as reader:
        reader.assign(places)
        reader.pause(*places)
        ends = await reader.end_offsets(places)
        if from_ms is None:
            starts = await reader.beginning_offsets(places)
        else:
            found = await reader.offsets_for_times(dict.fromkeys(places, from_ms))
            starts = {place: ends[place] if found[place] is None else found[place].offset for place in places}
        for place in places:
            async for records in _read(reader, place, range(starts[place], ends[place])):
                yield records


async def _read(reader: AIOKafkaConsumer, place: TopicPartition, offsets: range) -> Batches:
    reader.seek(place, offsets.start)
    reader.resume(place)
    while records := await _next_records(reader, place, offsets.stop):
        yield records
        await asyncio.sleep(0)
    reader.pause(place)


async def _next_records(reader: AIOKafkaConsumer, place: TopicPartition, end: int) -> list[ConsumerRecord]:
    async with asyncio.timeout(_STALL_SECONDS):
        while await reader.position(place) < end:
            fetched = await reader.getmany(place, timeout_ms=100, max_records=_RECORDS_A_TURN)
            if records := [record for record in fetched.get(place, ()) if record.offset < end]:
                return records
    return []
