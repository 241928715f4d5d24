"""The demo: simulated days at an audience's pace, through the real engine."""

import asyncio
import datetime
import sys
import tempfile
from collections.abc import AsyncIterator, Iterator
from contextlib import closing
from pathlib import Path

from alerts.record import stamp
from alerts.terminal import AlertFormat, note
from feeds.events import Event, Heartbeat
from feeds.simulator import scenes
from feeds.simulator.stock import SOURCE
from feeds.simulator.story import CAST, simulate_day, symbols_csv
from monitor.config.settings import Settings
from monitor.config.symbols_file import read_listings
from monitor.demo.review import DemoReview
from monitor.desk.desk import Source
from monitor.desk.metrics import DeskMetrics
from monitor.desk.run import until_stopped
from monitor.desk.server import serve_desk
from monitor.engine.core import Engine
from monitor.report.ledger import Ledger
from monitor.report.pack import Pack, Provenance, given_settings
from monitor.report.reviewed import Reviewed
from monitor.report.write import write_pack
from monitor.review.store import Store
from monitor.status.worker import WorkerStatus
from monitor.web.metrics import Metrics
from monitor.web.server import DEFAULT_LISTEN, health_routes
from monitor.web.worker_view import WorkerView
from state.calendar import Day, day_on
from state.listing import Listing

DEMO_DATE = datetime.date(2025, 3, 3)  # the first of its month, so that the month to date is whole
_REPORT_NAME = "dmm-report-demo"
_FRAMES_A_SECOND = 20


def demo_listings() -> list[Listing]:
    """By way of the file, so that they are the same as those of a monitor that the demo feeds."""
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "symbols.csv")
        path.write_text(symbols_csv(), encoding="utf-8")
        return list(read_listings(path).values())


def full_sessions(first: datetime.date) -> Iterator[Day]:
    """The story needs a 16:00 close."""
    while True:
        day = day_on(first)
        if day.close_ns == day.at(16, 0):
            yield day
        first += datetime.timedelta(days=1)


async def paced_day(day: Day, seed: int, speed: float) -> AsyncIterator[list[Event]]:
    """The batches are the same at any speed. Each ends with a heartbeat, which moves the clock."""
    now = asyncio.get_running_loop().time
    events, due = simulate_day(day.start_ns, seed), now()
    event = next(events, None)
    start_ns = day.start_ns + scenes.SCENES[0].start_ns
    for since_midnight_ns, narration in scenes.frames(_FRAMES_A_SECOND):
        if narration:
            note(f"-- {stamp(start_ns)[11:16]} {narration}")
        start_ns = end_ns = day.start_ns + since_midnight_ns
        batch = []
        while event is not None and event.ts < end_ns:
            batch.append(event)
            event = next(events, None)
        if speed:
            # After a stall, such as a laptop's sleep, go on from here and do not race to catch up.
            due = max(due + 1 / _FRAMES_A_SECOND / speed, now() - 1)
        await asyncio.sleep(max(0, due - now()))
        yield [*batch, Heartbeat(end_ns, "", SOURCE, 0)]


async def run_demo(
    settings: Settings, config: Path | None, seed: int, speed: float, loop: bool, as_json: bool
) -> None:
    listings = demo_listings()
    engine = Engine(listings, settings.rules, settings.limits)
    worker_status, output, ledger = WorkerStatus(engines={0: engine}), AlertFormat(as_json), Ledger()
    source = Source("demo", [f"a simulated day (seed {seed})"], given_settings(settings.rules, config))
    provenance = Provenance("demo", source.names, source.settings)
    with (
        tempfile.TemporaryDirectory(prefix="dmm-") as folder,
        closing(Store(Path(folder, "demo.sqlite"), "record")) as store,
    ):
        review = DemoReview(settings, store, listings, WorkerView(worker_status), source)
        metrics = Metrics(worker_status)
        metrics.registry.register(DeskMetrics(review.desk))
        async with serve_desk(review.desk, health_routes(worker_status, metrics), DEFAULT_LISTEN) as address:
            note(f"A simulated day in {len(CAST)} invented stocks. Open the board: {address}")
            for day in full_sessions(DEMO_DATE):
                async for batch in paced_day(day, seed, speed):
                    engine.apply(batch)
                    alerts = engine.take_alerts()
                    output.show(alerts)
                    review.take(batch, alerts)
                    for alert in alerts:
                        worker_status.record(alert)
                        ledger.add_alert(alert)
                figures = engine.take_closed_days()
                review.end_day(figures)
                for figure in figures:
                    ledger.add_figure(figure)
                pack = Pack(ledger, provenance)
                _write_report(pack, review.desk.reviewed(pack))
                if not loop:
                    break
            if sys.stdout.isatty() and sys.stdin is not None and sys.stdin.isatty():
                note(f"Now review the day: {address}cases. {review.desk.login_hint} Ctrl-C ends the demo.")
                await until_stopped()
                if review.desk.index.reviews.chain.length:
                    _write_report(pack, review.desk.reviewed(pack))


def _write_report(pack: Pack, reviewed: Reviewed) -> None:
    try:
        page, *tables = write_pack(pack, reviewed, Path(_REPORT_NAME))
    except OSError as error:  # a container's working directory is often read-only
        note(f"The working directory cannot be written to: {error.strerror}.")
        page, *tables = write_pack(pack, reviewed, Path(tempfile.mkdtemp(prefix="dmm-"), _REPORT_NAME))
    names = " and ".join(table.name for table in tables)
    note(f"The day ended with {len(pack.breaches)} breaches. Report: {page.resolve()}, with {names}")
