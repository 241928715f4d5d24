"""Asking a leader where its logs really end, and begin.

A fetch stops at the high-water mark, which stands still from a follower's death until the cluster drops that
replica. The leader goes on taking records meanwhile, and an empty fetch would pass for a quiet market.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from itertools import groupby
from typing import Final

from aiokafka import AIOKafkaClient, errors
from aiokafka.protocol.offset import OffsetRequest

from feeds.kafka.connection import FAILURES
from feeds.kafka.cursor import Cursor

_EVERY_SECONDS: Final = 0.1
_DEBUGGING_REPLICA: Final = -2  # Kafka answers it with the log's end, and asks only for Describe
_READ_UNCOMMITTED: Final = 0
_LATEST: Final = -1
_EARLIEST: Final = -2
_CONSUMER: Final = -1


async def watch_log_ends(client: AIOKafkaClient, node: int, wanted: Callable[[], list[Cursor]]) -> None:
    while True:
        await asyncio.sleep(_EVERY_SECONDS)
        led = [cursor for cursor in wanted() if client.cluster.leader_for_partition(cursor) == node]
        # A lone broker has no followers. Its fetches say all, and so do those that fail.
        if led and len(client.cluster.brokers()) > 1:
            with suppress(*FAILURES):
                await _ask(client, node, sorted(led, key=lambda cursor: cursor.stream))


async def log_start(client: AIOKafkaClient, node: int, cursor: Cursor) -> int:
    topics = [(cursor.topic, [(cursor.partition, _EARLIEST)])]
    response = await client.send(node, OffsetRequest(_CONSUMER, _READ_UNCOMMITTED, topics))
    [(_, [(_, error, _, offset, *_)])] = response.topics
    if error:
        raise errors.for_code(error)(cursor.topic)
    return int(offset)


async def _ask(client: AIOKafkaClient, node: int, cursors: list[Cursor]) -> None:
    topics = [
        (topic, [(cursor.partition, _LATEST) for cursor in same])
        for topic, same in groupby(cursors, lambda cursor: cursor.topic)
    ]
    response = await client.send(node, OffsetRequest(_DEBUGGING_REPLICA, _READ_UNCOMMITTED, topics))
    ends = {
        (topic, partition): offset
        for topic, partitions in response.topics
        for partition, error, _, offset, *_ in partitions
        if not error
    }
    for cursor in cursors:
        cursor.log_end = ends.get((cursor.topic, cursor.partition), cursor.log_end)
