"""Asking the cluster about topics and a group. None of it changes anything."""

import random
from collections.abc import Iterable
from typing import Any, Final, NamedTuple

from aiokafka import AIOKafkaClient, errors
from aiokafka.client import CoordinationType
from aiokafka.protocol.admin import DescribeConfigsRequest

from feeds.kafka.connection import FAILURES
from feeds.kafka.requests import DescribeGroup, DescribeTopics

_OPERATION_BITS: Final = {"Read": 3, "Write": 4, "Describe": 8, "DescribeConfigs": 10}
_UNTOLD: Final = -(1 << 31)
_TOPIC_RESOURCE: Final = 2


class Partition(NamedTuple):
    number: int
    has_leader: bool
    replicas: int
    in_sync: int


class Topic(NamedTuple):
    partitions: list[Partition]  # none if it is missing, or may not be described
    id: tuple[int, int]  # differs once it has been made anew
    denied: frozenset[str]  # the operations that this principal is known to lack


class Member(NamedTuple):
    id: str
    client_id: str
    host: str
    subscription: bytes
    assignment: bytes


class Group(NamedTuple):
    state: str
    members: list[Member]
    denied: frozenset[str]


async def ask(client: AIOKafkaClient, request: object) -> Any:
    """Of any broker that answers."""
    nodes = [broker.nodeId for broker in client.cluster.brokers()]
    failure: Exception = errors.NoBrokersAvailable()
    for node in random.sample(nodes, len(nodes)):
        try:
            return await client.send(node, request)
        except FAILURES as error:
            failure = error
    raise failure


async def describe_topics(client: AIOKafkaClient, names: Iterable[str]) -> dict[str, Topic]:
    names = list(dict.fromkeys(names))
    found = {}
    for topic in (await ask(client, DescribeTopics(names))).to_object()["topics"]:
        error = errors.for_code(topic["error_code"])
        if error is errors.TopicAuthorizationFailedError:
            topic["operations"] = 0
        elif error not in (errors.NoError, errors.UnknownTopicOrPartitionError):
            raise error(topic["topic"])
        found[topic["topic"]] = Topic(
            [
                Partition(p["partition"], p["leader"] >= 0, len(p["replicas"]), len(p["isr"]))
                for p in topic["partitions"]
            ],
            (topic.get("id_high", 0), topic.get("id_low", 0)),
            _denied(topic.get("operations", _UNTOLD)),
        )
    return {name: found[name] for name in names}


async def describe_configs(
    client: AIOKafkaClient, topics: dict[str, Topic], keys: list[str]
) -> dict[str, dict[str, str]]:
    """Of those that exist and may be asked about."""
    resources = [
        (_TOPIC_RESOURCE, name, keys)
        for name, topic in topics.items()
        if topic.partitions and "DescribeConfigs" not in topic.denied
    ]
    response = await ask(client, DescribeConfigsRequest(resources))
    return {
        name: {key: value for key, value, *_ in entries if value is not None}
        for code, _, _, name, entries in response.resources
        if not code
    }


async def describe_group(client: AIOKafkaClient, name: str) -> Group:
    try:
        coordinator = await client.coordinator_lookup(CoordinationType.GROUP, name)
        [(code, _, state, _, _, members, operations)] = (
            await client.send(coordinator, DescribeGroup(name))
        ).groups
        if code:
            raise errors.for_code(code)(name)
    except errors.GroupAuthorizationFailedError:
        return Group("", [], _denied(0))
    return Group(state, [Member(*member) for member in members], _denied(operations))


def _denied(operations: int) -> frozenset[str]:
    if operations == _UNTOLD:
        return frozenset()
    return frozenset(name for name, bit in _OPERATION_BITS.items() if not operations >> bit & 1)
