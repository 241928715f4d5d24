"""What `check` finds of the brokers, the topics, the ACLs and the group."""

import asyncio
import time
from typing import Final

from aiokafka import AIOKafkaClient

from feeds.errors import UnusableInput
from feeds.kafka.admin import describe_configs, describe_group, describe_topics
from feeds.kafka.connection import FAILURES, connected, describe, diagnosis
from feeds.kafka.diagnosis import try_broker
from feeds.kafka.inspection import CONFIG_KEYS, Fault, group_faults, needed_operations, topic_faults
from feeds.kafka.members import holders
from feeds.kafka.settings import KafkaSettings
from feeds.kafka.topics import advertised, counts_of, create_topic, lane_count
from monitor.config.finding import Finding

_COORDINATOR_SECONDS: Final = 15  # a new cluster elects one only when it is first asked


async def kafka_findings(settings: KafkaSettings) -> list[Finding]:
    try:
        async with connected(settings) as client:
            try:
                brokers = await _brokers(settings, client)
                return [*brokers, *await _topics(settings, client), *await _group(settings, client)]
            except FAILURES as error:
                raise await diagnosis(settings, advertised(client), error) from None
    except UnusableInput as error:
        return [Finding("FAIL", "broker", str(error))]


async def _brokers(settings: KafkaSettings, client: AIOKafkaClient) -> list[Finding]:
    """Any of them may come to lead a partition."""
    found = []
    for address in advertised(client):
        try:
            await try_broker(settings, *address)
        except (UnusableInput, *FAILURES) as error:
            found.append(Finding("FAIL", "broker", str(await diagnosis(settings, [address], error))))
    return found or [Finding("ok", "broker", f"{settings.bootstrap} ({settings.security_protocol})")]


async def _topics(settings: KafkaSettings, client: AIOKafkaClient) -> list[Finding]:
    topics = await describe_topics(client, needed_operations(settings))
    configs = await describe_configs(client, topics, CONFIG_KEYS)
    found = [_finding(fault) for fault in topic_faults(settings, topics, configs, len(advertised(client)))]
    counts = counts_of(topics)
    try:
        lanes = lane_count(settings, counts)
    except UnusableInput as error:
        return [*found, Finding("FAIL", "topics", str(error))]
    creatable = []
    for name, topic in topics.items():
        if topic.partitions or "Describe" in topic.denied:
            continue
        if name in settings.input_topics:
            text = f"{name} is missing, so no feed writes to it: check kafka.topic_prefix, or start the feed"
            found.append(Finding("FAIL", "topics", text))
        elif refusal := await create_topic(client, settings, name, lanes, dry_run=True):
            found.append(Finding("FAIL", "topics", refusal))
        else:
            creatable.append(name)
    if creatable:
        found.append(Finding("note", "topics", f"`run` will create {', '.join(creatable)}"))
    if present := [topic for topic in settings.input_topics if topic in counts]:
        found.append(Finding("ok", "topics", f"{', '.join(present)}: {lanes} partitions each"))
    return found


async def _group(settings: KafkaSettings, client: AIOKafkaClient) -> list[Finding]:
    deadline = time.monotonic() + _COORDINATOR_SECONDS
    while True:
        try:
            group = await describe_group(client, settings.group)
            break
        except FAILURES as error:
            if time.monotonic() > deadline:
                text = f"{settings.group} has no coordinator ({describe(error)}): check __consumer_offsets"
                return [Finding("FAIL", "group", text)]
            await asyncio.sleep(0.2)
    found = [_finding(fault) for fault in group_faults(settings, group)]
    if (held := holders(settings, group)) and held.foreign:
        text = f"{settings.group} is also used by {', '.join(held.foreign)}: give that a group of its own"
        found.append(Finding("FAIL", "group", text))
    return found or [Finding("ok", "group", settings.group)]


def _finding(fault: Fault) -> Finding:
    subject = "acls" if fault.kind in ("barred", "denied") else "topics"
    return Finding("note" if fault.kind == "note" else "FAIL", subject, fault.text)
