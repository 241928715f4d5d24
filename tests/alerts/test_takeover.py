"""Restarts, kills, changed routes, and a lane that is held."""

import time
from asyncio import sleep
from pathlib import Path

import pytest

from tests.alerts.paging import breach, cure, storm
from tests.alerts.simulation import Slack, Webhook, kill, named_in, simulated

SAMPLES = Path(__file__).parent


async def stopped(worker, lanes=(0,)):
    await sleep(20)
    await worker.close(1.5)
    return [worker.save(lane) for lane in lanes]


def of_lane(alerts, lane):
    return [alert for alert, its in alerts if its == lane]


@simulated
async def test_a_clean_restart_pages_nothing_again_and_its_pages_still_resolve(network):
    first, alerts = await network.worker(), storm(30, lanes=3)
    for alert, lane in alerts:
        first.submit(alert, lane)
    saved = await stopped(first, range(3))
    second = await network.worker([p.route(symbols=("OTHER",)) for p in network.read_by_people])
    for lane in (2, 0, 1):
        second.restore(lane, saved[lane], of_lane(alerts, lane))
    await sleep(600)
    assert (network.woke(), len(network.alertmanager.showing())) == (2, 2)
    for alert, lane in alerts:
        second.submit(cure(alert), lane)
    await sleep(30)
    assert network.showing() == []


@simulated
async def test_a_storm_split_between_workers_has_a_summary_for_each_part(network):
    first, alerts = await network.worker(), storm(30, lanes=3)[1:]
    for alert, lane in [(breach("S0"), 0), *alerts]:
        first.submit(alert, lane)
    saved = await stopped(first, range(3))
    one, other = await network.worker(), await network.worker()
    for lane, worker in enumerate((one, other, other)):
        worker.restore(lane, saved[lane], of_lane(alerts, lane))
    await sleep(30)
    assert sorted(len(named_in(text)) for text in network.pagerduty.showing()) == [19, 40]


@pytest.mark.parametrize("clean", [True, False])
@pytest.mark.parametrize("count", [1, 30])
@simulated
async def test_open_breaches_reach_a_route_that_is_mended_or_new(network, count, clean):
    """PagerDuty takes any key that is well formed, so a wrong one need not even fail."""
    network.pagerduty.act = lambda event: None
    network.pagerduty.objection = lambda event: None
    elsewhere = network.add(Slack).route(), network.add(Webhook).route()
    first = await network.worker([network.pagerduty.route(routing_key="wrong"), *elsewhere])
    alerts = [breach(f"S{n}") for n in range(count)]
    for alert in alerts:
        first.submit(alert, 0)
    await sleep(5)
    await first.close(1.5) if clean else kill(first)
    del network.pagerduty.act
    second = await network.worker([pager.route() for pager in network.pagers[:4]])
    second.restore(0, first.save(0), alerts)
    await sleep(10)
    for pager in network.read_by_people:
        shown = {place for text in pager.showing() for place in named_in(text) or [tuple(text.split()[:2])]}
        assert shown == {(alert.symbol, "bid") for alert in alerts}
    assert [record["id"] for record in network.webhook.calls] == [alert.id for alert in alerts]


@simulated
async def test_a_new_route_is_not_woken_for_what_ended_just_after_the_checkpoint(network):
    (saved,) = await stopped(await network.worker([network.webhook.route()]))
    second = await network.worker()
    second.restore(0, saved, [breach("S1")])
    await sleep(1)
    second.submit(cure(breach("S1")), 0)
    await sleep(30)
    assert network.woke() == 0


@simulated
async def test_a_refused_page_arrives_once_the_pager_takes_it_with_no_restart(network):
    worker = await network.worker([pager.route(kinds=("breach",)) for pager in network.pagers])
    for pager in network.pagers:
        pager.fault = 400
    worker.submit(breach("S1"), 0)
    await sleep(3600)
    assert {(stats.refused, stats.healthy) for stats in worker.stats()} == {(1, False)}
    for pager in network.pagers:
        pager.fault = None
    await sleep(40)
    assert (network.showing(), len(network.webhook.calls)) == ([breach("S1").message], 1)
    assert all(stats.healthy for stats in worker.stats())


@simulated
async def test_the_first_format_opens_with_all_that_it_had_not_delivered(network):
    """In the sample, a storm, a cured breach and one still gathering are all undelivered."""
    worker = await network.worker([network.pagerduty.route(), network.webhook.route()])
    firing = [*of_lane(storm(4, lanes=1), 0), breach("BBB", rule="reentry")]
    worker.restore(0, (SAMPLES / "paging-v1.bin").read_bytes(), firing)
    await sleep(60)
    assert len(network.webhook.calls) == 11
    assert {text[:6] for text in network.pagerduty.woke} == {"S0 bid", "Storm:", "AAA bi", "BBB bi"}
    assert sorted(text[:6] for text in network.pagerduty.showing()) == ["BBB bi", "S0 bid", "Storm:"]


@pytest.mark.parametrize("sample", ["paging-v1-sent.bin", "paging-v2.bin"])
@simulated
async def test_whatever_a_saved_format_had_paged_gets_its_resolve(network, sample):
    """Each was saved with a storm open, a cure held back, and S9's second breach behind its first's page."""
    pagerduty = network.pagerduty
    summary = {"paging-v1-sent.bin": "S3-offer-0", "paging-v2.bin": "d7d0f6ff5b1681c9b95b1c35"}[sample]
    pagerduty.open = dict.fromkeys(["S0-bid-0", summary, "S8-bid-0", "S9-bid-0"], "paged")
    alerts = [*of_lane(storm(4, lanes=1), 0), breach("S9", number=1, rule="reentry", message="S9 bid again.")]
    worker = await network.worker([pagerduty.route()])
    worker.restore(0, (SAMPLES / sample).read_bytes(), alerts)
    await sleep(60)
    assert sorted(text[:6] for text in pagerduty.showing()) == ["S9 bid", "Storm:", "paged"]
    for alert in alerts:
        worker.submit(cure(alert), 0)
    await sleep(60)
    assert pagerduty.open == {}


@pytest.mark.parametrize(("saved", "cause"), [(b"\x63later", "format 99"), (b"\x01junk", "damaged")])
@simulated
async def test_unreadable_saved_state_is_reported_and_open_alerts_are_paged_again(network, saved, cause):
    worker = await network.worker()
    worker.restore(3, saved, [breach("S1")])
    await sleep(10)
    assert network.pagerduty.woke == [worker.troubles[0].message, breach("S1").message]
    assert cause in worker.troubles[0].message


@simulated
async def test_nothing_queued_or_timed_leaves_a_held_lane_and_all_of_it_does_on_resuming(network):
    worker = await network.worker()
    worker.submit(breach("S90", rule="reentry"), 0)
    await sleep(1)
    worker.submit(cure(breach("S90", rule="reentry")), 0)
    for alert, lane in storm(10, lanes=2):
        worker.submit(alert, lane)
    worker.hold(0)
    worker.submit(breach("S91", rule="reentry"), 1)
    await sleep(100)
    assert (network.woke(), len(network.slack.texts), worker.troubles) == (2, 2, [])
    assert {int(record["symbol"][1:]) for record in network.webhook.calls[1:]} == {1, 3, 5, 7, 9, 91}
    worker.resume(0)
    await sleep(10)
    assert len(network.slack.showing()) == 21


@simulated
async def test_a_worker_that_wakes_past_its_lease_does_not_reopen_what_its_successor_closed(network):
    frozen = await network.worker()
    frozen.resume(0, until=time.monotonic() + 10)
    frozen.submit(breach("S1"), 0)
    await sleep(1)
    successor = await network.worker()
    successor.restore(0, frozen.save(0), [breach("S1")])
    successor.submit(cure(breach("S1")), 0)
    await sleep(100)  # in which the first would repeat its page to Alertmanager
    frozen.submit(breach("S2"), 0)
    await sleep(5)
    frozen.release(0)
    await sleep(60)
    assert (network.showing(), network.woke()) == ([], 1)


@pytest.mark.parametrize("history", [False, True])
@simulated
async def test_after_a_kill_in_a_storm_of_thousands_its_two_pages_close_within_a_minute(network, history):
    first, alerts = await network.worker([network.pagerduty.route()]), storm()
    saved = first.save(0)
    for alert, lane in sorted(alerts, key=lambda pair: -pair[1]):
        first.submit(alert, lane)
    await sleep(3)
    kill(first)
    assert len(network.pagerduty.showing()) == 2
    second = await network.worker([network.pagerduty.route()])
    for lane in range(6):
        second.restore(lane, saved, [])
        for alert in [] if history else of_lane(alerts, lane):
            second.submit(alert, lane)
    await sleep(10)
    for lane in range(6):
        for alert in of_lane(alerts, lane)[:: 1 if history else -1]:
            second.submit(cure(alert), lane, history)
    await sleep(60)
    assert network.pagerduty.showing() == []
