"""One day of the input topics as a tape, and what the service carried into that day. It only reads."""

import asyncio
import datetime
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Final

from alerts.terminal import note
from feeds.errors import UnusableInput
from feeds.events import MARKET_WIDE, MINUTE, Event
from feeds.files.tape import Tape
from feeds.kafka.connection import BrokerUnreachable
from feeds.kafka.cursor import Cursor
from feeds.kafka.decoder import RecordDecoder, Refusal
from feeds.kafka.latest import input_partition_counts
from feeds.kafka.reading import read_batches, read_topic
from feeds.kafka.settings import KafkaSettings
from feeds.registry.client import Registry
from feeds.symbols import Listed
from monitor.config.decoders import record_decoder
from monitor.config.settings import Settings
from monitor.engine.days import FigureRecord, decode_day_record
from monitor.replay.event_files import UnreadableRecords
from state.calendar import Day, day_on
from state.records import DayFigure

# A record that Kafka stamped over an hour before its event's own time is refused, live too.
_STAMP_MARGIN_NS: Final = 70 * MINUTE


class KafkaDay(Tape):
    """Each topic is read to its end, since an event of the day may have come any time later."""

    sources_are = "topics"

    def __init__(
        self,
        settings: Settings,
        date: datetime.date,
        listed: dict[str, Listed],
        unreadable: UnreadableRecords,
    ) -> None:
        aliases = settings.symbols.aliases
        super().__init__(
            (), date=date, symbols=listed, fix=settings.fix, on_unreadable=unreadable, aliases=aliases
        )
        self._settings = settings
        self._day = day_on(date)
        self._unreadable = unreadable
        self._market_wide: set[tuple[int, str]] = set()

    def _read_all(self) -> None:
        asyncio.run(self._read_topics())
        super()._read_all()

    async def _read_topics(self) -> None:
        kafka, day = self._settings.kafka, self._day
        registry, lanes = Registry(self._settings.schema_registry), await input_partition_counts(kafka)
        for stream, topic in enumerate(kafka.input_topics):
            decoders: dict[int, RecordDecoder] = {}
            refusals: list[Refusal] = []
            before = self._records_seen()
            async for records in read_batches(kafka, topic, _first_stamp_ms(day)):
                partition = records[0].partition
                if partition not in decoders:
                    cursor = Cursor(topic, partition, stream)
                    decoders[partition] = record_decoder(
                        self._settings, cursor, refusals.append, registry.schemas
                    )
                    decoders[partition].relist(self._directory, lanes.get(topic, 0))
                await registry.prepare(records)
                events = decoders[partition].events(list(records), time.time_ns())
                todays = [event for event in events if day.start_ns <= event.ts < day.end_ns]
                for event in filter(self._is_no_copy, todays):
                    self._intake.add(event)
                # One that cannot be read has no time, so its neighbours must tell its day.
                for refusal in refusals if todays or not events else ():
                    self._unreadable(refusal.place(), refusal.cause)
                refusals.clear()
                self._sorter.spill_if_full()
            if self._records_seen() == before:
                self.empty_files.append(topic)

    def _is_no_copy(self, event: Event) -> bool:
        """A market-wide status is sent to every partition."""
        if event.symbol != MARKET_WIDE:
            return True
        identity = (event.ts, getattr(event, "status", ""))
        is_new = identity not in self._market_wide
        self._market_wide.add(identity)
        return is_new


def recorded_figures(kafka: KafkaSettings, day: Day) -> dict[tuple[str, str], DayFigure]:
    """By date and symbol, from that day on. Empty if the service never ran."""
    figures: dict[tuple[str, str], DayFigure] = {}

    def add(value: bytes) -> None:
        with suppress(ValueError):
            record = decode_day_record(value)
            if isinstance(record, FigureRecord) and record.figure.date >= day.date.isoformat():
                key = (record.figure.date, record.figure.symbol)
                if key not in figures or record.figure.closed or not figures[key].closed:
                    figures[key] = record.figure

    try:
        read_values(kafka, kafka.days, day, lambda _, value: add(value))
    except BrokerUnreachable:
        raise
    except UnusableInput as error:
        note(f"The daily records cannot be read: {error}")
    return figures


def read_values(kafka: KafkaSettings, topic: str, day: Day, take: Callable[[str, bytes], None]) -> None:
    """The place and value of each record that could be of that day or a later one."""

    async def read() -> None:
        async for place, _, value in read_topic(kafka, topic, _first_stamp_ms(day)):
            take(place, value)

    asyncio.run(read())


def _first_stamp_ms(day: Day) -> int:
    return (day.start_ns - _STAMP_MARGIN_NS) // 1_000_000
