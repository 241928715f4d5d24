"""What the pagers last said stays true when a worker stops, dies or freezes."""

import signal
import time

import pytest
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from feeds.kafka.admin import describe_group
from feeds.kafka.connection import connected
from tests.harness.pagers import ROUTING_KEY, PagerDuty, Slack
from tests.harness.story import drift, move, opening
from tests.harness.waiting import free_port, wait_for
from tests.monitor.cluster.test_group import foreign_consumer
from tests.monitor.live.test_recovery import QUICK, SESSION


@pytest.fixture
def pagers(site):
    """The settings, PagerDuty and Slack."""
    pagerduty, slack = site.call(PagerDuty().__aenter__()), site.call(Slack().__aenter__())
    settings = {"pagerduty_url": pagerduty.url, "pagerduty_routing_key": ROUTING_KEY, "slack_url": slack.url}
    yield {**QUICK, **settings, "pagerduty_flap_window": 0, "slack_flap_window": 0}, pagerduty, slack
    for pager in (pagerduty, slack):
        site.call(pager.__aexit__())


def paged(pagerduty, words):
    return [page for page in list(pagerduty.open.values()) if words in page["summary"]]


def states(alerts, alert):
    return {each["state"] for each in alerts if each["id"] == alert["id"]}


def test_conditions_outlast_a_stop_and_a_kill_and_close_everywhere_with_their_causes(site, pagers):
    def set_policy(policy):
        resource = ConfigResource(
            ConfigResourceType.TOPIC, site.kafka.input_topics[1], {"cleanup.policy": policy}
        )
        site.administer("alter_configs", [resource])

    settings, pagerduty, _ = pagers
    site.send(*opening())
    set_policy("compact")
    worker = site.start(ready=False, **settings, watchdog_quotes_silence=0.5)
    conditions = [site.webhook.alerts.wait(rule=rule) for rule in ("feed_silent", "input_compacted")]
    wait_for(lambda: paged(pagerduty, "silent") and paged(pagerduty, "compacted"), "the pages")
    for end in ("stop", "kill"):
        getattr(worker, end)()
        worker = site.start(ready=False, **settings)
        wait_for(lambda worker=worker: worker.metric("lanes_held"), "the lane")
        time.sleep(1.5)  # time to look at everything, and to resolve wrongly
        status, reasons = worker.get("/readyz")
        assert (status, "has been silent" in reasons) == (503, True)
    assert paged(pagerduty, "silent")
    assert paged(pagerduty, "compacted")
    assert [states([*site.webhook.alerts, *site.recorded()], alert) for alert in conditions] == [{"open"}] * 2

    set_policy("delete")
    site.send(move(1, "bid", 100), drift(1))
    worker.wait_until_ready()
    wait_for(lambda: not pagerduty.open, lambda: pagerduty.open)
    for heard in (site.recorded, lambda: site.webhook.alerts):

        def all_are_closed(heard=heard):
            alerts = list(heard())
            return all("resolved" in states(alerts, alert) for alert in alerts)

        wait_for(all_are_closed, heard)


@pytest.mark.parametrize(("end", "host"), [("kill", "same"), ("stop", "another")])
def test_broker_unreachable_is_closed_by_the_next_worker_that_reaches_kafka(
    site, pagers, tmp_path_factory, end, host
):
    settings, pagerduty, slack = pagers
    nowhere = {"kafka_bootstrap": f"127.0.0.1:{free_port()}", "watchdog_broker_timeout": 0.2}
    worker = site.start(ready=False, **settings, **nowhere)
    opened = site.webhook.alerts.wait(rule="broker_unreachable")
    wait_for(lambda: pagerduty.open and slack.texts, "the pages")
    getattr(worker, end)()
    assert pagerduty.open
    site.start(
        **settings, environment={} if host == "same" else {"TMPDIR": str(tmp_path_factory.mktemp("host"))}
    )
    wait_for(lambda: not paged(pagerduty, "Kafka at"), "the page to close")
    if host == "same":
        site.webhook.alerts.wait(id=opened["id"], state="resolved")
        wait_for(lambda: any("has gone" in text for text in slack.texts), lambda: slack.texts)
        wait_for(lambda: states(site.recorded(), opened) == {"open", "resolved"}, "the record")


def test_a_spare_workers_alert_stands_while_it_lives_and_is_closed_when_it_dies(site, tmp_path_factory):
    first = site.start(**QUICK)
    second = site.start(**QUICK, environment={"TMPDIR": str(tmp_path_factory.mktemp("host"))})
    wait_for(lambda: first.metric("lanes_held") + second.metric("lanes_held") == 1, "one owner")
    spare = min(first, second, key=lambda worker: worker.metric("lanes_held"))
    listed = site.symbols.read_text()
    site.symbols.write_text("symbol\n,\n")
    spare.process.send_signal(signal.SIGHUP)
    opened = site.webhook.alerts.wait(rule="symbols_refused")
    site.symbols.write_text(listed)
    assert site.start(**QUICK).stop() == 0
    assert states(site.webhook.alerts, opened) == {"open"}
    spare.kill()
    site.webhook.alerts.wait(id=opened["id"], state="resolved")
    wait_for(lambda: states(site.recorded(), opened) == {"open", "resolved"}, "the record")


def test_a_worker_that_wakes_says_nothing_of_its_successors_lane_and_resumes_from_its_checkpoint(site):
    sleeper = site.start(**QUICK)
    site.send(*opening())
    sleeper.wait_for_events(4)
    sleeper.process.send_signal(signal.SIGSTOP)
    site.send(drift(100))
    successor = site.start(**QUICK)
    opened = site.webhook.alerts.wait(rule="defined_limit")
    site.send(move(200, "bid", 100))
    site.webhook.alerts.wait(id=opened["id"], state="resolved")
    assert successor.stop() == 0

    sleeper.process.send_signal(signal.SIGCONT)
    wait_for(lambda: "starts from its checkpoint" in "".join(sleeper.log), lambda: sleeper.log)
    site.send(move(300, "bid", 90))
    later = sleeper.alerts.wait(kind="breach")
    assert later["since"][11:19] == "10:05:00"
    site.webhook.alerts.wait(id=later["id"])
    assert sleeper.stop() == 0
    for alerts in (site.webhook.alerts, site.recorded()):
        assert [alert["state"] for alert in alerts if alert["id"] == opened["id"]] == ["open", "resolved"]


def test_a_lane_goes_on_paging_through_a_rebalance_that_outlasts_its_session(site):
    worker = site.start(**QUICK)
    site.send(*opening())
    slow = {"session_timeout_ms": 120_000, "max_poll_interval_ms": 120_000, "heartbeat_interval_ms": 100_000}
    with foreign_consumer(site, [site.kafka.alerts], **slow):
        worker.alerts.wait(rule="foreign_consumer")
        site.start(ready=False, **QUICK)  # the group now waits for the slow member to notice
        wait_for(lambda: "Rebalance" in site.call(group_state(site)), "the rebalance")
        time.sleep(2 * SESSION)
        site.send(drift(100))
        site.webhook.alerts.wait(rule="defined_limit")
        assert "Rebalance" in site.call(group_state(site))


async def group_state(site):
    async with connected(site.kafka) as client:
        return (await describe_group(client, site.kafka.group)).state
