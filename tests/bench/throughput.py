"""One worker drains a backlog from real Kafka, and so do a bare aiokafka loop and the peers."""

import socket
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import closing
from importlib.util import find_spec
from itertools import islice

from feeds.events import NewOrder
from feeds.json.encode import encode_event
from feeds.simulator.load import OPENING_EVENTS, load_mix
from tests.bench import common
from tests.bench.common import LANES, START_NS, STEP_NS, SYMBOLS, UNCOMPILED, lane_of, row
from tests.harness.waiting import wait_for

EVENTS = 2_000_000
PEER_EVENTS = 500_000
EVENTS_A_REQUEST = 6_000
EVENTS_A_RECORD = 100


def fill(site, port, packed):
    """Ends with a barred order on each lane, whose alert marks the end."""
    mix = load_mix(SYMBOLS, EVENTS - OPENING_EVENTS * SYMBOLS - LANES, START_NS, STEP_NS, seed=1)
    end_ns = START_NS + EVENTS * STEP_NS
    ends = [
        NewOrder(end_ns, symbol, "", 0, "end", True, 100, 0, None, True, "market")
        for symbol in common.ONE_A_LANE
    ]
    with socket.create_connection(("127.0.0.1", port)) as broker:
        for events in [*iter(lambda: list(islice(mix, EVENTS_A_REQUEST)), []), ends]:
            records = [(event.stream, event.symbol, encode_event(event)) for event in events]
            records = list(pack(records)) if packed else records
            broker.sendall(common.produce_request(site.kafka.input_topics, records, int(time.time() * 1000)))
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


def ours(site, environment=None):
    """Events a CPU second and a wall second, from the first lane's start to the last event."""
    worker = site.start(
        ready=False, environment=environment, kafka_group=f"g{len(site.workers)}", webhook_url=""
    )
    wait_for(lambda: any("starts afresh" in line for line in worker.log), "the start")
    began = common.cpu_seconds(worker.process.pid), time.monotonic()
    wait_for(lambda: len(worker.alerts.of(rule="order_type")) == LANES, "the last events", 300)
    spent = common.cpu_seconds(worker.process.pid) - began[0], time.monotonic() - began[1]
    assert (worker.metric("events_total"), worker.metric("late_events_total")) == (EVENTS, 0)
    assert len(worker.alerts.of(kind="breach")) == LANES
    peak = common.peak_megabytes(worker.process.pid)
    worker.stop()
    return EVENTS / spent[0], EVENTS / spent[1], peak


def contender(name, site, events):
    arguments = [name, site.kafka.bootstrap, str(events), *site.kafka.input_topics]
    command = [sys.executable, "-m", "tests.bench.contenders", *arguments]
    done = subprocess.run(command, cwd=site.folder, check=True, stdout=subprocess.PIPE, timeout=600)
    return tuple(events / float(seconds) for seconds in done.stdout.split())


def median(run):
    return [statistics.median(figures) for figures in zip(*(run() for _ in range(3)), strict=True)]


def rates(figures):
    return f"{figures[0]:,.0f} events a CPU second ({figures[1]:,.0f} a second)"


def measure(broker, folder):
    with closing(common.new_site(broker, folder)) as site:
        fill(site, broker.port, packed=False)
        bare = median(lambda: contender("bare", site, EVENTS))
        row("Bare aiokafka plus orjson loop", rates(bare))
        compiled, uncompiled = median(lambda: ours(site)), median(lambda: ours(site, UNCOMPILED))
        for form, figures in (("compiled", compiled), ("uncompiled", uncompiled)):
            row(f"Live, one event a record, {form}", f"{rates(figures)}, {figures[0] / bare[0]:.2f} of bare")
        row("Peak memory in that backlog", f"{compiled[2]:.0f} MB")
        for title, name, module in (
            ("Quix Streams", "quix", "quixstreams"),
            ("Bytewax", "bytewax", "bytewax"),
        ):
            if find_spec(module):
                peer = median(lambda name=name: contender(name, site, PEER_EVENTS))
                row(
                    f"{title}, Defined Limit only",
                    f"{rates(peer)}; ours is {compiled[0] / peer[0]:.1f} times that",
                )
            else:
                row(title, "not installed: it is in the `peers` extra")
    with closing(common.new_site(broker, folder)) as site:
        fill(site, broker.port, packed=True)
        for form, environment in (("compiled", None), ("uncompiled", UNCOMPILED)):
            figures = median(lambda environment=environment: ours(site, environment))
            row(
                f"Live, up to 100 events a record, {form}",
                f"{rates(figures)}, {figures[0] / bare[0]:.2f} of bare",
            )
