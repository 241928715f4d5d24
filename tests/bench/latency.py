"""From producing a quote to the webhook's receipt of its alert, under a load that is paced open-loop.

Every request is encoded beforehand and has a set time to leave. Latency counts from that time, so a producer,
broker or worker that falls behind shows in it.
"""

import gc
import http.client
import socket
import subprocess
import sys
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

from alerts.record import stamp_ns
from feeds.events import DOLLAR, SECOND, Cancel, Heartbeat, Nbbo, NewOrder, Trade
from feeds.json.encode import encode_event
from feeds.simulator.load import load_mix
from tests.bench import common
from tests.bench.common import RATE, START_NS, SYMBOLS, UNCOMPILED, percentiles, row
from tests.harness.waiting import wait_for
from tests.harness.worker import Webhook

MILLISECOND = 1_000_000
TICK_NS = 5 * MILLISECOND  # between requests: the default linger of Kafka's producer
WARM_UP, SECONDS = 5, 40
PROBES = [f"PROBE{number}" for number in range(24)]
PROBE_EVERY_NS = 19_700_000  # not in step with anything
BREACHING_BID = 130 * DOLLAR
GRACE_NS = 40 * MILLISECOND


def probe_opening(ts):
    for symbol in PROBES:
        yield NewOrder(ts, symbol, "", 0, "bid", True, 100, 93 * DOLLAR)
        yield NewOrder(ts, symbol, "", 0, "offer", False, 100, 107 * DOLLAR)
        yield Trade(ts, symbol, "", 0, 100 * DOLLAR, 100, "N")


def probes(from_ns, to_ns):
    for number, ts in enumerate(range(from_ns, to_ns, PROBE_EVERY_NS)):
        symbol = PROBES[number % len(PROBES)]
        yield Nbbo(ts, symbol, "", 0, BREACHING_BID, 131 * DOLLAR)
        yield Nbbo(ts + SECOND // 5, symbol, "", 0, 100 * DOLLAR, 101 * DOLLAR)


def requests(site, events, heartbeats=False, sent_ns=lambda event: event.ts):
    """By tick. Kafka's stamps lie ahead, so that however long encoding takes, nothing passes for history."""
    ticks = defaultdict(list)
    for event in sorted(events, key=lambda event: (sent_ns(event), event.ts)):
        ticks[tick_of(sent_ns(event))].append((event.stream, event.symbol, encode_event(event)))
    for tick, records in ticks.items() if heartbeats else ():
        word = encode_event(Heartbeat(START_NS + (tick + 1) * TICK_NS, "", "", 0, True))
        records += [(stream, symbol, word) for stream in range(3) for symbol in common.ONE_A_LANE]
    stamp_ms = int(time.time() + 1800) * 1000
    return {
        tick: common.produce_request(site.kafka.input_topics, them, stamp_ms) for tick, them in ticks.items()
    }


def tick_of(ts):
    return (ts - START_NS) // TICK_NS


@contextmanager
def playing(port, planned):
    """Yields the time of tick 0, and ends 3 s after the last."""

    def send():
        for tick, request in planned.items():
            if (early := began + tick * TICK_NS / SECOND - time.monotonic()) > 0:
                time.sleep(early)
            broker.sendall(request)
        time.sleep(3)

    gc.collect()
    gc.disable()
    with socket.create_connection(("127.0.0.1", port)) as broker, ThreadPoolExecutor(1) as thread:
        broker.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        began = time.monotonic() + 0.1
        sending = thread.submit(send)
        yield began
        sending.result()
    gc.enable()


def play(port, planned):
    with playing(port, planned) as began:
        return began


def delays(webhook, began, expected, warm_up=WARM_UP):
    def opened():
        return webhook.alerts.of(kind="breach", state="open")

    wait_for(lambda: len(opened()) >= expected, lambda: f"{expected} pages, of which {len(opened())} came")
    assert len(opened()) == expected, "a false page"
    due = {alert["id"]: tick_of(stamp_ns(alert["ts"])) * TICK_NS / SECOND for alert in opened()}
    return [webhook.received_at[key, "open"] - began - at for key, at in due.items() if at >= warm_up]


def start_worker(site, environment=None, **settings):
    """With Prometheus's scrapes every 5 s and one open board."""
    site.symbols.write_text(site.symbols.read_text() + "".join(f"{name},1,100,2000000\n" for name in PROBES))
    worker = site.start(environment=environment, **settings)

    def watch(path, rest):
        with suppress(OSError, http.client.HTTPException):
            while True:
                with closing(http.client.HTTPConnection("127.0.0.1", worker.port)) as connection:
                    connection.request("GET", path)
                    response = connection.getresponse()
                    assert response.status == 200
                    while response.read1(1 << 16):
                        pass
                time.sleep(rest)

    for arguments in (("/metrics", 5), ("/api/stream", 0)):
        threading.Thread(target=watch, args=arguments, daemon=True).start()
    return worker


def steady_load(site, loaded, heartbeats=False):
    end_ns = START_NS + (WARM_UP + SECONDS) * SECOND
    planted = list(probes(START_NS + SECOND, end_ns))
    mix = load_mix(SYMBOLS, RATE * (WARM_UP + SECONDS), START_NS, common.STEP_NS, seed=1) if loaded else ()
    return requests(site, [*probe_opening(START_NS), *planted, *mix], heartbeats), len(planted) // 2


def ours(broker, folder, title, environment=None, loaded=True, heartbeats=False):
    with closing(common.new_site(broker, folder)) as site:
        planned, expected = steady_load(site, loaded, heartbeats)
        worker = start_worker(site, environment, watchdog_quotes_silence=3600)
        cpu = common.cpu_seconds(worker.process.pid)
        found = delays(site.webhook, play(broker.port, planned), expected)
        share = (common.cpu_seconds(worker.process.pid) - cpu) / (WARM_UP + SECONDS)
        peak, late = common.peak_megabytes(worker.process.pid), worker.metric("late_events_total")
        cost = f"{share:.0%} of a core, {peak:.0f} MB, {late:.0f} late events"
        row(f"Produce to webhook, {title}", f"{percentiles(found)}; {stages(worker)}; {cost}")
    return found


def stages(worker):
    verdict, delivery = (
        1000 * worker.metric(f"{name}_seconds_sum") / worker.metric(f"{name}_seconds_count")
        for name in ("verdict", "delivery")
    )
    return f"mean {verdict:.1f} ms from fetch to verdict and {delivery:.1f} for the POST"


def bare_hop(broker, folder, title, loaded=True):
    with closing(common.new_site(broker, folder)) as site, closing(Webhook()) as webhook:
        planned, expected = steady_load(site, loaded)
        command = [sys.executable, "-P", "-m", "tests.bench.hop", broker.bootstrap, webhook.url]
        with subprocess.Popen([*command, *site.kafka.input_topics], stdout=subprocess.PIPE) as hop:
            try:
                hop.stdout.readline()
                found = delays(webhook, play(broker.port, planned), expected)
            finally:
                hop.kill()
    row(f"A bare hop, {title}", percentiles(found))
    return found


def burst(broker, folder):
    with closing(common.new_site(broker, folder)) as site:
        end_ns = START_NS + 5 * SECOND
        planted = list(probes(START_NS + SECOND // 10, end_ns))
        mix = load_mix(SYMBOLS, 10 * RATE * 5, START_NS, common.STEP_NS // 10, seed=1)
        planned = requests(site, [*probe_opening(START_NS), *planted, *mix])
        start_worker(site)
        found = delays(site.webhook, play(broker.port, planned), len(planted) // 2, warm_up=0)
    drained = f"the last page {1000 * found[-1]:.0f} ms after its quote"
    row("An opening burst of 200,000 events/s for 5 s", f"{percentiles(found)}; {drained}")


def silent_market(broker, folder):
    """Each bid is cancelled and nothing follows until its grace has run out."""
    with closing(common.new_site(broker, folder)) as site:
        events = list(probe_opening(START_NS))
        for number in range(600):
            ts, symbol = START_NS + SECOND + number * 75 * MILLISECOND, PROBES[number % len(PROBES)]
            events += [Cancel(ts, symbol, "", 0, "bid")]
            events += [NewOrder(ts + 65 * MILLISECOND, symbol, "", 0, "bid", True, 100, 93 * DOLLAR)]
        worker = start_worker(site, rules_requote_grace=GRACE_NS / SECOND, watchdog_quotes_silence=3600)
        found = delays(site.webhook, play(broker.port, requests(site, events)), 600, warm_up=0)
        row(
            "A deadline in a silent market, from due to the webhook",
            f"{percentiles(found)}; {stages(worker)}",
        )
        worker.stop()
        worker = site.start(watchdog_quotes_silence=3600)
        time.sleep(3)
        cpu = common.cpu_seconds(worker.process.pid)
        time.sleep(20)
        row("Idle", f"{(common.cpu_seconds(worker.process.pid) - cpu) / 20:.1%} of a core")


def plot(series, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    for label, found in series.items():
        beyond = [len(found) / (len(found) - rank) for rank in range(len(found))]
        axes.plot(beyond, [1000 * seconds for seconds in sorted(found)], label=label)
    axes.set(xscale="log", ylim=(0, None), ylabel="ms", xlabel="percentile")
    axes.set_title("From producing the quote to the webhook, at 20,000 events/s")
    axes.set_xticks([1, 2, 10, 100, 1000], ["0", "50", "90", "99", "99.9"])
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=100)


def measure(broker, folder):
    bare_hop(broker, folder, "no other load", loaded=False)
    ours(broker, folder, "no other load", loaded=False)
    series = {
        "bare hop": bare_hop(broker, folder, "20,000 events/s"),
        "compiled": ours(broker, folder, "20,000 events/s"),
        "compiled, exact heartbeats": ours(broker, folder, "the same with exact heartbeats", heartbeats=True),
        "uncompiled": ours(broker, folder, "20,000 events/s, uncompiled", UNCOMPILED),
    }
    (common.ROOT / "build").mkdir(exist_ok=True)
    plot(series, common.ROOT / "build" / "latency.png")
    burst(broker, folder)
    silent_market(broker, folder)
