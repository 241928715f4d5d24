"""Topics under a cluster's policy, set up wrongly, or deleted under a worker."""

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions, NewTopic
from aiokafka.protocol.metadata import MetadataRequest_v5
from msgspec.structs import replace

from feeds.errors import UnusableInput
from feeds.kafka.connection import connected, consumer, producer
from feeds.kafka.requests import DescribeTopics
from feeds.kafka.topics import ensure_topics
from tests.harness.kafka import Broker
from tests.harness.story import drift, move, nbbo, opening
from tests.harness.waiting import wait_for
from tests.monitor.cluster.checking import QUICK, check, documented_acls


def test_a_policy_gets_the_smallest_segments_that_it_allows(site, locked):
    least = {"segment.bytes": 50 << 20, "min.cleanable.dirty.ratio": "fixed", "segment.ms": 14_400_000}
    locked.demand(site.kafka.topic_prefix, least | {"retention.bytes": "fixed"})
    site.create_topics()
    wanted = {"cleanup.policy": "compact", "segment.bytes": "52428800", "segment.ms": "14400000"}
    assert wanted.items() <= locked.config(site.kafka.checkpoints).items()
    assert check(site) == []


@pytest.mark.parametrize(
    ("least", "reason"),
    [
        ({"replicas": 3}, "replicas must be at least 3"),
        ({"cleanup.policy": "fixed"}, "cleanup.policy may not be set"),
        ({"retention.ms": 0}, "retention.ms must be at least 0"),
    ],
)
def test_a_policy_that_refuses_what_is_needed_is_quoted(site, locked, least, reason):
    site.create_inputs(*[{0: [1]}] * 3)
    locked.demand(site.kafka.topic_prefix, least)
    assert reason in check(site)[0]
    with pytest.raises(UnusableInput, match=reason):
        site.create_topics()


def test_alerts_may_expire_only_as_late_as_the_settings_say(site, locked):
    locked.demand(site.kafka.topic_prefix, {"retention.ms": 0})
    site.kafka = replace(site.kafka, alerts_retention_days=30)
    site.create_topics()
    assert check(site) == []
    site.kafka = replace(site.kafka, alerts_retention_days=31)
    assert "expires its records after 30 days" in check(site)[0]


@pytest.mark.parametrize(
    ("topic", "config", "words"),
    [
        ("alerts", {"retention.ms": 604_800_000}, "expires its records after 7 days"),
        ("alerts", {"retention.bytes": 1_000_000}, "expires its records beyond 1,000,000 bytes"),
        ("alerts", {"cleanup.policy": "compact"}, "is compacted"),
        ("dmm-checkpoints", {"cleanup.policy": "delete", "retention.ms": -1}, "is not compacted"),
        ("dmm-checkpoints", {"max.message.bytes": 50_000}, "refuses records over 50,000 bytes"),
        ("dmm-days", {"cleanup.policy": "compact,delete"}, "also expires its records"),
        ("nbbo", {"cleanup.policy": "compact,delete"}, "is compacted"),
    ],
)
def test_check_fails_a_topic_that_would_lose_records(site, locked, topic, config, words):
    site.create_topics()
    locked.configure(name := site.kafka.topic_prefix + topic, config)
    [text] = check(site)
    assert text.startswith(f"{name} {words}")


def test_topics_are_made_and_checked_with_an_older_brokers_metadata(site, locked, monkeypatch):
    monkeypatch.setattr(DescribeTopics, "_CLASSES", (MetadataRequest_v5,))
    site.create_topics()
    locked.configure(site.kafka.alerts, {"cleanup.policy": "compact"})
    [text] = check(site)
    assert "is compacted" in text


def test_a_compacted_input_is_paged_and_marks_verdicts_at_the_start_and_while_running(site, locked):
    site.create_topics()
    orders, _, quotes = site.kafka.input_topics
    locked.configure(quotes, {"cleanup.policy": "compact"})
    site.send(*opening(), drift(1))
    worker = site.start()
    assert quotes in site.webhook.alerts.wait(rule="input_compacted")["message"]
    assert worker.alerts.wait(rule="defined_limit")["evidence"]["suspect"] == [f"{quotes} is compacted"]
    locked.configure(quotes, {"cleanup.policy": "delete"})
    worker.alerts.wait(rule="input_compacted", state="resolved")
    locked.configure(orders, {"cleanup.policy": "compact"})
    worker.alerts.wait(rule="input_compacted", evidence={"resource": orders, "blind": False})
    locked.configure(site.kafka.alerts, {"retention.ms": 1_000_000})
    worker.alerts.wait(rule="topic_unfit")


def test_what_compaction_took_is_a_gap_even_if_the_setting_cannot_be_read(site, locked):
    site.create_topics()
    quotes = site.kafka.input_topics[2]
    locked.grant([acl for acl in documented_acls(site, "run") if acl[2] != "DescribeConfigs"])
    assert site.start(**locked.login()).stop() == 0
    locked.configure(
        quotes, {"cleanup.policy": "compact", "segment.ms": 1, "min.cleanable.dirty.ratio": 0.01}
    )
    site.send(*opening(), drift(1), nbbo(5, 100))

    def compacted():
        site.send(nbbo(6, 100))
        return site.read(quotes)[0].offset > 1

    wait_for(compacted, "the cleaner")
    assert site.start(**locked.login()).alerts.wait(rule="offset_gap")["evidence"]["topic"] == quotes


def test_no_client_makes_the_broker_create_a_topic(site, locked):
    names = [f"{site.kafka.topic_prefix}{number}" for number in range(3)]

    async def ask_about_them():
        async with (
            connected(site.kafka) as client,
            consumer(site.kafka) as reader,
            producer(site.kafka) as writer,
        ):
            await client.set_topics(names[:1])
            reader.assign([TopicPartition(names[1], 0)])
            await reader._client.force_metadata_update()
            await writer.client.add_topic(names[2])

    site.call(ask_about_them())
    site.create_topics()  # the controller takes requests in order, so it has dealt with any for those
    assert not locked.topics().keys() & set(names)


def test_deleted_outputs_are_said_and_made_again_as_they_should_be(site, locked):
    kafka, worker = site.kafka, site.start(**QUICK)
    site.send(*opening(), drift(1))
    opened = worker.alerts.wait(rule="defined_limit")
    outputs = [kafka.alerts, kafka.checkpoints, kafka.days, kafka.dead_letters]
    site.administer("delete_topics", outputs)
    wait_for(lambda: len(worker.alerts.of(rule="topic_missing", state="resolved")) == 4, lambda: worker.log)
    assert [len(locked.topics()[topic]) for topic in outputs] == [2] * 4
    assert check(site) == []
    wait_for(lambda: any(record.value for record in site.read(kafka.checkpoints)), "a new checkpoint")
    wait_for(lambda: opened in site.recorded(), "the open alert again")
    wait_for(lambda: any(b"/settings/" in record.key for record in site.read(kafka.days)), "the settings")
    assert worker.stop() == 0
    assert "Traceback" not in "".join(worker.log)
    successor = site.start(**QUICK)
    wait_for(lambda: "".join(successor.log).count("from its checkpoint") == 2, lambda: successor.log)
    site.send(move(5, "bid", 100))
    wait_for(
        lambda: [a for a in site.recorded() if (a["id"], a["state"]) == (opened["id"], "resolved")],
        "the cure's record",
    )


def test_deleted_topics_that_a_worker_does_not_make_are_waited_for(site, locked):
    site.create_topics()
    locked.grant(documented_acls(site, "run"))
    kafka, worker = site.kafka, site.start(**QUICK, **locked.login(), watchdog_max_lag=1)
    orders = kafka.input_topics[0]
    site.administer("delete_topics", [kafka.checkpoints])
    assert "grant Create on it" in worker.alerts.wait(rule="topic_missing")["message"]
    site.administer("create_topics", [NewTopic(kafka.checkpoints, 1, 1)])
    assert "is not compacted" in worker.alerts.wait(rule="topic_unfit")["message"]

    def saved_lanes():
        chunks = [record for record in site.read(kafka.checkpoints) if record.value]
        return {(record.key.split(b"/")[1], record.partition) for record in chunks}

    wait_for(lambda: saved_lanes() >= {(b"0", 0), (b"1", 0)}, "both lanes in the one partition")
    site.administer("create_partitions", {kafka.checkpoints: NewPartitions(2)})
    wait_for(lambda: (b"1", 1) in saved_lanes(), "a lane in the new partition")
    site.administer("delete_topics", [orders])
    worker.alerts.wait(rule="topic_missing", evidence={"resource": orders, "blind": False})
    wait_for(lambda: worker.get("/readyz")[0] == 503, "the worker to be blind")
    assert orders not in locked.topics()
    site.send(*opening(), drift(1))  # which makes it again
    worker.alerts.wait(rule="defined_limit")
    assert "Traceback" not in "".join(worker.log)


def test_a_broker_that_is_down_still_gets_its_replicas(site, locked, tmp_path_factory):
    """Last, since that broker stays registered."""
    with Broker(tmp_path_factory.mktemp("second"), joins=locked):
        wait_for(lambda: len(locked.admin.list_topics(timeout=60).brokers) == 2, "the second broker")
        site.call(ensure_topics(lone := replace(site.kafka, replicas=1), outputs=True))
        wait_for(lambda: sum("has one replica" in text for text in check(site)) == 3, lambda: check(site))
    wait_for(lambda: len(locked.admin.list_topics(timeout=60).brokers) == 1, "it to be fenced")
    site.kafka = replace(site.kafka, topic_prefix=lone.topic_prefix + "next.")
    worker = site.start(**QUICK)
    assert [len(partition.replicas) for partition in locked.topics()[site.kafka.alerts].values()] == [2, 2]

    locked.configure(site.kafka.alerts, {"min.insync.replicas": 2})
    assert "fewer replicas in sync than its min.insync.replicas (2)" in check(site)[0]
    site.send(*opening(), drift(1))
    breach = site.webhook.alerts.wait(rule="defined_limit")
    assert "min.insync.replicas" in site.webhook.alerts.wait(rule="writes_failing")["message"]
    locked.configure(site.kafka.alerts, {"min.insync.replicas": 1})
    worker.alerts.wait(rule="writes_failing", state="resolved")
    wait_for(lambda: site.recorded().count(breach) == 1, "the breach, once")
