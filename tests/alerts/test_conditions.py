"""Pages about a worker itself: none needs closing by hand, and none closes while its cause stands."""

import time
from asyncio import sleep

import pytest
from msgspec.structs import replace

from alerts.catalogue import BROKER_UNREACHABLE
from alerts.outbox import WORKER
from alerts.system import resolved, system_alert
from tests.alerts.paging import breach
from tests.alerts.simulation import kill, simulated


def unreachable():
    return system_alert(BROKER_UNREACHABLE, None, time.time_ns(), "Kafka is down.", {})


def failing(pager):
    return [text.split()[1] for text in pager.showing() if text.startswith("Pager ")]


@pytest.mark.parametrize("clean", [True, False])
@simulated
async def test_a_successor_with_no_state_closes_the_page_only_once_the_cause_is_gone(network, clean):
    first = await network.worker()
    first.submit(unreachable(), WORKER)
    await sleep(1)
    await first.close(1.5) if clean else kill(first)
    second = await network.worker()
    second.submit(alert := unreachable(), WORKER)
    second.clear(BROKER_UNREACHABLE, "Kafka answers.")
    await sleep(600)
    assert network.pagerduty.woke == network.alertmanager.showing() == ["Kafka is down."]
    kill(second)
    third = await network.worker()
    noise = len(network.slack.texts), len(network.webhook.calls)
    for _ in range(5):
        third.clear(BROKER_UNREACHABLE, "Kafka answers.")
        await sleep(1)
    assert network.pagerduty.showing() == network.alertmanager.showing() == []
    assert [event["event_action"] for event in network.pagerduty.calls].count("resolve") == 1
    assert (len(network.slack.texts), len(network.webhook.calls)) == noise
    assert network.webhook.calls[-1]["id"] == alert.id


@simulated
async def test_a_page_that_one_worker_closes_is_opened_again_by_another_with_the_trouble(network):
    one, other, alert = await network.worker(), await network.worker(), unreachable()
    for worker in (one, other):
        worker.submit(alert, WORKER)
    await sleep(1)
    one.submit(resolved(alert, time.time_ns(), "Kafka answers."), WORKER)
    await sleep(27)
    assert network.pagerduty.showing() == network.alertmanager.showing() == ["Kafka is down."]


@pytest.mark.parametrize("name", ["pagerduty", "alertmanager", "slack", "webhook"])
@simulated
async def test_one_slow_call_is_over_without_another_page(network, name):
    worker, slow = await network.worker(), getattr(network, name)
    slow.fault = "slow"
    worker.submit(breach("S1", resolves=False), 0)
    await sleep(1)
    slow.fault = None
    await sleep(30)
    assert [alert.state for alert in worker.troubles] == ["open", "resolved"]
    assert failing(network.pagerduty) == failing(network.alertmanager) == []
    assert name != "slack" or len(slow.texts) == 1


@simulated
async def test_a_pager_that_stays_slow_stays_reported(network):
    worker = await network.worker()
    network.pagerduty.fault = "slow"
    worker.submit(breach("S1"), 0)
    await sleep(600)
    assert (len(worker.troubles), failing(network.alertmanager)) == (1, ["pagerduty"])
    assert network.pagerduty.woke == [breach("S1").message]


@pytest.mark.parametrize("ending", ["stop", "kill", "kill before a checkpoint"])
@pytest.mark.parametrize("name", ["alertmanager", "slack", "webhook"])
@simulated
async def test_pager_failing_outlives_its_worker_for_just_as_long_as_the_pager_fails(network, name, ending):
    first, dead = await network.worker(), getattr(network, name)
    saved, firing = first.save(0), []
    dead.fault = 500
    first.submit(breach("S1"), 0)
    await sleep(20)
    await first.close(1.5) if ending == "stop" else kill(first)
    if ending != "kill before a checkpoint":
        saved, firing = first.save(0), [breach("S1")]
    second = await network.worker()
    second.restore(0, saved, firing)
    if not firing:
        second.submit(breach("S1"), 0)
    await sleep(600)
    assert (failing(network.pagerduty), len(network.pagerduty.woke)) == ([name], 2)
    kill(second)
    dead.fault = None
    third = await network.worker()
    third.restore(0, second.save(0) if firing else saved, firing)
    await sleep(30)
    assert failing(network.pagerduty) == failing(network.alertmanager) == []
    if firing:
        assert [alert.state for alert in third.troubles] == ["resolved"]
        assert name == "slack" or network.slack.texts[-1].startswith(f"Resolved: Pager {name} is delivering")


@simulated
async def test_pager_failing_is_closed_when_its_route_is_removed(network):
    first = await network.worker()
    saved = first.save(0)
    network.slack.fault = 404
    first.submit(breach("S1"), 0)
    await sleep(20)
    kill(first)
    assert failing(network.pagerduty) == ["slack"]
    (await network.worker([network.pagerduty.route()])).restore(0, saved, [])
    await sleep(30)
    assert failing(network.pagerduty) == []


@simulated
async def test_a_worker_that_hands_a_lane_over_has_the_last_word_on_its_own_trouble(network):
    one, other = await network.worker(), await network.worker()
    one.submit(alert := unreachable(), WORKER)
    await sleep(1)
    other.restore(0, one.save(0), [])
    one.release(0)
    other.clear(BROKER_UNREACHABLE, "Kafka answers.")
    await sleep(35)
    assert network.pagerduty.showing() == network.alertmanager.showing() == [alert.message]
    assert network.slack.texts[-1].startswith("SYSTEM: Kafka is down.")
    assert [(call["id"], call["state"]) for call in network.webhook.calls] == [(alert.id, "open")]


@simulated
async def test_trouble_that_comes_back_pages_again_only_with_another_cause(network):
    worker = await network.worker()
    for message in ("Kafka is silent for 5 s.", "Kafka is silent for 6 s.", "Kafka refuses the login."):
        worker.submit(alert := replace(unreachable(), message=message), WORKER)
        await sleep(3)
        worker.submit(resolved(alert, time.time_ns(), "Kafka answers."), WORKER)
    await sleep(30)
    assert (network.showing(), network.woke()) == ([], 2)
