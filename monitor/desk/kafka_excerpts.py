"""Cutting each case's excerpt from the input topics, soon after its alert and again once it is cured."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Collection
from contextlib import aclosing
from dataclasses import dataclass, field
from typing import Final

from aiokafka import AIOKafkaConsumer, TopicPartition

from feeds.errors import UnusableInput
from feeds.events import MARKET_WIDE, ORDERS, QUOTES, SECOND, TRADES, Event
from feeds.kafka.connection import consumer, describe
from feeds.kafka.cursor import Cursor
from feeds.kafka.decoder import RecordDecoder
from feeds.kafka.latest import input_partition_counts
from feeds.kafka.partitioner import partition_of
from feeds.registry.client import Registry
from feeds.symbols import Directory
from monitor.config.decoders import record_decoder
from monitor.config.settings import Settings
from monitor.config.symbols_file import listed
from monitor.desk.event_search import Search
from monitor.desk.kafka_record import KafkaRecord
from monitor.review.cutter import Cutter, Market
from monitor.review.episode import Episode
from monitor.review.excerpt import AFTER_NS, Excerpt, span_of
from state.calendar import day_of
from state.listing import Listing

_LOOK_SECONDS: Final = 0.5
_RETRY_SECONDS: Final = 5
_AGAIN_SECONDS: Final = AFTER_NS / SECOND + 5
_NEAR_NS: Final = 60 * SECOND


@dataclass
class _Orders:
    """A lane's orders of one day. A quote rests on all of them, so each cut goes on from the one before."""

    day_start_ns: int
    decoder: RecordDecoder
    offset: int
    markets: dict[str, Market] = field(default_factory=dict)
    markets_at_ns: int = 0
    later: list[Event] = field(default_factory=list)


class KafkaExcerpts:
    def __init__(self, settings: Settings, record: KafkaRecord) -> None:
        self.problem = ""
        self._settings = settings
        self._record = record
        self._index = record.index
        self._registry = Registry(settings.schema_registry)
        self._orders: dict[int, _Orders] = {}
        self._again_at: dict[str, float] = {}  # for those cut before the events after them had come
        self._lanes = 0
        self._listings: dict[str, Listing] = {}
        self._directory = Directory()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            now = time.monotonic()
            due = self._index.uncut | {name for name, at in self._again_at.items() if at <= now}
            if due and self._record.knows_its_excerpts():
                try:
                    await self._cut_the_latest_day(due)
                    self.problem = ""
                except Exception as error:  # whatever it is, the board and the reviews must go on
                    self.problem = f"The events around new cases are not being kept: {describe(error)}"
                    self._orders.clear()
                    await asyncio.sleep(_RETRY_SECONDS)

    async def _cut_the_latest_day(self, due: set[str]) -> None:
        index, kafka = self._index, self._settings.kafka
        date = max(index.cases[name].alert.date for name in due)
        counts = await input_partition_counts(kafka)
        if missing := [topic for topic in kafka.input_topics if topic not in counts]:
            raise UnusableInput(f"topic {missing[0]} is missing, or this principal has no ACL on it")
        self._lanes = min(counts.values())
        self._listings = (
            {row.symbol: row for row in index.changes.latest.listings} if index.changes.latest else {}
        )
        symbols = {*(case.alert.symbol for case in index.cases_of[date].values()), *self._listings}
        rows = {symbol: self._listings.get(symbol) or Listing(symbol, 1, 0, 0) for symbol in symbols}
        self._directory = Directory(listed(rows), self._settings.symbols.aliases)
        by_lane: defaultdict[int, list[Episode]] = defaultdict(list)
        for name in due & index.cases_of[date].keys():
            episode = index.episode(name)
            lane = episode.trigger.get("partition")
            if not isinstance(lane, int) or not 0 <= lane < self._lanes:
                lane = partition_of(episode.record.symbol or "", kafka.partitioner, self._lanes)
            by_lane[lane].append(episode)
            await asyncio.sleep(0)
        async with consumer(kafka, auto_offset_reset="earliest", fetch_max_wait_ms=10) as reader:
            for lane, episodes in by_lane.items():
                for group in _near_in_time(episodes):
                    excerpts, reached_ns = await self._cut(reader, lane, group)
                    for excerpt in excerpts:
                        was_second_try = (
                            self._again_at.pop(excerpt.id, None) and excerpt.id not in index.uncut
                        )
                        if reached_ns <= excerpt.end_ns and excerpt.rows and not was_second_try:
                            self._again_at[excerpt.id] = time.monotonic() + _AGAIN_SECONDS
                    await self._record.keep(excerpts)

    async def _cut(
        self, reader: AIOKafkaConsumer, lane: int, group: list[Episode]
    ) -> tuple[list[Excerpt], int]:
        """And the latest instant that the quotes have reached."""
        start_ns, end_ns = span_of(group[0])[0], max(span_of(episode)[1] for episode in group)
        places = [TopicPartition(topic, lane) for topic in self._settings.kafka.input_topics]
        reader.assign(places)
        reader.pause(*places)
        search = Search(
            reader, self._registry, await reader.beginning_offsets(places), await reader.end_offsets(places)
        )
        anchors = await search.anchors(group[0])
        cutter, day = Cutter(group, self._listings), day_of(group[0].since_ns)
        symbols = {MARKET_WIDE, *(episode.record.symbol or "" for episode in group)}

        async def first_offset(stream: int, before_ns: int) -> int:
            place = places[stream]
            return await search.offset_before(place, anchors[place], before_ns, self._decoder(place, stream))

        orders = self._orders.get(lane)
        if orders is None or orders.day_start_ns != day.start_ns or orders.markets_at_ns > start_ns:
            offset = await first_offset(ORDERS, day.start_ns)
            orders = self._orders[lane] = _Orders(day.start_ns, self._decoder(places[ORDERS], ORDERS), offset)
        orders.decoder.relist(self._directory, self._lanes)
        await self._advance(orders, search, places[ORDERS], cutter, start_ns, end_ns)
        cutter.start_from(orders.markets)
        events, reached_ns = _of(symbols, orders.later), 0
        for stream in (TRADES, QUOTES):
            place = places[stream]
            batches = search.read(place, await first_offset(stream, start_ns), self._decoder(place, stream))
            async with aclosing(batches):
                async for offset, batch in batches:
                    todays = [event for event in batch if day.start_ns <= event.ts < day.end_ns]
                    events += _of(symbols, todays)
                    reached_ns = max(reached_ns, todays[-1].ts if todays else 0)
                    if _is_past(batch, end_ns) and (todays or offset > anchors[place]):
                        break

        def cut() -> list[Excerpt]:
            cutter.feed(sorted(events, key=lambda event: (event.ts, event.stream)))
            return cutter.excerpts()

        return await asyncio.to_thread(cut), reached_ns

    async def _advance(
        self,
        orders: _Orders,
        search: Search,
        place: TopicPartition,
        cutter: Cutter,
        start_ns: int,
        end_ns: int,
    ) -> None:
        """Reads on to `end_ns`, and applies what came before `start_ns`."""
        day = day_of(orders.day_start_ns)

        def apply(events: list[Event]) -> None:
            cutter.follow(orders.markets, (event for event in events if event.ts < start_ns))
            orders.later += [event for event in events if event.ts >= start_ns]

        held, orders.later, orders.markets_at_ns = orders.later, [], start_ns
        apply(held)
        async with aclosing(search.read(place, orders.offset, orders.decoder)) as batches:
            async for orders.offset, batch in batches:
                apply([event for event in batch if day.start_ns <= event.ts < day.end_ns])
                if _is_past(batch, end_ns) and (orders.markets or orders.later):
                    break

    def _decoder(self, place: TopicPartition, stream: int) -> RecordDecoder:
        cursor = Cursor(place.topic, place.partition, stream)
        decoder = record_decoder(self._settings, cursor, lambda _: None, self._registry.schemas)
        decoder.relist(self._directory, self._lanes)
        return decoder


def _near_in_time(episodes: list[Episode]) -> list[list[Episode]]:
    """In order. A storm is one group, and so one reading."""
    groups: list[list[Episode]] = []
    for episode in sorted(episodes, key=lambda episode: episode.since_ns):
        if not groups or episode.since_ns - groups[-1][0].since_ns > _NEAR_NS:
            groups.append([])
        groups[-1].append(episode)
    return groups


def _of(symbols: Collection[str], events: list[Event]) -> list[Event]:
    return [event for event in events if event.symbol in symbols]


def _is_past(batch: list[Event], end_ns: int) -> bool:
    """With room for a producer whose stamps run backward."""
    return bool(batch) and min(event.ts for event in batch) > end_ns + SECOND
