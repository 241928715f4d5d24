"""Records that Kafka refuses, and quotas."""

import json
import os

from feeds.kafka.writer import Outgoing, Writer
from tests.harness.locked_kafka import METERED
from tests.harness.story import drift, move, nbbo, opening
from tests.harness.waiting import wait_for
from tests.monitor.cluster.checking import QUICK, documented_acls, settings_of


def wait_for_a_checkpoint_after(site, alert):
    def saved():
        recorded = [r.timestamp for r in site.read(site.kafka.alerts) if json.loads(r.value) == alert]
        return recorded and any(
            r.value and r.timestamp > recorded[0] for r in site.read(site.kafka.checkpoints)
        )

    wait_for(saved, "a checkpoint")


def test_a_dead_letter_that_is_refused_holds_up_nothing(site, locked):
    site.create_topics()
    locked.grant(documented_acls(site, "run"))
    locked.configure(site.kafka.dead_letters, {"max.message.bytes": 2000, "cleanup.policy": "compact"})
    worker = site.start(**QUICK, **locked.login())
    site.send_raw(2, b"x" * 100_000)
    site.send_raw(2, b"no key", key=None)
    site.send(*opening(), drift(1))
    wait_for_a_checkpoint_after(site, worker.alerts.wait(rule="defined_limit"))
    wait_for(lambda: len(site.read(site.kafka.dead_letters)) == 2, "both dead letters")
    letters = {dict(letter.headers)["bytes"]: letter.value for letter in site.read(site.kafka.dead_letters)}
    assert letters == {b"100000": b"x" * 1562, b"6": b"no key"}

    locked.revoke(write := ("topic", site.kafka.dead_letters, "Write"))
    site.send_raw(2, b"not allowed")
    site.send(move(5, "bid", 100))
    wait_for_a_checkpoint_after(site, worker.alerts.wait(rule="defined_limit", state="resolved"))
    assert site.kafka.dead_letters in worker.alerts.wait(rule="writes_failing")["message"]
    locked.grant([write])
    wait_for(lambda: len(site.read(site.kafka.dead_letters)) == 3, "the third dead letter")
    assert [alert["state"] for alert in site.recorded() if alert["kind"] == "breach"] == ["open", "resolved"]


def test_an_alert_that_is_refused_is_paged_logged_and_written_once_it_can_be(site, locked):
    site.create_topics()
    locked.configure(site.kafka.alerts, {"max.message.bytes": 200})
    worker = site.start()
    site.send(*opening(), drift(1))
    breach = site.webhook.alerts.wait(rule="defined_limit")
    assert "max.message.bytes" in site.webhook.alerts.wait(rule="writes_failing")["message"]
    wait_for(lambda: any(breach["id"] in line for line in worker.log), "the alert in the log")
    locked.configure(site.kafka.alerts, {"max.message.bytes": 1 << 20})
    worker.alerts.wait(rule="writes_failing", state="resolved")
    assert site.recorded().count(breach) == 1


def write(site, writer, records):
    async def post_and_flush():
        for record in records:
            writer.post(record)
        await writer.flushed()

    site.call(post_and_flush())


def test_the_records_around_a_refused_one_are_written_once_and_in_order(site, locked):
    site.create_topics()
    locked.configure(site.kafka.days, {"max.message.bytes": 1000})
    running, offsets = site.submit((writer := Writer(site.kafka)).run()), []
    values = [b"x" * 2000 if n == 250 else b"%d" % n for n in range(500)]
    keyed = [Outgoing(site.kafka.days, value[:3], value, None, 0, offsets.append) for value in values]
    write(site, writer, keyed)
    assert [record.value for record in site.read(site.kafka.days)] == values[:250] + values[251:]
    assert (offsets, writer.written) == (list(range(499)), 499)
    write(site, writer, [keyed[250]._replace(value=b"newer")])
    assert not writer.topics[site.kafka.days].set_aside
    running.cancel()


def test_a_checkpoint_may_pass_a_refused_alert_only_once_the_topic_has_taken_another(site, locked):
    site.create_topics()
    locked.configure(site.kafka.alerts, {"max.message.bytes": 1000})
    running = site.submit((writer := Writer(site.kafka)).run())
    site.loop.call_soon_threadsafe(writer.post, Outgoing(site.kafka.alerts, b"XYZ", b"x" * 2000))
    wait_for(lambda: writer.topics[site.kafka.alerts].set_aside, "the refusal")
    assert not writer.topics[site.kafka.alerts].is_past(1)
    write(site, writer, [Outgoing(site.kafka.alerts, b"XYZ", b"small")])
    running.cancel()


def test_a_fetch_quota_is_named_and_is_no_dead_broker(site, locked):
    site.create_topics()
    site.call(locked.set_quota(user := METERED[0], "consumer_byte_rate", 20_000))
    locked.grant(documented_acls(site, "run"), user)
    worker = site.start(**locked.login(user))
    site.send(*opening())
    site.send_raw(2, *[json.dumps(nbbo(0.5, 100)).encode() + b" " * 10_000] * 8)
    site.send(drift(1))
    assert "consumer_byte_rate" in worker.alerts.wait(rule="throttled")["message"]
    worker.alerts.wait(rule="defined_limit")
    assert not worker.alerts.of(rule="broker_unreachable")
    assert "cannot fetch" not in "".join(worker.log)


def test_a_produce_quota_that_outlasts_a_request_makes_no_repeats(site, locked):
    site.create_topics()
    site.call(locked.set_quota(user := METERED[1], "producer_byte_rate", 10_000))
    locked.grant(documented_acls(site, "run"), user)
    running = site.submit((writer := Writer(settings_of(site, **locked.login(user)))).run())
    records = [Outgoing(site.kafka.alerts, b"XYZ", os.urandom(size)) for size in (85_000, 10)]
    for record in records:
        write(site, writer, [record])
    assert writer.topics[site.kafka.alerts].throttled_ns
    assert [record.value for record in site.read(site.kafka.alerts)] == [record.value for record in records]
    running.cancel()
