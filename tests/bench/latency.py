"""From producing a quote to the webhook's receipt of its alert, beside a bare hop under the same load."""

import http.client
import statistics
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress

from alerts.record import stamp_ns
from feeds.events import DOLLAR, SECOND, Cancel, NewOrder
from tests.bench import common, load
from tests.bench.common import RATE, START_NS, UNCOMPILED, percentiles, row
from tests.bench.load import MILLISECOND, PROBES
from tests.harness.waiting import wait_for
from tests.harness.worker import Webhook

WARM_UP, SECONDS = 10, 30
GRACE_NS = 40 * MILLISECOND


def delays(webhook, planned, began, expected, warm_up):
    def opened():
        return webhook.alerts.of(kind="breach", state="open")

    wait_for(lambda: len(opened()) >= expected, lambda: f"{expected} pages, of which {len(opened())} came")
    assert len(opened()) == expected, "a false page"
    due = {alert["id"]: planned.due(stamp_ns(alert["ts"])) for alert in opened()}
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


def steady(rate, seconds=SECONDS, **options):
    events, breaches = load.planted(rate, WARM_UP + seconds)
    return load.plan(events, **options), breaches


def ours(broker, folder, title, planned, breaches, hop=None, environment=None, warm_up=WARM_UP, **settings):
    with closing(common.new_site(broker, folder)) as site:
        worker = start_worker(site, environment, watchdog_quotes_silence=3600, **settings)
        with load.playing(site, planned) as began:
            time.sleep(began + warm_up - time.monotonic())
            cpu, seconds = (
                common.cpu_seconds(worker.process.pid),
                max(planned.ticks) * planned.tick_ns / SECOND,
            )
            time.sleep(began + seconds - time.monotonic())
            share = (common.cpu_seconds(worker.process.pid) - cpu) / (seconds - warm_up)
        found = delays(site.webhook, planned, began, breaches, warm_up)
        peak, late = common.peak_megabytes(worker.process.pid), worker.metric("late_events_total")
        cost = f"{share:.0%} of a core, {peak:.0f} MB, {late:.0f} late events"
        figures = [percentiles(found), f"the last page {1000 * found[-1]:.0f} ms", stages(worker), cost]
        if hop:
            p50, p99 = (_percentile(found, rank) / _percentile(hop, rank) for rank in (50, 99))
            figures.insert(1, f"p50 {p50:.1f} and p99 {p99:.1f} times the hop's")
        row(f"Produce to webhook, {title}", "; ".join(figures))
    return found


def _percentile(found, rank):
    return statistics.quantiles(found, n=100)[rank - 1]


def stages(worker):
    verdict, delivery = (
        1000 * worker.metric(f"{name}_seconds_sum") / worker.metric(f"{name}_seconds_count")
        for name in ("verdict", "delivery")
    )
    return f"mean {verdict:.1f} ms from fetch to verdict and {delivery:.1f} for the POST"


def bare_hop(broker, folder, title, planned, breaches):
    with closing(common.new_site(broker, folder)) as site, closing(Webhook()) as webhook:
        command = [sys.executable, "-P", "-m", "tests.bench.hop", broker.bootstrap, webhook.url]
        with subprocess.Popen([*command, *site.kafka.input_topics], stdout=subprocess.PIPE) as hop:
            try:
                hop.stdout.readline()
                found = delays(webhook, planned, load.play(site, planned), breaches, WARM_UP)
            finally:
                hop.kill()
    row(f"A bare hop, {title}", percentiles(found))
    return found


def compare(broker, folder, title, planned, breaches):
    hop = bare_hop(broker, folder, title, planned, breaches)
    return hop, ours(broker, folder, title, planned, breaches, hop)


def silent_market(broker, folder):
    """Each bid is cancelled and nothing follows until its grace has run out."""
    with closing(common.new_site(broker, folder)) as site:
        events = list(load.probe_opening())
        for number in range(600):
            ts, symbol = START_NS + SECOND + number * 75 * MILLISECOND, PROBES[number % len(PROBES)]
            events += [Cancel(ts, symbol, "", 0, "bid")]
            events += [NewOrder(ts + 65 * MILLISECOND, symbol, "", 0, "bid", True, 100, 93 * DOLLAR)]
        worker = start_worker(site, rules_requote_grace=GRACE_NS / SECOND, watchdog_quotes_silence=3600)
        planned = load.plan(events)
        found = delays(site.webhook, planned, load.play(site, planned), 600, warm_up=0)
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


def measure(broker, folder):
    usual = steady(RATE)
    hop, _ = compare(broker, folder, "20,000 events/s", *usual)
    ours(broker, folder, "20,000 events/s, uncompiled", *usual, hop, UNCOMPILED)
    compare(broker, folder, "a stock producer at 10,000 events/s", *steady(10_000, stock=True))
    compare(broker, folder, "the same with exact heartbeats", *steady(10_000, stock=True, heartbeats=True))
    compare(broker, folder, "100,000 events/s for a minute", *steady(100_000, seconds=60))
    compare(broker, folder, "quotes alone", *steady(0))
    silent_market(broker, folder)
