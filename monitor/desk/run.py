"""Running a desk until it is told to stop: over Kafka, or over a replay's files."""

import asyncio
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

from alerts.terminal import note
from feeds.errors import UnusableInput
from feeds.kafka.connection import BrokerUnreachable, connected
from monitor.config.settings import Settings
from monitor.desk.access import NOBODY_CAN_WRITE
from monitor.desk.desk import Desk, Source
from monitor.desk.floor import Floor
from monitor.desk.index import Index
from monitor.desk.kafka_excerpts import KafkaExcerpts
from monitor.desk.kafka_record import KafkaRecord
from monitor.desk.record import FileRecord
from monitor.desk.server import health_routes, serve_desk
from monitor.replay.event_files import UnreadableRecords
from monitor.report import sources
from monitor.report.event_files import cut_from_files
from monitor.report.pack import given_settings
from monitor.review.store import Store


async def until_stopped() -> None:
    stopping, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stopping.set)
    await stopping.wait()


async def over_kafka(settings: Settings, path: Path) -> None:
    kafka = settings.kafka
    with closing(Store(path, "index")) as store:
        if store.get("alerts_topic") not in (None, kafka.alerts):
            raise UnusableInput(f"{path} is an index of {store.get('alerts_topic')}: give another --store")
        with store.db:
            store.put("alerts_topic", kafka.alerts)
        index = Index(store)
        floor = Floor(index)
        record = KafkaRecord(index, kafka, floor)
        excerpts = KafkaExcerpts(settings, record)
        desk = Desk(
            settings, record, floor, Source("kafka", [f"the desk's index of {kafka.alerts} and {kafka.days}"])
        )
        desk.input_problem = lambda: excerpts.problem
        async with serve_desk(desk, health_routes(desk, record.not_ready)) as url:
            _announce(settings, f"The desk is at {url}")
            jobs = (until_stopped(), _refuse_a_bad_login(settings), record.run(), excerpts.run())
            tasks = [asyncio.create_task(job) for job in jobs]
            try:
                await next(asyncio.as_completed(tasks))
            except sqlite3.Error as error:
                raise UnusableInput(f"{path}: {error}. It is only an index, and may be deleted.") from None
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks, timeout=2)


async def _refuse_a_bad_login(settings: Settings) -> None:
    """A broker that is down may come back, and the board says so meanwhile."""
    try:
        async with connected(settings.kafka):
            pass
    except BrokerUnreachable as error:
        note(str(error))
    await asyncio.Event().wait()


def desk_of_files(
    settings: Settings, config: Path | None, store: Store, files: list[Path], symbols: Path | None
) -> Desk:
    index, unreadable = Index(store), UnreadableRecords()
    records = [path for path in files if sources.holds_records(path)]
    for path in records:
        sources.read_file(path, index, unreadable)
    if not index.dates and not records:
        raise UnusableInput("no file holds alert records: give what `replay --json` and `--summary` wrote")
    if events := [path for path in files if path not in records]:
        episodes = [index.episode(name) for name in index.cases]
        for excerpt in cut_from_files(episodes, events, symbols, settings, unreadable):
            index.add_excerpt(excerpt)
    index.commit()
    floor = Floor(index)
    floor.feed_problems = lambda: ["This desk reviews files, and watches nothing."]
    source = Source(
        "files", list(map(str, records)), given_settings(settings.rules, config), sources.hashes(files)
    )
    desk = Desk(settings, FileRecord(index), floor, source)
    if unreadable.count:
        desk.input_problem = lambda: f"Records in the files that could not be read: {unreadable.count:,}."
    return desk


async def over_files(desk: Desk) -> None:
    async with serve_desk(desk, health_routes(desk)) as url:
        _announce(
            desk.settings, f"The desk is at {url} and its {len(desk.index.cases):,} cases at {url}cases"
        )
        await until_stopped()


def _announce(settings: Settings, text: str) -> None:
    note(text)
    if not (settings.desk.accounts or settings.desk.proxy_header):
        note(NOBODY_CAN_WRITE)
