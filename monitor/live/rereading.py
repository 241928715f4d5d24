"""What a lane reads back from Kafka: its predecessors' alerts, and past events that a repair needs."""

import asyncio
import logging
from contextlib import suppress
from typing import Final

from aiokafka import TopicPartition

from alerts.record import Alert, alert_from_json
from feeds.errors import UnusableInput
from feeds.events import MINUTE
from feeds.kafka.connection import FAILURES, describe
from feeds.kafka.cursor import Cursor
from feeds.kafka.reading import read_batches, read_range
from feeds.kafka.settings import KafkaSettings
from feeds.registry.client import Registry
from monitor.live.lane import Lane
from monitor.repair.backfill import Backfill

log: Final = logging.getLogger(__name__)

_MARGIN_NS: Final = 2 * MINUTE  # for workers whose clocks differ, and a crash before the first checkpoint
_POLL_SECONDS: Final = 0.1
_TRIES: Final = 3


def lane_header(kafka: KafkaSettings, lane: int) -> tuple[str, bytes]:
    """Tells a lane's own records from those of another group that shares the topic."""
    return "lane", f"{kafka.group}/{lane}".encode()


async def recorded_since(kafka: KafkaSettings, lane: int, wall_ns: int) -> list[Alert]:
    """A topic that cannot be read must not keep the lane unwatched."""
    header, alerts = lane_header(kafka, lane), []
    try:
        async for records in read_batches(kafka, kafka.alerts, (wall_ns - _MARGIN_NS) // 1_000_000):
            for record in records:
                if header in record.headers and record.value:
                    with suppress(ValueError):
                        alerts.append(alert_from_json(record.value))
    except UnusableInput as error:
        log.warning("lane %d cannot check what was recorded before it: %s", lane, error)
    return alerts


async def backfill(kafka: KafkaSettings, registry: Registry, lane: Lane) -> None:
    """Runs for as long as the lane is held."""
    failures = 0
    while True:
        await asyncio.sleep(_POLL_SECONDS)
        if lane.inputs.reading and (wanted := lane.backfill()):
            try:
                await _fill(kafka, registry, lane.cursors, wanted)
                failures = 0
            except (UnusableInput, *FAILURES) as error:
                log.warning("lane %d cannot read its recent events again: %s", lane.number, describe(error))
                failures += 1
                if failures >= _TRIES:  # the late events' symbols are unwatched meanwhile
                    lane.cannot_backfill()


async def _fill(kafka: KafkaSettings, registry: Registry, cursors: list[Cursor], wanted: Backfill) -> None:
    for cursor, landmark in [(cursor, cursor.landmark) for cursor in cursors]:
        place, offsets = TopicPartition(cursor.topic, cursor.partition), wanted.offsets[cursor.topic]
        async for records in read_range(kafka, place, offsets):
            await registry.prepare(records)
            wanted.take(cursor.topic, list(records))
        if offsets and landmark:  # the fetcher may not have noticed yet
            at = range(landmark.offset, landmark.offset + 1)
            found = [record async for records in read_range(kafka, place, at) for record in records]
            if not landmark.is_last_before(at.stop, found):
                raise UnusableInput(f"{cursor.topic}[{cursor.partition}] is not the log that was read")
    wanted.finish()
