"""Two real days through a real broker give the records that a replay gives."""

import time
from contextlib import closing

import pytest
from msgspec.structs import replace

from monitor.config.settings import Settings
from monitor.live.service import Service
from tests.harness.tape_2018 import breach_records, expected_records, symbols_file, tape_files
from tests.harness.waiting import wait_for
from tests.harness.worker import Site


@pytest.fixture(scope="module")
def published(broker, tmp_path_factory):
    """With a worker that was running all along."""
    with closing(Site(broker.bootstrap, tmp_path_factory.mktemp("tape"), partitions=2)) as site:
        site.symbols = symbols_file()
        site.start(kafka_group="running", kafka_exact_timeout=60)
        done = site.command("publish", *tape_files())
        assert done.returncode == 0, done.stderr
        yield site


def assert_expected(alerts):
    expected = expected_records()
    wait_for(lambda: len(breach_records(list(alerts))) >= len(expected), "every record", 200)
    assert breach_records(alerts) == expected


def test_published_into_a_running_worker(published):
    assert_expected(published.workers[0].alerts)
    assert published.workers[0].stop() == 0
    assert breach_records(published.recorded()) == expected_records()


def test_as_a_backlog(published):
    worker = published.start(ready=False)
    assert_expected(worker.alerts)
    assert worker.metric("late_events_total") == 0
    assert worker.stop() == 0


def test_with_trades_fetched_far_more_slowly_than_the_rest(published):
    kafka, alerts = replace(published.kafka, group="slow", fetch_bytes=150_000), []
    service = Service(Settings(kafka=kafka), symbols_file(), time.time_ns(), alerts.append)
    every_cursor = service.assignment.cursors

    def seldom_trades():
        rested_ns = time.monotonic_ns() - 150_000_000
        return [cursor for cursor in every_cursor() if cursor.stream != 1 or cursor.served_ns < rested_ns]

    service.assignment.cursors = seldom_trades
    running = published.submit(service.run())
    try:
        wait_for(
            lambda: sum(alert.kind == "breach" for alert in list(alerts)) >= len(expected_records()),
            "every record",
            200,
        )
    finally:
        published.loop.call_soon_threadsafe(service.stop)
        running.result(60)
    assert_expected([{name: getattr(alert, name) for name in alert.__struct_fields__} for alert in alerts])
