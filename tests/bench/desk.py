"""The desk: its pages over a year of cases, how soon a breach is on its board, and what it costs a worker."""

import datetime
import re
import time
from contextlib import closing

import msgspec
from msgspec.structs import replace

from alerts.record import alert_from_json, stamp
from feeds.events import SECOND, Nbbo
from feeds.kafka.desk_topics import desk_topics, make_writable
from feeds.simulator.load import load_mix
from monitor.engine.days import FigureRecord, encode_day_record
from monitor.review.chain import Chain
from monitor.review.entries import Close
from monitor.review.episode import Episode
from monitor.review.excerpt import decode_excerpt, made_for
from state.calendar import day_on
from state.records import DayFigure
from tests.bench import common, load
from tests.bench.common import RATE, START_NS, SYMBOLS, percentiles, row
from tests.harness.browser import chromium
from tests.harness.desk import Desk, signed_in
from tests.harness.waiting import wait_for

SAMPLES = common.ROOT / "tests/samples"
BREACHES_A_DAY = 200
SECONDS = 30
IDLE_SECONDS = 20
# The wall time of the first frame that is drawn with each new breach.
WATCH = """
window.seen = {};
new MutationObserver(() => {
  for (const card of document.querySelectorAll("#alerts [data-kind=breach] [data-slot=symbol]")) {
    const symbol = card.textContent;
    if (!(symbol in seen)) requestAnimationFrame(() => (seen[symbol] ??= Date.now()));
  }
}).observe(document.getElementById("alerts"), { subtree: true, childList: true });
"""


def a_year(kafka):
    """Each record's topic and value. Every case has an excerpt, and all but the last month's are closed."""
    lines = (SAMPLES / "alerts-v1.jsonl").read_bytes().splitlines()
    model = next(alert for alert in map(alert_from_json, lines) if alert.rule == "defined_limit")
    excerpt = decode_excerpt((SAMPLES / "excerpt-v1.json").read_bytes())
    topics, chain = desk_topics(kafka), Chain()
    days = (day_on(datetime.date(2025, 1, 1) + datetime.timedelta(n)) for n in range(365))
    for day in (day for day in days if day.close_ns):
        for number in range(BREACHES_A_DAY):
            since_ns, symbol = day.open_ns + number * 60 * SECOND, f"SIM{number:04}"
            name = f"{since_ns:024x}"
            opened = replace(
                model, id=name, state="open", symbol=symbol, since=stamp(since_ns), ts=stamp(since_ns)
            )
            episode = Episode(opened, replace(opened, state="resolved", ts=stamp(since_ns + SECOND)))
            yield kafka.alerts, opened.to_json()
            yield kafka.alerts, episode.resolved.to_json()
            figure = DayFigure(day.date.isoformat(), symbol, 10**13, 10**12, 10**12, 10, True)
            yield kafka.days, encode_day_record(FigureRecord(figure))
            first = excerpt.points[0]
            size = 250 if day.date.month == 12 else 1  # the cases that are opened have full ones
            points = [replace(first, ts=since_ns + n * 10**7, nbb=first.nbb + n * 1000) for n in range(size)]
            kept = replace(
                excerpt, id=name, made_for=made_for(episode), points=points, rows=excerpt.rows[:1] * size
            )
            yield topics.excerpts, msgspec.json.encode(kept)
            if day.date.month < 12:
                _, line = chain.next_line("first", Close({name: episode.fingerprint}, "violation", "A", "B"))
                chain.add("", line)
                yield topics.reviews, line


def pages(broker, folder):
    with closing(common.new_site(broker, folder)) as site, chromium() as browser:
        writer, arguments = site.producer(linger_ms=50), ("--store", folder / "year.sqlite")

        async def fill():
            for topic in desk_topics(site.kafka):
                await make_writable(writer.client, site.kafka, topic)
            for topic, value in a_year(site.kafka):
                await writer.send(topic, value, b"key", partition=0)
            await writer.flush()

        site.call(fill())
        for start in ("rebuilds its index", "starts with its index"):
            began, desk = time.monotonic(), Desk(*arguments, environment=site.environment())
            with desk.wait_until_ready(600):
                while desk.metric("problems"):
                    time.sleep(0.5)
                peak = common.peak_megabytes(desk.process.pid)
                row(
                    f"The desk {start}, a year of 200 breaches a day",
                    f"{time.monotonic() - began:.1f} s, {peak:.0f} MB",
                )
                if start == "starts with its index":
                    open_pages(signed_in(browser, desk, "first"), desk)


def open_pages(page, desk):
    assert re.search(r"of 50,\d00", desk.get("/cases?state=any")[1])
    lists = (
        "cases",
        "cases?state=any",
        "cases?state=closed&reviewer=first&page=300",
        "cases?symbol=SIM0007&state=any",
    )
    groups = {
        "A list of cases": lists * 5,
        "A case, with its chart": [f"cases/{case}" for case in desk.cases("")[:20]],
        "The days, or a day": ("days", "days/2025-12-30") * 5,
    }
    for title, paths in groups.items():
        seconds = []
        for path in paths:
            began = time.monotonic()
            assert page.goto(desk.url + path).ok
            seconds.append(time.monotonic() - began)
            assert "chart" not in title or page.locator("#chart canvas").count()
        row(f"{title}, loaded in Chromium", percentiles(seconds))


def board(broker, folder):
    """Under the usual load, each probe breaches once. The time runs from the page that its alert sends."""
    with closing(common.new_site(broker, folder)) as site, chromium() as browser:
        step_ns = (SECONDS - 5) * SECOND // len(load.PROBES)
        breaches = [
            Nbbo(START_NS + 5 * SECOND + number * step_ns, symbol, "", 0, load.BREACHING_BID, 131 * 10**6)
            for number, symbol in enumerate(load.PROBES)
        ]
        mix = load_mix(SYMBOLS, RATE * SECONDS, START_NS, common.STEP_NS, seed=1)
        planned = load.plan(sorted([*load.probe_opening(), *breaches, *mix], key=lambda event: event.ts))
        site.symbols.write_text(
            site.symbols.read_text() + "".join(f"{s},1,100,2000000\n" for s in load.PROBES)
        )
        worker = site.start(watchdog_quotes_silence=3600, watchdog_orders_silence=3600)
        with Desk("--store", folder / "board.sqlite", environment=site.environment()) as desk:
            page = signed_in(browser, desk, "auditor", "")
            page.evaluate(WATCH)
            load.play(site, planned)
            wait_for(lambda: page.evaluate("seen").keys() >= set(load.PROBES), "the cards")
            seen, to_wall = page.evaluate("seen"), time.time() - time.monotonic()
        paged = {
            a["symbol"]: site.webhook.received_at[a["id"], "open"]
            for a in site.webhook.alerts.of(kind="breach", state="open")
        }
        delays = [seen[symbol] / 1000 - to_wall - paged[symbol] for symbol in load.PROBES]
        row(
            "A breach's page to its card on the desk, in Chromium, at 20,000 events a second",
            percentiles(delays),
        )
        assert worker.stop() == 0

        shares = []
        for publish in (False, True):  # the same 3,000 symbols, with no events
            worker = site.start(
                desk_publish=publish, watchdog_quotes_silence=3600, watchdog_orders_silence=3600
            )
            before = common.cpu_seconds(worker.process.pid)
            time.sleep(IDLE_SECONDS)
            shares.append((common.cpu_seconds(worker.process.pid) - before) / IDLE_SECONDS)
            assert worker.stop() == 0
        row(
            "An idle worker's share of a core, without and with publishing",
            f"{shares[0]:.1%}, {shares[1]:.1%}",
        )


def measure(broker, folder):
    pages(broker, folder)
    board(broker, folder)
