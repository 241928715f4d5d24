"""A firm's feeds that lag and stall, on default settings: false pages, latency, and the time to correct."""

import statistics
import time
from contextlib import closing

from alerts.record import stamp, stamp_ns
from feeds.events import ORDERS, SECOND
from feeds.simulator.load import load_mix
from tests.bench import common, load
from tests.bench.common import LANES, RATE, START_NS, SYMBOLS, row
from tests.harness.producers import FEEDS, SCENE, Feeds, scene, scene_breaches, scene_record, timetable
from tests.harness.waiting import wait_for
from tests.harness.worker import Site

SETTLE_SECONDS = 10
STALL = (15, 20)


def play_scene(broker, folder, name, **settings):
    with closing(Site(broker.bootstrap, folder, partitions=LANES)) as site:
        site.symbols = SCENE / "symbols.csv"
        worker = site.start(kafka_partitioner="crc32", **settings)
        feeds = Feeds(site.kafka, timetable(scene(), FEEDS[name]))
        feeds.wait()
        time.sleep(6)
        wrong = set(scene_record(site.recorded())) ^ set(scene_breaches())
        true, end = {key for _, key, _ in scene_breaches()}, stamp(scene()[-1].ts)
        pages = {a["id"]: a for a in site.webhook.alerts.of(kind="breach", state="open") if a["ts"] < end}
        due = {key: (stamp_ns(alert["ts"]) - scene()[0].ts) / SECOND for key, alert in pages.items()}
        delays = [
            site.webhook.received_at[key, "open"] - feeds.began - at
            for key, at in due.items()
            if key in true and at >= SETTLE_SECONDS
        ]
        median = f"{1000 * statistics.median(delays):,.0f} ms" if delays else "none"
        corrected = [
            site.webhook.received_at[alert["id"], alert["state"]] - feeds.began
            for alert in site.webhook.alerts
            if alert["revision"]
        ]
        last = f"; the last correction at {max(corrected):.2f} s" if corrected else ""
        system = sorted({a["rule"] for a in site.webhook.alerts.of(kind="system") if not a["symbol"]})
        row(
            f"The scene, {name}" + "".join(f", {key} {value}" for key, value in settings.items()),
            f"{len(wrong)} records wrong; {len(pages.keys() - true)} false pages; median page {median}; "
            f"{worker.metric('late_events_total'):.0f} late events{last}; system pages {system}",
        )


def stall_under_load(broker, folder):
    """With a fixed wait, so that every stalled order is late."""
    with closing(common.new_site(broker, folder)) as site:
        events = list(load_mix(SYMBOLS, RATE * 30, START_NS, common.STEP_NS, seed=1))
        from_ns, to_ns = (START_NS + seconds * SECOND for seconds in STALL)

        def sent_ns(event):
            return to_ns if event.stream == ORDERS and from_ns <= event.ts < to_ns else event.ts

        planned = load.plan(sorted(events, key=sent_ns), sent_ns=sent_ns)
        worker = site.start(kafka_max_skew=0.1)
        with load.playing(site, planned) as began:
            time.sleep(began + STALL[1] - time.monotonic())
            late = {e.symbol for e in events if sent_ns(e) - e.ts > SECOND // 5}
            wait_for(lambda: worker.metric("repairs_total") >= len(late), "the repairs")
            took = time.monotonic() - began - STALL[1]
        row(
            "Repairing a 5 s stall of the orders at 20,000 events/s",
            f"{took:.1f} s for {worker.metric('late_events_total'):,.0f} late events in "
            f"{worker.metric('repairs_total'):,.0f} symbols; "
            f"{common.peak_megabytes(worker.process.pid):.0f} MB",
        )


def measure(broker, folder):
    play_scene(broker, folder, "no delay")  # a broker that has just started is slow, so this is run twice
    for name in FEEDS:
        play_scene(broker, folder, name)
    play_scene(broker, folder, "orders stall for 5 s", kafka_max_skew=0.1)
    stall_under_load(broker, folder)
