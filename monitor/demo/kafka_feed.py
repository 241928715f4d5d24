"""The demo as a feed for Kafka. Its event time only rises, even across restarts, and stays in the past."""

import asyncio
import datetime
import time
from collections.abc import AsyncIterator
from contextlib import suppress

from aiokafka import TopicPartition

from alerts.terminal import note
from feeds.errors import Unreadable, UnusableInput
from feeds.events import SECOND, Event
from feeds.json.decode import decode_event
from feeds.kafka.connection import FAILURES, BrokerUnreachable, consumer, describe
from feeds.kafka.publisher import publish
from feeds.kafka.reading import read_topic
from feeds.kafka.settings import KafkaSettings
from feeds.kafka.topics import ensure_topics
from monitor.demo.play import DEMO_DATE, full_sessions, paced_day
from monitor.engine.days import FigureRecord, decode_day_record
from state.calendar import day_of

# A day takes two minutes, so a loop needs years of them: this is more than five days' running.
LOOP_DATE = datetime.date(2010, 1, 4)
_READ_SECONDS = 10


async def feed_kafka(settings: KafkaSettings, seed: int, speed: float, loop: bool) -> None:
    first = LOOP_DATE if loop else DEMO_DATE
    if latest := await _latest_day(settings):
        first = latest + datetime.timedelta(days=1)
    if not loop and next(full_sessions(first)).end_ns > time.time_ns():
        raise UnusableInput(
            f"{settings.input_topics[0]} has already had events up to {latest}, and the demo "
            "needs a later day that is past: set another kafka.topic_prefix"
        )

    async def batches() -> AsyncIterator[list[Event]]:
        for day in full_sessions(first):
            if (wait_ns := day.end_ns - time.time_ns()) > 0:
                note(f"The demo has used every past day, and waits for {day.date} to end.")
                await asyncio.sleep(wait_ns / SECOND)
            note(f"Feeding a simulated {day.date} to Kafka at {settings.bootstrap}.")
            async for batch in paced_day(day, seed, speed):
                yield batch
            if not loop:
                return

    note(f"{await publish(settings, batches()):,} events published.")


async def _latest_day(settings: KafkaSettings) -> datetime.date | None:
    """Inputs expire, but a monitor's clock never goes back. Its daily records say where it is."""
    latest_ns = await _latest_event_ns(settings)
    days = [day_of(latest_ns).date] if latest_ns else []
    try:
        async for _, _, value in read_topic(settings, settings.days):
            with suppress(ValueError):
                record = decode_day_record(value)
                date = record.figure.date if isinstance(record, FigureRecord) else record.date
                days.append(datetime.date.fromisoformat(date))
    except BrokerUnreachable:
        raise
    except UnusableInput:
        pass  # no monitor has run, or a feed may not read its topics
    return max(days, default=None)


async def _latest_event_ns(settings: KafkaSettings) -> int:
    """From the last record of each partition; 0 if there is none."""
    counts = await ensure_topics(settings, outputs=False)
    partitions = [TopicPartition(topic, n) for topic in settings.input_topics for n in range(counts[topic])]
    latest_ns = 0
    try:
        async with consumer(settings, fetch_max_wait_ms=10) as reader, asyncio.timeout(_READ_SECONDS):
            reader.assign(partitions)
            starts, ends = await reader.beginning_offsets(partitions), await reader.end_offsets(partitions)
            for partition in partitions:
                reader.seek(partition, max(starts[partition], ends[partition] - 1))
            while any([await reader.position(partition) < ends[partition] for partition in partitions]):
                for records in (await reader.getmany(timeout_ms=100)).values():
                    last_line = (records[-1].value or b"").strip().rpartition(b"\n")[2]
                    with suppress(Unreadable):
                        latest_ns = max(latest_ns, decode_event(last_line, "", 0).ts)
    except FAILURES as error:
        raise BrokerUnreachable(f"cannot read Kafka at {settings.bootstrap}: {describe(error)}") from None
    return latest_ns
