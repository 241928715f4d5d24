"""Reading a topic from its start to its present end."""

import asyncio
from collections.abc import AsyncIterator
from typing import Final

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from feeds.errors import UnusableInput
from feeds.kafka.admin import describe_topics
from feeds.kafka.connection import FAILURES, BrokerUnreachable, connected, consumer, describe
from feeds.kafka.settings import KafkaSettings

_STALL_SECONDS: Final = 20


async def read_topic(settings: KafkaSettings, topic: str) -> AsyncIterator[tuple[str, bytes | None, bytes]]:
    """The place, key and value of each record that has a value."""
    try:
        async with connected(settings) as client:
            found = (await describe_topics(client, [topic]))[topic]
        if "Read" in found.denied:
            raise UnusableInput(f"this principal lacks Read on topic {topic}: grant the ACL")
        if not found.partitions:
            raise UnusableInput(
                f"Kafka at {settings.bootstrap} has no topic {topic}: check kafka.topic_prefix"
            )
        async for record in read_partitions(
            settings, [TopicPartition(topic, p) for p in range(len(found.partitions))]
        ):
            if record.value is not None:
                yield f"{topic}[{record.partition}]:{record.offset}", record.key, record.value
    except FAILURES as error:
        raise BrokerUnreachable(f"cannot read {topic} at {settings.bootstrap}: {describe(error)}") from None


async def read_partitions(
    settings: KafkaSettings, partitions: list[TopicPartition]
) -> AsyncIterator[ConsumerRecord]:
    async with consumer(settings, auto_offset_reset="earliest", fetch_max_wait_ms=10) as reader:
        reader.assign(partitions)
        ends = await reader.end_offsets(partitions)
        while records := await _next_records(reader, ends):
            for record in records:
                yield record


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


async def _next_records(reader: AIOKafkaConsumer, ends: dict[TopicPartition, int]) -> list[ConsumerRecord]:
    async with asyncio.timeout(_STALL_SECONDS):
        while any([await reader.position(partition) < end for partition, end in ends.items()]):
            if fetched := await reader.getmany(timeout_ms=100):
                return [record for records in fetched.values() for record in records]
    return []
