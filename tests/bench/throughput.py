"""One worker drains a backlog from real Kafka, and so do a bare aiokafka loop and the peers."""

import socket
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import closing
from importlib.util import find_spec
from itertools import chain, islice

from feeds.events import ORDERS, NewOrder
from feeds.json.encode import encode_event
from feeds.simulator.load import OPENING_EVENTS, load_mix
from tests.bench import common, made_up
from tests.bench.common import LANES, START_NS, STEP_NS, SYMBOLS, UNCOMPILED, lane_of, row
from tests.harness.waiting import wait_for

EVENTS = 2_000_000
MESSAGES = 400_000
PEER_EVENTS = 300_000
EVENTS_A_REQUEST = 6_000
EVENTS_A_RECORD = 100


def fill(site, port, packed):
    mix = load_mix(SYMBOLS, EVENTS - OPENING_EVENTS * SYMBOLS - LANES, START_NS, STEP_NS, seed=1)
    with socket.create_connection(("127.0.0.1", port)) as broker:
        for events in [*iter(lambda: list(islice(mix, EVENTS_A_REQUEST)), []), last_orders()]:
            records = [(event.stream, event.symbol, encode_event(event)) for event in events]
            records = list(pack(records)) if packed else records
            broker.sendall(common.produce_request(site.kafka.input_topics, records, int(time.time() * 1000)))
        wait_for_the_end(site)


def fill_with_fix(site, port):
    """Only orders, after an opening of each symbol."""
    stamp_ms = int(time.time() * 1000)
    opening = [(e.stream, e.symbol, encode_event(e)) for e in made_up.opening(SYMBOLS, orders=False)]
    reports = ((ORDERS, *report) for report in made_up.drop_copy(SYMBOLS, MESSAGES - len(opening) - LANES))
    ends = [(ORDERS, event.symbol, encode_event(event)) for event in last_orders()]
    with socket.create_connection(("127.0.0.1", port)) as broker:
        for records in chain([opening], iter(lambda: list(islice(reports, EVENTS_A_REQUEST)), []), [ends]):
            broker.sendall(common.produce_request(site.kafka.input_topics, records, stamp_ms))
        wait_for_the_end(site)


def last_orders():
    """A barred order on each lane, whose alert marks the end."""
    end_ns = START_NS + EVENTS * STEP_NS
    return [NewOrder(end_ns, s, "", 0, "end", True, 100, 0, None, True, "market") for s in common.ONE_A_LANE]


def wait_for_the_end(site):
    wait_for(lambda: b'"end"' in site.read(site.kafka.input_topics[0])[-1].value, "the backlog")


def pack(records):
    by_partition = defaultdict(list)
    for stream, symbol, value in records:
        by_partition[stream, lane_of(symbol)].append((symbol, value))
    for (stream, _), same in by_partition.items():
        for start in range(0, len(same), EVENTS_A_RECORD):
            yield (
                stream,
                same[start][0],
                b"\n".join(value for _, value in same[start : start + EVENTS_A_RECORD]),
            )


def ours(site, environment=None, events=EVENTS):
    """Events a CPU second and a wall second, from the first lane's start to the last event."""
    worker = site.start(
        ready=False, environment=environment, kafka_group=f"g{len(site.workers)}", webhook_url=""
    )
    wait_for(lambda: any("starts afresh" in line for line in worker.log), "the start")
    began = common.cpu_seconds(worker.process.pid), time.monotonic()
    wait_for(lambda: len(worker.alerts.of(rule="order_type")) == LANES, "the last events", 300)
    spent = common.cpu_seconds(worker.process.pid) - began[0], time.monotonic() - began[1]
    assert (worker.metric("events_total"), worker.metric("late_events_total")) == (events, 0)
    assert len(worker.alerts.of(kind="breach")) == LANES
    peak = common.peak_megabytes(worker.process.pid)
    worker.stop()
    site.administer("delete_topics", [site.kafka.checkpoints])  # or the next run would read them all
    return events / spent[0], events / spent[1], peak


def contender(name, site, events):
    arguments = [name, site.kafka.bootstrap, str(events), *site.kafka.input_topics]
    command = [sys.executable, "-m", "tests.bench.contenders", *arguments]
    done = subprocess.run(command, cwd=site.folder, check=True, stdout=subprocess.PIPE, timeout=600)
    return tuple(events / float(seconds) for seconds in done.stdout.split())


def in_turns(*runs):
    """The median of each one's figures. A busy spell of the host then falls on all."""
    rounds = [[run() for run in runs] for _ in range(3)]
    return [list(map(statistics.median, zip(*each, strict=True))) for each in zip(*rounds, strict=True)]


def rates(figures):
    return f"{figures[0]:,.0f} events a CPU second ({figures[1]:,.0f} a second)"


def json_backlog(broker, folder):
    with closing(common.new_site(broker, folder)) as site, closing(common.new_site(broker, folder)) as packed:
        fill(site, broker.port, packed=False)
        fill(packed, broker.port, packed=True)
        bare, single, many = in_turns(
            lambda: contender("bare", site, EVENTS), lambda: ours(site), lambda: ours(packed)
        )
        row("Bare aiokafka plus orjson loop", rates(bare))
        for title, figures in (
            ("one event a record", single),
            ("up to 100 events a record", many),
            ("one event a record, uncompiled", ours(site, UNCOMPILED)),
        ):
            row(
                f"Live, {title}", f"{rates(figures)}, {figures[0] / bare[0]:.2f} of bare; {figures[2]:.0f} MB"
            )
        for title, name, module in (
            ("Quix Streams", "quix", "quixstreams"),
            ("Bytewax", "bytewax", "bytewax"),
        ):
            if find_spec(module):
                peer = contender(name, site, PEER_EVENTS)
                row(
                    f"{title}, Defined Limit only",
                    f"{rates(peer)}; ours is {single[0] / peer[0]:.1f} times that",
                )
            else:
                row(title, "not installed: it is in the `peers` extra")


def fix_backlog(broker, folder):
    with closing(common.new_site(broker, folder)) as site:
        fill_with_fix(site, broker.port)
        bare, figures = in_turns(
            lambda: contender("bare_fix", site, MESSAGES), lambda: ours(site, events=MESSAGES)
        )
        row("Bare aiokafka loop that splits FIX into a dict", rates(bare))
        row("Live, FIX", f"{rates(figures)}, {figures[0] / bare[0]:.2f} of that")


def measure(broker, folder):
    json_backlog(broker, folder)
    fix_backlog(broker, folder)
