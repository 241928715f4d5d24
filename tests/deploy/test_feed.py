"""Compose's feed, on a broker that keeps its input for two hours."""

import subprocess

from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from tests.harness import story
from tests.harness.waiting import wait_for
from tests.harness.worker import COMMAND


def test_once_its_input_has_expired_the_feed_goes_on_from_the_monitors_day(site):
    worker = site.start()
    site.send(*story.opening(), story.drift(1))
    worker.alerts.wait(rule="defined_limit")
    wait_for(lambda: site.read(site.kafka.days), "the day to be stored")
    worker.kill()
    everything = {TopicPartition(topic, 0): RecordsToDelete(-1) for topic in site.kafka.input_topics}
    site.administer("delete_records", everything)
    assert [site.read(topic) for topic in site.kafka.input_topics] == [[]] * 3

    play = [*COMMAND, "demo", "--bootstrap", site.kafka.bootstrap, "--loop"]
    with subprocess.Popen(play, env=site.environment(), stderr=subprocess.PIPE) as feed:
        try:
            assert b"simulated 2026-03-11" in feed.stderr.readline()
        finally:
            feed.kill()
