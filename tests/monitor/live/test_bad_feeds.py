"""`run` on a real broker, with feeds and files that are wrong."""

import json
import signal
import time

import pytest
from aiokafka.admin import NewPartitions
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from feeds.kafka.partitioner import partition_of
from tests.harness import story
from tests.harness.story import drift, move, nbbo, opening
from tests.harness.waiting import wait_for


def test_a_log_that_ends_in_a_transaction_marker_is_caught_up_and_aborted_records_are_unseen(site):
    worker = site.start(rules_reentry_standard=0.5, kafka_max_skew=1)  # a commit's markers land apart
    writer = site.producer(transactional_id=site.kafka.group)
    site.send(*opening())
    for events, end in (
        ([drift(0)], writer.abort_transaction),
        (story.aggressing_buy(1), writer.commit_transaction),
    ):
        site.call(writer.begin_transaction())
        site.send(*events, writer=writer)
        site.call(end())
    assert worker.alerts.wait(kind="breach")["rule"] == "reentry"
    assert worker.metric("input_lag_records") == 0


def test_a_record_stamped_a_day_ahead_is_refused_and_moves_no_clock(site):
    worker = site.start()
    site.send(*opening(), {**nbbo(0, 150), "ts": time.time_ns() + 86_400 * 10**9}, drift(1))
    assert worker.alerts.wait(kind="breach")["ts"] == "2026-03-10T10:00:01.000000000-04:00"
    assert "ahead of wall time" in worker.alerts.wait(rule="timestamp_ahead")["message"]
    (letter,) = wait_for(lambda: site.read(site.kafka.dead_letters), "a dead letter")
    assert json.loads(letter.value)["bid"] == 150


def test_tied_stamps_go_by_stream_and_a_backward_one_is_repaired(site):
    worker = site.start(kafka_max_skew=0.5)
    site.send(*opening())
    site.send(nbbo(1, 106), move(1, "bid", 105), drift(2))  # the order goes first, though it came second
    site.send(nbbo(30, 120))
    assert worker.alerts.wait(kind="breach")["ts"][11:19] == "10:00:30"
    assert worker.metric("late_events_total") == 0

    site.send(move(20, "bid", 119))
    assert worker.alerts.wait(kind="breach", withdrawn=True)["revision"] == 1
    assert (worker.metric("late_events_total"), worker.metric("repairs_total")) == (1, 1)
    assert worker.metric("needed_skew_seconds") > 10
    assert not worker.alerts.of(rule="late_events")


def test_a_feed_that_goes_idle_active_and_idle_is_reported_each_time_and_raises_no_breach(site):
    worker = site.start(watchdog_quotes_silence=0.5, rules_reentry_standard=2)
    site.send(*opening(), *story.aggressing_buy(1))
    worker.alerts.wait(rule="feed_silent")
    assert "quotes feed" in worker.get("/readyz")[1]
    time.sleep(2)  # past the deadline
    site.send(story.new(2.9, "re-entry", "sell", 100.2), nbbo(4, 100))
    wait_for(lambda: len(worker.alerts.of(rule="feed_silent")) == 3, "silence again")
    assert [alert["state"] for alert in worker.alerts.of(rule="feed_silent")] == ["open", "resolved", "open"]
    assert not worker.alerts.of(kind="breach")


def test_unreadable_records_go_to_the_dead_letters_with_their_cause_and_the_stream_goes_on(site):
    worker = site.start(watchdog_unreadable_burst=4)
    causes = {
        b"\xff\xfe\x00": "not JSON",
        b'{"type": "nbbo", "ts": 1773151200, "symbol": "XYZ"}': "looks like seconds",
        b"[" * 100_000: "nested deeper than the limit",
        b'{"type": "nbbo", "ts": 1773151200000000000, "symbol": "XYZ", "bid": "high"}': "not a price",
    }
    site.send(*opening())
    site.send_raw(2, *causes, None, b"\n", b"oops\n" + json.dumps(drift(1)).encode())
    worker.alerts.wait(rule="defined_limit")
    worker.alerts.wait(rule="unreadable_records")
    assert worker.metric("unreadable_records_total") == 5
    assert worker.stop() == 0
    letters = site.read(site.kafka.dead_letters)
    assert [letter.value for letter in letters] == [*causes, b"oops"]
    for offset, (letter, cause) in enumerate(zip(letters, causes.values(), strict=False), 1):
        assert cause in dict(letter.headers)["cause"].decode()
        assert dict(letter.headers)["offset"] == b"%d" % offset
    assert any(f"{site.kafka.input_topics[2]}[0]:2: ts 1773151200" in line for line in worker.log)


def test_fix_records_on_the_orders_topic_are_followed_across_a_restart(site):
    def report(fields):
        return f"8=FIX.4.2|35=8|55=XYZ|54=1|40=2|{fields}|10=000|".replace("|", "\x01").encode()

    worker = site.start()
    site.send_raw(0, report("37=1|11=a|17=e1|150=0|39=0|44=99|38=100|151=100|60=20260310-13:00:00"))
    site.send(*opening()[1:], nbbo(0, 100))
    worker.wait_for_events(5)
    assert worker.stop() == 0
    worker = site.start()
    site.send_raw(0, report("11=b|41=a|17=e2|150=4|39=4|151=0|60=20260310-14:01:00"))
    alert = worker.alerts.wait(kind="breach")
    assert (alert["rule"], alert["side"], alert["since"][11:19]) == ("two_sided_quote", "bid", "10:01:00")


@pytest.mark.site(partitions=4)
def test_a_symbol_on_the_wrong_partition_is_named_with_the_likely_partitioner(site):
    by_crc = partition_of("XYZ", "crc32", 4)
    assert by_crc != partition_of("XYZ", "murmur2", 4)
    worker = site.start()
    site.send(*opening(), drift(1), partition=by_crc)
    alert = worker.alerts.wait(rule="wrong_partition")
    assert alert["symbol"] == "XYZ"
    assert 'kafka.partitioner = "crc32"' in alert["message"]
    assert worker.get("/readyz")[0] == 503
    site.start(kafka_partitioner="crc32", kafka_group="mended").alerts.wait(rule="defined_limit")


def test_unequal_partition_counts_refuse_to_start(site):
    site.create_inputs({0: [1]}, {0: [1], 1: [1]}, {0: [1]})
    for command in (["run", "--symbols", site.symbols], ["check"]):
        done = site.command(*command)
        assert done.returncode == 2
        assert f"{site.kafka.input_topics[1]} has 2" in done.stdout + done.stderr
        assert "Traceback" not in done.stderr


def test_sighup_reloads_the_symbols_and_a_bad_file_leaves_the_old_in_force(site):
    worker = site.start()
    site.send(*opening())
    site.symbols.write_text("symbol,tier,prev_close,cadv\nXYZ,7,100,5000000\n")
    worker.process.send_signal(signal.SIGHUP)
    assert "symbols.csv:2" in worker.alerts.wait(rule="symbols_refused")["message"]
    site.send(drift(1))
    worker.alerts.wait(rule="defined_limit")

    site.symbols.write_text("symbol,tier,prev_close,cadv\nXYZ,2,100,5000000\nNEW,1,100,5000000\n")
    worker.process.send_signal(signal.SIGHUP)
    worker.alerts.wait(rule="symbols_refused", state="resolved")
    worker.alerts.wait(rule="defined_limit", state="resolved")  # Tier 2 allows more
    site.send(story.trade(100, 100, "NEW"))
    worker.alerts.wait(rule="two_sided_quote", symbol="NEW")


def test_partitions_added_to_a_running_service_are_reported(site):
    worker = site.start()
    site.administer("create_partitions", {topic: NewPartitions(2) for topic in site.kafka.input_topics})
    assert worker.alerts.wait(rule="partitions_changed")["evidence"]["blind"]


def test_a_damaged_checkpoint_is_reported_and_the_day_is_read_afresh(site):
    site.send(*opening(), drift(1))
    key = f"{site.kafka.group}/0/0/0/0".encode()
    site.call(site.producer().send_and_wait(site.kafka.checkpoints, b"\xc1 not a checkpoint", key))
    worker = site.start()
    worker.alerts.wait(rule="checkpoint_damaged")
    worker.alerts.wait(rule="defined_limit")


def test_a_group_that_cannot_be_joined_is_reported(site):
    worker = site.start(ready=False, kafka_session_timeout=0.5)  # shorter than the broker allows
    assert worker.alerts.wait(rule="consumer_stalled")["evidence"]["blind"]
    assert worker.get("/readyz")[0] == 503


def test_a_topic_that_refuses_alerts_is_reported_and_they_are_written_once_it_is_mended(site):
    def allow(size):
        resource = ConfigResource(ConfigResourceType.TOPIC, site.kafka.alerts, {"max.message.bytes": size})
        site.administer("alter_configs", [resource])

    site.create_topics()
    allow("100")
    worker = site.start(watchdog_broker_timeout=1)
    site.send(*opening(), drift(1))
    site.webhook.alerts.wait(rule="defined_limit")
    site.webhook.alerts.wait(rule="writes_failing")
    allow("1000000")
    worker.alerts.wait(rule="writes_failing", state="resolved")
    assert [alert["rule"] for alert in site.recorded() if alert["kind"] == "breach"] == ["defined_limit"]
