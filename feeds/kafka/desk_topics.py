"""The desk's topics. A worker watches and pages without them."""

import asyncio
from typing import Final, NamedTuple

from aiokafka import AIOKafkaClient

from feeds.kafka.admin import describe_topics
from feeds.kafka.settings import KafkaSettings
from feeds.kafka.topics import DAY_MS, create_topic, output_topics

_HOUR_MS: Final = DAY_MS // 24


class DeskTopics(NamedTuple):
    status: str
    changes: str
    reviews: str
    excerpts: str


def desk_topics(settings: KafkaSettings) -> DeskTopics:
    return DeskTopics(*(f"{settings.topic_prefix}dmm-{name}" for name in DeskTopics._fields))


async def make_writable(client: AIOKafkaClient, settings: KafkaSettings, topic: str) -> str:
    """Creates the topic if it is missing. Returns why this principal cannot write to it, if it cannot."""
    configs = [output_topics(settings)[settings.alerts]]  # kept for as long as the alerts are
    if topic == desk_topics(settings).status:
        brief = {"retention.ms": str(_HOUR_MS), "segment.ms": str(_HOUR_MS)}
        configs = [brief, {"retention.ms": str(DAY_MS)}, {"cleanup.policy": "delete"}]  # as policy allows
    while True:
        found = (await describe_topics(client, [topic]))[topic]
        if "Write" in found.denied:
            return f"this principal lacks Write on topic {topic}"
        if found.partitions:
            return ""
        for config in configs:
            if not (refusal := await create_topic(client, settings, topic, 1, config=config)):
                break
        else:
            return refusal
        await asyncio.sleep(0.05)
