"""An input's offsets come to mean other records, or a symbol's records go to another partition."""

import signal
import time
from contextlib import closing
from functools import partial
from unittest.mock import Mock

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions, NewTopic, RecordsToDelete

from feeds.errors import UnusableInput
from feeds.kafka.cursor import Cursor
from feeds.kafka.landmark import landmark_of
from feeds.kafka.partitioner import partition_of
from feeds.kafka.topics import output_topics
from feeds.registry.client import Registry
from monitor.config.settings import Settings
from monitor.live import rereading
from monitor.live.moves import MOVED
from tests.harness import kafka
from tests.harness.story import drift, nbbo, opening, trade
from tests.harness.waiting import wait_for
from tests.harness.worker import Site
from tests.monitor.live.test_recovery import QUICK, SESSION

MISSED = ["records were missed today"]
# The breach is over, and the log longer than before, by the offset that the worker had reached.
REFILL = [drift(100), *(nbbo(second, 100) for second in range(101, 106))]


def make_anew(site, topic):
    site.administer("delete_topics", [topic])
    wait_for(lambda: topic not in site.administer("list_topics"), "the topic to go")
    site.administer("create_topics", [NewTopic(topic, 1, 1)])
    wait_for(lambda: topic in site.administer("list_topics"), "the new topic")


@pytest.mark.parametrize("meanwhile", ["stopped", "frozen", "frozen for an instant"])
def test_a_topic_that_is_made_anew_and_refilled_is_said_and_read(site, meanwhile):
    worker, quotes = site.start(kafka_session_timeout=60), site.kafka.input_topics[2]
    site.send(*opening(), nbbo(1, 100), nbbo(2, 100))
    worker.wait_for_events(6)
    if meanwhile == "stopped":
        assert worker.stop() == 0
    else:
        worker.process.send_signal(signal.SIGSTOP)
    make_anew(site, quotes)
    site.send(*REFILL, writer=site.producer())
    if meanwhile == "stopped":
        worker = site.start()
    else:
        time.sleep(2 if meanwhile == "frozen" else 0)
        worker.process.send_signal(signal.SIGCONT)
    gap = site.webhook.alerts.wait(rule="offset_gap")["evidence"]
    assert (gap["topic"], gap["resumed_at"]) == (quotes, 0)
    assert worker.alerts.wait(rule="defined_limit")["evidence"]["suspect"] == MISSED


def test_records_that_expire_once_they_have_been_read_are_no_gap(site):
    worker = site.start()
    site.send(*opening())
    worker.wait_for_events(4)
    assert worker.stop() == 0
    site.administer("delete_records", {TopicPartition(site.kafka.input_topics[2], 0): RecordsToDelete(1)})
    site.send(drift(100))
    worker = site.start()
    assert "suspect" not in worker.alerts.wait(rule="defined_limit")["evidence"]
    assert not worker.alerts.of(rule="offset_gap")


def test_symbols_that_change_lanes_are_marked_and_their_old_pages_close_with_the_truth(site):
    symbol = next(name for name in ("XYZ", "ABC", "DEF", "GHI") if partition_of(name, "murmur2", 2))
    site.symbols.write_text(f"symbol,tier,prev_close,cadv\n{symbol},1,100,5000000\n")
    worker = site.start()
    site.send(*opening(symbol), drift(1, symbol))
    opened = worker.alerts.wait(rule="defined_limit")
    assert worker.stop() == 0
    site.send(drift(2, symbol))  # left unread on the old partition

    def restart_and_trade(lane, at, old_page):
        worker = site.start()
        assert (
            "not known to be cured"
            in site.webhook.alerts.wait(id=old_page["id"], state="resolved")["message"]
        )
        assert worker.alerts.wait(rule="symbols_moved")["evidence"]["lane"] == lane
        site.send(nbbo(at, 100, symbol), trade(at, 100, symbol), partition=lane, writer=site.producer())
        breach = worker.alerts.wait(rule="two_sided_quote", state="open")
        assert worker.stop() == 0
        assert all(
            MOVED in alert["evidence"]["suspect"] for alert in worker.alerts.of(kind="breach", state="open")
        )
        assert not worker.alerts.of(rule="wrong_partition")
        return breach

    site.administer("create_partitions", {topic: NewPartitions(2) for topic in site.kafka.input_topics})
    opened = restart_and_trade(1, 100, opened)
    for topic in site.kafka.input_topics:
        make_anew(site, topic)
    restart_and_trade(0, 200, opened)


def test_paging_goes_on_without_a_coordinator_and_an_unclean_election_is_read_from_the_cut(
    java, tmp_path_factory
):
    """The quotes' follower is also the group's coordinator."""
    quick = {"broker.session.timeout.ms": 1500, "unclean.leader.election.enable": "true"}
    with (
        kafka.Broker(tmp_path_factory.mktemp("controller"), properties=quick) as controller,
        kafka.Broker(tmp_path_factory.mktemp("leader"), joins=controller) as leader,
        kafka.Broker(tmp_path_factory.mktemp("follower"), joins=controller) as follower,
        closing(Site(controller.bootstrap, tmp_path_factory.mktemp("site"))) as site,
    ):
        site.create_inputs({0: [1]}, {0: [1]}, {0: [2, 3]})
        outputs = [NewTopic(topic, -1, -1, {0: [1]}) for topic in output_topics(site.kafka)]
        site.administer("create_topics", [*outputs, NewTopic("__consumer_offsets", -1, -1, {0: [3]})])
        site.send(*opening())
        worker = site.start(**QUICK)
        worker.wait_for_events(4)
        follower.kill()
        time.sleep(2 * SESSION)
        site.send(drift(30), nbbo(31, 100))
        site.webhook.alerts.wait(rule="defined_limit", state="resolved")
        assert worker.stop() == 0

        leader.kill()
        follower.start()
        site.send(*REFILL, writer=site.producer())
        worker = site.start(**QUICK)
        gap = worker.alerts.wait(rule="offset_gap")["evidence"]
        assert (gap["wanted_offset"], gap["resumed_at"]) == (3, 1)
        breach = worker.alerts.wait(rule="defined_limit", ts="2026-03-10T10:01:40.000000000-04:00")
        assert MISSED[0] in breach["evidence"]["suspect"]


def test_a_repair_reads_nothing_back_from_another_log(site):
    site.send(*opening(), nbbo(1, 100))
    cursor = Cursor(
        site.kafka.input_topics[2], 0, 2, landmark=landmark_of(site.read(site.kafka.input_topics[2])[-1])
    )
    wanted = Mock(offsets={cursor.topic: range(1)})
    fill = partial(rereading._fill, site.kafka, Registry(Settings().schema_registry), [cursor], wanted)
    site.call(fill())
    make_anew(site, cursor.topic)
    site.send(*REFILL, writer=site.producer())
    with pytest.raises(UnusableInput, match="not the log that was read"):
        site.call(fill())
    assert wanted.finish.call_count == 1
