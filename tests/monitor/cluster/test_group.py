"""Something other than a worker joins the group."""

import threading
from contextlib import contextmanager

import pytest
from confluent_kafka import Consumer

from tests.harness.story import drift, opening
from tests.harness.waiting import wait_for
from tests.monitor.cluster.checking import QUICK, check


@contextmanager
def foreign_consumer(site, topics, **options):
    """Yields the partitions that it has been given, and the errors that it has met."""
    options = {key.replace("_", "."): value for key, value in options.items()}
    consumer = Consumer({"bootstrap.servers": site.kafka.bootstrap, "group.id": site.kafka.group, **options})
    held, errors, leaving = [], [], threading.Event()
    consumer.subscribe(list(topics), on_assign=lambda _, partitions: held.extend(partitions))

    def poll():
        while not leaving.is_set():
            if (message := consumer.poll(0.05)) is not None and message.error():
                errors.append(message.error())
        consumer.close()

    (thread := threading.Thread(target=poll)).start()
    try:
        yield held, errors
    finally:
        leaving.set()
        thread.join()


def test_a_consumer_that_joins_the_workers_gets_no_lane_and_is_named(site):
    worker = site.start(**QUICK)
    with foreign_consumer(site, site.kafka.input_topics, client_id="dmm-monitor") as (held, _):
        assert "'dmm-monitor' at 127.0.0.1" in worker.alerts.wait(rule="foreign_consumer")["message"]
        assert "is also used by" in check(site)[0]
        assert (worker.wait_until_ready().metric("lanes_held"), held) == (2, [])
    worker.alerts.wait(rule="foreign_consumer", state="resolved")
    with foreign_consumer(site, site.kafka.input_topics, group_protocol="consumer") as (held, errors):
        wait_for(lambda: held or errors, "the broker's answer")
        assert held == []
    assert not worker.alerts.of(rule="lanes_unheld")


@pytest.mark.parametrize(
    "options",
    [
        {"heartbeat_interval_ms": 200},
        {"group_protocol": "consumer"},
        {"partition_assignment_strategy": "roundrobin"},
    ],
    ids=["classic", "newer", "another assignor"],
)
def test_a_lane_that_an_earlier_consumer_keeps_is_paged_and_no_worker_is_ready(site, options):
    site.create_topics()
    with foreign_consumer(site, site.kafka.input_topics[:1], **options) as (held, _):
        wait_for(lambda: held, "its partitions")
        worker = site.start(ready=False)
        lanes = site.webhook.alerts.wait(rule="lanes_unheld", state="open")["evidence"]["lanes"]
        assert lanes
        assert worker.get("/readyz")[0] == 503
    site.webhook.alerts.wait(rule="lanes_unheld", state="resolved")
    assert worker.wait_until_ready().metric("lanes_held") == 2


def test_a_consumer_of_only_the_quotes_stops_neither_verdicts_nor_checkpoints(site):
    site.create_topics()
    with foreign_consumer(site, site.kafka.input_topics[2:], heartbeat_interval_ms=200) as (held, _):
        wait_for(lambda: held, "its partitions")
        worker = site.start(**QUICK)
        site.send(*opening(), drift(1))
        worker.alerts.wait(rule="defined_limit")

        def saved_lanes():
            return {record.partition for record in site.read(site.kafka.checkpoints) if record.value}

        wait_for(lambda: saved_lanes() == {0, 1}, "a checkpoint of each lane")
    assert not worker.alerts.of(rule="lanes_unheld")
