"""A steady load with planted breaches, paced open-loop. Everything is encoded beforehand and has a set time
to leave. Latency counts from that time, so a producer, broker or worker that falls behind shows in it."""

import gc
import heapq
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import groupby
from typing import NamedTuple

from confluent_kafka import Producer

from feeds.events import DOLLAR, SECOND, Heartbeat, Nbbo, NewOrder, Trade
from feeds.json.encode import encode_event
from feeds.kafka.settings import KafkaSettings
from feeds.simulator.load import load_mix
from tests.bench import common
from tests.bench.common import START_NS, SYMBOLS

MILLISECOND = 1_000_000
LINGER_NS = 5 * MILLISECOND  # the default of Kafka's producers
PROBES = [f"PROBE{number}" for number in range(24)]
PROBE_EVERY_NS = 19_700_000  # not in step with anything
BREACHING_BID = 130 * DOLLAR
ANY_SITE = KafkaSettings(topic_prefix="any-site.")  # as long as a site's own prefix, which takes its place


def probe_opening():
    for symbol in PROBES:
        yield NewOrder(START_NS, symbol, "", 0, "bid", True, 100, 93 * DOLLAR)
        yield NewOrder(START_NS, symbol, "", 0, "offer", False, 100, 107 * DOLLAR)
        yield Trade(START_NS, symbol, "", 0, 100 * DOLLAR, 100, "N")


def planted(rate, seconds):
    """The mix at that rate with a breach every 20 ms, in order, and how many breaches."""
    instants = range(START_NS + SECOND // 10, START_NS + seconds * SECOND, PROBE_EVERY_NS)

    def quotes(after_ns, bid):
        for number, ts in enumerate(instants):
            yield Nbbo(ts + after_ns, PROBES[number % len(PROBES)], "", 0, bid, bid + DOLLAR)

    mix = load_mix(SYMBOLS, rate * seconds, START_NS, SECOND // rate, seed=1) if rate else ()
    parts = probe_opening(), quotes(0, BREACHING_BID), quotes(SECOND // 5, 100 * DOLLAR), mix
    return heapq.merge(*parts, key=lambda event: event.ts), len(instants)


class Plan(NamedTuple):
    """For each tick, a produce request that is ready for a socket; or records for a stock producer."""

    ticks: dict
    tick_ns: int

    def due(self, ts):
        """In seconds from the start."""
        return (ts - START_NS) // self.tick_ns * self.tick_ns / SECOND


def plan(events, stock=False, heartbeats=False, sent_ns=lambda event: event.ts):
    """Of events in the order in which they are sent. Heartbeats go to every partition, once a linger."""
    tick_ns, ticks = MILLISECOND if stock else LINGER_NS, {}
    stamp_ms = int(time.time() + 1800) * 1000  # ahead, so that however long this takes, none of it is history
    for tick, due in groupby(events, lambda event: (sent_ns(event) - START_NS) // tick_ns):
        records = [(event.stream, event.symbol, encode_event(event)) for event in due]
        if heartbeats and not (tick + 1) * tick_ns % LINGER_NS:
            beat = encode_event(Heartbeat(START_NS + (tick + 1) * tick_ns, "", "", 0, True))
            records += [(stream, symbol, beat) for stream in range(3) for symbol in common.ONE_A_LANE]
        ticks[tick] = records if stock else common.produce_request(ANY_SITE.input_topics, records, stamp_ms)
    return Plan(ticks, tick_ns)


@contextmanager
def _sender(site, stock):
    if stock:
        # Only the partitioner is set, so that every benchmark has the same lanes.
        producer = Producer({"bootstrap.servers": site.kafka.bootstrap, "partitioner": "murmur2"})
        producer.list_topics()
        topics = site.kafka.input_topics

        def produce(records):
            for stream, symbol, value in records:
                producer.produce(topics[stream], value, symbol)
            producer.poll(0)

        yield produce
        assert not producer.flush(10)
        return
    prefixes = ANY_SITE.topic_prefix.encode(), site.kafka.topic_prefix.encode()
    host, port = site.kafka.bootstrap.split(":")
    with socket.create_connection((host, int(port))) as broker:
        broker.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        yield lambda request: broker.sendall(request.replace(*prefixes))


@contextmanager
def playing(site, planned):
    """Yields the time of tick 0, and ends a second after the last."""

    def play():
        for tick, due in planned.ticks.items():
            if (early := began + tick * planned.tick_ns / SECOND - time.monotonic()) > 0:
                time.sleep(early)
            send(due)
        time.sleep(1)

    gc.collect()
    gc.disable()
    with _sender(site, planned.tick_ns < LINGER_NS) as send, ThreadPoolExecutor(1) as thread:
        began = time.monotonic() + 0.1
        sending = thread.submit(play)
        yield began
        sending.result()
    gc.enable()


def play(site, planned):
    with playing(site, planned) as began:
        return began
