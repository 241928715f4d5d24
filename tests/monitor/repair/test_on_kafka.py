"""Separate librdkafka producers that lag and stall, a real broker, and default settings."""

import json
import time
from contextlib import ExitStack, closing

import pytest
from confluent_kafka import Producer

from monitor.config.settings import Settings
from monitor.config.symbols_file import ListingsFile
from monitor.replay.event_files import UnreadableRecords, open_tape
from tests.harness import kafka, tape_2018
from tests.harness.producers import FEEDS, SCENE, Feeds, scene, scene_breaches, scene_record, timetable
from tests.harness.record import breaches, standing
from tests.harness.story import cancel, drift, move, nbbo, new, opening
from tests.harness.waiting import wait_for
from tests.harness.worker import Site


def against_kafka(site, date):
    return site.command("replay", "--date", date, "--symbols", site.symbols, "--against", "kafka")


def test_the_scene_ends_as_its_replay_whichever_feed_lags(broker, tmp_path_factory):
    rows = {name: {} for name in FEEDS if "45 s" not in name} | {
        "orders stall for 5 s": {"kafka_max_skew": 0.1}
    }
    with ExitStack() as stack:
        sites = {}
        for name, settings in rows.items():
            site = sites[name] = Site(broker.bootstrap, tmp_path_factory.mktemp("site"), partitions=2)
            stack.enter_context(closing(site)).symbols = SCENE / "symbols.csv"
            site.start(ready=False, kafka_partitioner="crc32", **settings)
        for site in sites.values():
            site.workers[0].wait_until_ready()
        for feeds in [Feeds(site.kafka, timetable(scene(), FEEDS[name])) for name, site in sites.items()]:
            feeds.wait()
        for name, site in sites.items():
            wait_for(lambda site=site: scene_record(site.recorded()) == scene_breaches(), name)
            assert not site.webhook.alerts.of(rule="late_events")
        stalled = sites["orders stall for 5 s"]
        withdrawn = {alert["id"] for alert in stalled.recorded() if alert["withdrawn"]}
        paged = {alert["id"] for alert in stalled.webhook.alerts.of(kind="breach")}
        wait_for(
            lambda: {a["id"] for a in stalled.webhook.alerts.of(withdrawn=True)} >= withdrawn & paged, "pages"
        )
        assert withdrawn & paged
        assert stalled.workers[0].metric("withdrawn_alerts_total") >= len(withdrawn)
        done = against_kafka(stalled, "2026-03-10")
        assert (done.returncode, done.stdout) == (0, "")


def test_a_reprice_in_an_open_transaction_is_waited_for(site):
    worker = site.start(watchdog_max_lag=2)
    site.send(*opening(), nbbo(0, 100))
    worker.wait_for_events(5)
    orders = Producer({"bootstrap.servers": site.kafka.bootstrap, "transactional.id": site.kafka.group})
    orders.init_transactions(60)
    orders.begin_transaction()
    orders.produce(site.kafka.input_topics[0], json.dumps(move(1, "bid", 102)), "XYZ")
    orders.flush(60)
    site.send(drift(2))
    assert "open transaction" in worker.alerts.wait(rule="lag")["message"]
    orders.commit_transaction(60)
    site.send(nbbo(9, 120))
    worker.alerts.wait(rule="lag", state="resolved")
    assert worker.alerts.wait(kind="breach")["ts"][11:19] == "10:00:09"
    assert worker.metric("late_events_total") == 0


def test_a_requote_behind_a_dead_follower_is_waited_for(java, tmp_path_factory):
    stock = {"broker.session.timeout.ms": 9000}
    with (
        kafka.Broker(tmp_path_factory.mktemp("leader"), properties=stock) as leader,
        kafka.Broker(tmp_path_factory.mktemp("follower"), joins=leader, properties=stock) as follower,
        closing(Site(leader.bootstrap, tmp_path_factory.mktemp("site"))) as site,
    ):
        site.create_inputs(*[{0: [1, 2]}] * 3)
        worker = site.start(kafka_replicas=1, rules_requote_grace=3)
        orders = Producer({"bootstrap.servers": site.kafka.bootstrap})
        site.send(*opening(), nbbo(0, 100))
        orders.produce(site.kafka.input_topics[0], json.dumps(cancel(1, "bid")), "XYZ")
        orders.flush(60)
        follower.kill()
        orders.produce(site.kafka.input_topics[0], json.dumps(new(1.1, "again", "buy", 99)), "XYZ")
        began = time.monotonic()
        assert orders.flush(60) == 0
        assert time.monotonic() - began > 4, "the high-water mark did not stand still"
        orders.produce(site.kafka.input_topics[0], json.dumps(cancel(60, "offer")), "XYZ")
        orders.flush(60)
        assert worker.alerts.wait(kind="breach")["side"] == "offer"
        assert worker.metric("late_events_total") == 0


def test_a_successor_repairs_from_kafka_what_its_predecessor_judged(site):
    quick = {"kafka_max_skew": 0.01, "kafka_session_timeout": 6}
    worker = site.start(**quick)
    site.send(*opening(), drift(1))
    opened = worker.alerts.wait(rule="defined_limit")
    assert worker.stop() == 0
    site.start(**quick)
    site.send(move(0.9, "bid", 102))
    assert site.webhook.alerts.wait(withdrawn=True)["id"] == opened["id"]
    wait_for(lambda: breaches(site.recorded()) == [], "the withdrawal")


def test_a_successor_withdraws_what_a_killed_worker_recorded_after_its_checkpoint(site):
    slow = {"kafka_max_skew": 0.01, "kafka_checkpoint_interval": 600}
    worker = site.start(**slow)
    site.send(*opening(), drift(1))
    wait_for(lambda: breaches(site.recorded()), "the false breach")
    worker.kill()
    site.send(move(0.9, "bid", 102))
    site.start(**slow)
    site.webhook.alerts.wait(withdrawn=True)
    wait_for(lambda: breaches(site.recorded()) == [], "the withdrawal")


@pytest.mark.site(partitions=2)
def test_the_2018_tape_played_fast_by_three_producers(site):
    site.symbols = tape_2018.symbols_file()
    listed = ListingsFile(site.symbols).symbols
    with open_tape(tape_2018.tape_files(), None, listed, Settings(), UnreadableRecords()) as tape:
        events = [event for batch in tape.batches() for event in batch]
    site.start(kafka_partitioner="crc32")
    Feeds(site.kafka, timetable(events, lambda stream, _: (0.2, 0, 0.05)[stream], speed=5_000)).wait()
    expected = tape_2018.expected_records()
    wait_for(lambda: tape_2018.breach_records(standing(site.recorded())) == expected, "the records", 120)
    for date in ("2018-01-02", "2018-01-03"):
        wait_for(lambda date=date: against_kafka(site, date).returncode == 0, f"no difference on {date}", 60)
