"""The topics that the monitor needs: finding and creating them."""

import asyncio
from collections.abc import Iterable
from typing import Final, NamedTuple

from aiokafka import AIOKafkaClient, errors
from aiokafka.protocol.admin import CreateTopicsRequest

from feeds.errors import UnusableInput
from feeds.kafka.admin import Topic, ask, describe_topics
from feeds.kafka.connection import FAILURES, REQUEST_TIMEOUT_MS, connected, diagnosis
from feeds.kafka.settings import KafkaSettings

DAY_MS: Final = 86_400_000
_COMPACT: Final = {"cleanup.policy": "compact"}
# A takeover reads the lane's whole partition, so it is compacted as early as the cluster's policy allows.
_COMPACT_SOON: Final[dict[str, list[float]]] = {
    "segment.bytes": [8 << 20, 50 << 20, 100 << 20, 256 << 20],
    "min.cleanable.dirty.ratio": [0.1],
    "segment.ms": [600_000, 3_600_000, 14_400_000, DAY_MS],
}
_REPLICAS: Final = 3
_CREATE_SECONDS: Final = 30
_REFUSED_SETTING: Final = (errors.PolicyViolationError, errors.InvalidConfigurationError)
_PASSING: Final = (errors.NoError.errno, errors.TopicAlreadyExistsError.errno, 89)  # 89: over a quota


class _Plan(NamedTuple):
    topic: str
    partitions: int
    replicas: int
    config: dict[str, str]


def output_topics(settings: KafkaSettings) -> dict[str, dict[str, str]]:
    """With the configuration that each must have."""
    retention_ms = str(settings.alerts_retention_days * DAY_MS or -1)
    return {
        settings.alerts: {"cleanup.policy": "delete", "retention.ms": retention_ms, "retention.bytes": "-1"},
        settings.checkpoints: _COMPACT,
        settings.days: _COMPACT,
        settings.dead_letters: {},
    }


def counts_of(topics: dict[str, Topic]) -> dict[str, int]:
    return {name: len(topic.partitions) for name, topic in topics.items() if topic.partitions}


async def partition_counts(client: AIOKafkaClient, topics: Iterable[str]) -> dict[str, int]:
    """Of those that exist."""
    return counts_of(await describe_topics(client, topics))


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
    wanted = [*settings.input_topics, *(output_topics(settings) if outputs else ())]
    async with connected(settings) as client:
        try:
            async with asyncio.timeout(_CREATE_SECONDS):
                while True:
                    topics = await describe_topics(client, wanted)
                    if hidden := [name for name, topic in topics.items() if "Describe" in topic.denied]:
                        raise UnusableInput(
                            f"this principal has no ACL on {', '.join(hidden)}, not even Describe: "
                            "`dmm-monitor check` lists what a worker needs"
                        )
                    counts = counts_of(topics)
                    lanes = lane_count(settings, counts)
                    if not (missing := [name for name in topics if name not in counts]):
                        return counts
                    refusals = [await create_topic(client, settings, name, lanes) for name in missing]
                    if any(refusals):
                        raise UnusableInput("\n".join(filter(None, refusals)))
                    await asyncio.sleep(0.05)
        except FAILURES as error:
            raise await diagnosis(settings, advertised(client), error) from None


def advertised(client: AIOKafkaClient) -> list[tuple[str, int]]:
    return sorted((broker.host, broker.port) for broker in client.cluster.brokers())


async def create_topic(
    client: AIOKafkaClient,
    settings: KafkaSettings,
    topic: str,
    partitions: int,
    dry_run: bool = False,
    config: dict[str, str] | None = None,
) -> str:
    """Returns why the cluster refuses it, if it does. The topic may take a moment to show."""
    required = config or output_topics(settings).get(topic, {})
    if topic in settings.input_topics:
        required = {"cleanup.policy": "delete"}
    plan = _Plan(topic, partitions, settings.replicas or _REPLICAS, required)
    error, reason = await _try(client, plan)
    # Metadata lists only the brokers that run. The controller also counts those that are down.
    while error is errors.InvalidReplicationFactorError and not settings.replicas and plan.replicas > 1:
        plan = plan._replace(replicas=plan.replicas - 1)
        error, reason = await _try(client, plan)
    if error in _REFUSED_SETTING:
        plan, error, reason = await _without_usual_defaults(client, plan)
    if error is None and not dry_run:
        for key, values in _COMPACT_SOON.items() if topic == settings.checkpoints else ():
            for value in values:
                better = plan._replace(config={**plan.config, key: str(value)})
                if (await _try(client, better))[0] is None:
                    plan = better
                    break
        error, reason = await _try(client, plan, dry_run=False)
    if error is None:
        return ""
    if error is errors.TopicAuthorizationFailedError:
        remedy = "grant Create on it"
    elif topic == settings.alerts:
        remedy = "see kafka.replicas and kafka.alerts_retention_days"
    else:
        remedy = "see kafka.replicas"
    options = "".join(f" --config {key}={value}" for key, value in required.items())
    return (
        f"topic {topic} is missing and cannot be created ({error.__name__}: {reason}): {remedy}, or create "
        f"it by hand (--partitions {partitions}{options})"
    )


async def _without_usual_defaults(
    client: AIOKafkaClient, plan: _Plan
) -> tuple[_Plan, type[Exception] | None, str]:
    """A policy may forbid naming a setting at all. What the topic then inherits is checked afterwards."""
    usual = {"cleanup.policy": "delete", "retention.bytes": "-1"}
    plan = plan._replace(config={key: v for key, v in plan.config.items() if usual.get(key) != v})
    return plan, *await _try(client, plan)


async def _try(
    client: AIOKafkaClient, plan: _Plan, dry_run: bool = True
) -> tuple[type[Exception] | None, str]:
    spec = (plan.topic, plan.partitions, plan.replicas, (), list(plan.config.items()))
    response = await ask(client, CreateTopicsRequest([spec], REQUEST_TIMEOUT_MS, dry_run))
    [(_, code, reason)] = response.topic_errors
    error = errors.for_code(code)
    if error.retriable:
        raise error(reason)
    return None if code in _PASSING else error, reason or f"error {code}"
