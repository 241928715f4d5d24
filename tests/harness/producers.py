"""A firm's feeds: three librdkafka producers with their default settings, and no heartbeats."""

import gzip
import threading
import time
from functools import cache
from pathlib import Path

from confluent_kafka import Producer

from alerts.record import stamp
from feeds.events import ORDERS, SECOND
from feeds.json.decode import decode_event
from feeds.json.encode import encode_event
from monitor.config.settings import Settings
from monitor.config.symbols_file import read_listings
from monitor.engine.core import Engine
from tests.harness.record import breaches

SCENE = Path(__file__).parents[1] / "samples" / "scene"

# Each gives an event's delay, from its stream and its time since the first. All are seconds.
FEEDS = {
    "no delay": lambda stream, at: 0,
    "orders 20 ms behind": lambda stream, at: 0.02 * (stream == ORDERS),
    "market data 30 ms behind": lambda stream, at: 0.03 * (stream != ORDERS),
    "orders stall for 5 s": lambda stream, at: 17 - at if stream == ORDERS and 12 <= at < 17 else 0,
    "orders step from 2 to 200 ms and back": lambda stream, at: (
        (0.2 if 10 <= at < 16 else 0.002) * (stream == ORDERS)
    ),
    "orders 45 s behind": lambda stream, at: 45 * (stream == ORDERS),
    "quotes 45 s behind": lambda stream, at: 45 * (stream == 2),
}


@cache
def scene():
    """24 made-up seconds of 40 symbols, in which a fill, its print and the next quote share a stamp."""
    with gzip.open(SCENE / "events.jsonl.gz") as lines:
        events = [decode_event(line, "scene", number) for number, line in enumerate(lines)]
    return sorted(events, key=lambda event: (event.ts, event.stream))


@cache
def scene_breaches():
    settings = Settings()
    engine = Engine(read_listings(SCENE / "symbols.csv").values(), settings.rules, settings.limits)
    engine.apply(scene())
    return scene_record(engine.take_alerts())


def scene_record(alerts):
    """A worker's clock runs on after the last event."""
    return breaches(alerts, before=stamp(scene()[-1].ts))


def timetable(events, delay, speed=1):
    """For each stream, its events with the time at which each is handed over. A producer keeps its order."""
    tables = [[], [], []]
    for event in events:
        at, table = (event.ts - events[0].ts) / SECOND / speed, tables[event.stream]
        table.append((max(at + delay(event.stream, at), table[-1][0] if table else 0), event))
    return tables


class Feeds:
    """Plays a timetable in the background. The worker needs `kafka.partitioner = "crc32"`."""

    def __init__(self, kafka, tables):
        self.failures = []
        encoded = [[(at, e.symbol, encode_event(e)) for at, e in table] for table in tables]
        producers = [Producer({"bootstrap.servers": kafka.bootstrap}) for _ in tables]
        self.began = time.monotonic()
        self._threads = [
            threading.Thread(target=self._play, args=arguments, daemon=True)
            for arguments in zip(producers, kafka.input_topics, encoded, strict=True)
        ]
        for thread in self._threads:
            thread.start()

    def wait(self):
        for thread in self._threads:
            thread.join()
        assert not self.failures

    def _play(self, producer, topic, table):
        for at, symbol, value in table:
            if (early := self.began + at - time.monotonic()) > 0:
                time.sleep(early)
            while len(producer) > 90_000:  # its queue holds 100,000
                producer.poll(0.01)
            producer.produce(topic, value, symbol, on_delivery=self._delivered)
            producer.poll(0)
        if producer.flush(120):
            self.failures.append(f"{topic} was not flushed")

    def _delivered(self, error, _):
        if error:
            self.failures.append(error)
