"""The latest records of the input topics, read without joining a group."""

import asyncio
from typing import Final

from aiokafka import TopicPartition

from feeds.kafka.connection import FAILURES, BrokerUnreachable, connected, consumer, describe
from feeds.kafka.cursor import Record
from feeds.kafka.settings import KafkaSettings
from feeds.kafka.topics import partition_counts

RECORDS_A_TOPIC: Final = 3000
_LEAST_A_PARTITION: Final = 50
_PATIENCE_SECONDS: Final = 30


async def input_partition_counts(settings: KafkaSettings) -> dict[str, int]:
    try:
        async with connected(settings) as client:
            return await partition_counts(client, settings.input_topics)
    except FAILURES as error:
        raise _unreachable(settings, error) from None


async def latest_records(settings: KafkaSettings) -> dict[str, list[list[Record]]]:
    """By topic, and then by partition."""
    counts = await input_partition_counts(settings)
    try:
        found: dict[str, list[list[Record]]] = {
            topic: [[] for _ in range(counts.get(topic, 0))] for topic in settings.input_topics
        }
        places = [TopicPartition(topic, number) for topic in counts for number in range(counts[topic])]
        if places:
            async with asyncio.timeout(_PATIENCE_SECONDS):
                await _read(settings, places, found)
    except FAILURES as error:
        raise _unreachable(settings, error) from None
    return found


def _unreachable(settings: KafkaSettings, error: BaseException) -> BrokerUnreachable:
    return BrokerUnreachable(f"cannot read the inputs at {settings.bootstrap}: {describe(error)}")


async def _read(
    settings: KafkaSettings, places: list[TopicPartition], found: dict[str, list[list[Record]]]
) -> None:
    async with consumer(settings, auto_offset_reset="earliest", fetch_max_wait_ms=10) as reader:
        reader.assign(places)
        reader.pause(*places)
        starts, ends = await reader.beginning_offsets(places), await reader.end_offsets(places)
        for place in places:
            share = max(RECORDS_A_TOPIC // len(found[place.topic]), _LEAST_A_PARTITION)
            reader.seek(place, max(starts[place], ends[place] - share))
        reader.resume(*places)
        while places := [place for place in places if await reader.position(place) < ends[place]]:
            for place, records in (await reader.getmany(*places, timeout_ms=100)).items():
                found[place.topic][place.partition] += [r for r in records if r.offset < ends[place]]
