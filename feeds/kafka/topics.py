"""The topics that the monitor needs: finding, checking and creating them."""

import asyncio
from collections.abc import Iterable
from typing import Final

from aiokafka import AIOKafkaClient, errors
from aiokafka.protocol.admin import CreateTopicsRequest

from feeds.errors import UnusableInput
from feeds.kafka.connection import FAILURES, REQUEST_TIMEOUT_MS, BrokerUnreachable, connected, describe
from feeds.kafka.settings import KafkaSettings

_KEEP: Final = {"retention.ms": "-1"}
_COMPACT: Final = {"cleanup.policy": "compact"}
# A takeover reads the lane's whole partition, so it is compacted early.
_COMPACT_SOON: Final = {**_COMPACT, "segment.bytes": str(8 << 20), "min.cleanable.dirty.ratio": "0.1"}
_CREATE_SECONDS: Final = 30


def output_topics(settings: KafkaSettings) -> dict[str, dict[str, str]]:
    """With the configuration that each is created with."""
    return {
        settings.alerts: _KEEP,
        settings.checkpoints: _COMPACT_SOON,
        settings.days: _COMPACT,
        settings.dead_letters: {},
    }


async def partition_counts(client: AIOKafkaClient, topics: Iterable[str]) -> dict[str, int]:
    """Of those that exist. Asking for a topic by name could make the broker create it."""
    cluster = await client.fetch_all_metadata()
    return {topic: len(found) for topic in topics if (found := cluster.partitions_for_topic(topic))}


def lane_count(settings: KafkaSettings, counts: dict[str, int]) -> int:
    inputs = {topic: counts[topic] for topic in settings.input_topics if topic in counts}
    if len(set(inputs.values())) > 1:
        listed = ", ".join(f"{topic} has {count}" for topic, count in inputs.items())
        raise UnusableInput(
            f"the input topics must have the same number of partitions, but {listed}: "
            f"give each {max(inputs.values())} (kafka-topics --alter --partitions)"
        )
    return max(inputs.values(), default=settings.partitions)


async def ensure_topics(settings: KafkaSettings, outputs: bool) -> dict[str, int]:
    """Creates what is missing, and returns each topic's partition count."""
    wanted: dict[str, dict[str, str]] = {topic: {} for topic in settings.input_topics}
    wanted |= output_topics(settings) if outputs else {}
    async with connected(settings) as client:
        try:
            async with asyncio.timeout(_CREATE_SECONDS):
                while True:
                    counts = await partition_counts(client, wanted)
                    lanes = lane_count(settings, counts)
                    if len(counts) == len(wanted):
                        return counts
                    await _create(client, {t: wanted[t] for t in wanted if t not in counts}, lanes)
                    await asyncio.sleep(0.05)
        except FAILURES as error:
            raise BrokerUnreachable(
                f"cannot list or create topics at {settings.bootstrap} ({describe(error)}): "
                "check the broker, and the address that it advertises"
            ) from None


async def _create(client: AIOKafkaClient, topics: dict[str, dict[str, str]], partitions: int) -> None:
    replicas = min(3, len(client.cluster.brokers()))
    specs = [(topic, partitions, replicas, (), list(config.items())) for topic, config in topics.items()]
    response = await client.send(
        client.get_random_node(), CreateTopicsRequest(specs, REQUEST_TIMEOUT_MS, False)
    )
    for topic, code, *_ in response.topic_errors:
        error = errors.for_code(code)
        if error not in (errors.NoError, errors.TopicAlreadyExistsError) and not error.retriable:
            raise UnusableInput(
                f"topic {topic} is missing and cannot be created ({error.__name__}): "
                f"create it with {partitions} partitions, or grant access to it"
            )
