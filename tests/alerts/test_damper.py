import asyncio

import pytest

from tests.alerts.paging import breach, cure, dispatching, drained, route, storm
from tests.alerts.simulation import named_in, simulated
from tests.harness.pagers import HANG, PagerDuty, Slack, until


def summaries(pagerduty):
    return [incident["summary"] for incident in pagerduty.incidents]


async def test_a_storm_is_one_page_and_one_summary_within_the_real_rates_and_the_webhook_gets_it_all(hook):
    alerts = storm()
    async with (
        PagerDuty() as pagerduty,
        Slack() as slack,
        dispatching(route(hook), route(pagerduty), route(slack), minute=60) as dispatcher,
    ):
        for alert, lane in alerts:
            dispatcher.submit(alert, lane)
        assert [stats.queued for stats in dispatcher.stats()] == [4000, 1, 1]
        await slack.received(2)
        for alert, lane in alerts:
            dispatcher.submit(cure(alert), lane)
        await pagerduty.received(4)
        await drained(dispatcher)

    assert [(a["id"], a["state"]) for a in hook.accepted] == [
        (alert.id, state) for state in ("open", "resolved") for alert, _ in alerts
    ]
    first, summary = pagerduty.incidents
    assert first["summary"] == "S0 bid is too far away."
    assert summary["summary"].startswith("Storm: 3,999 more defined_limit alerts in S0 (offer); S1, S2, ")
    assert summary["custom_details"]["evidence"]["symbols"] == [f"S{n}" for n in range(2000)]
    assert (len(pagerduty.calls), pagerduty.open, pagerduty.dropped_resolves) == (4, {}, [])
    assert pagerduty.violations == slack.violations == []


async def test_a_storm_gets_through_pagers_that_throttle_fail_and_hang(pagerduty, slack):
    for stand_in in (pagerduty, slack):
        stand_in.faults += [429, 500, HANG, (429, {"Retry-After": "0.05"}), None, 503, 502, None, 429]
    async with dispatching(route(pagerduty, timeout=1), route(slack, timeout=1)) as dispatcher:
        for change in (lambda alert: alert, cure):
            for alert, lane in storm():
                dispatcher.submit(change(alert), lane)
        await until(lambda: len(pagerduty.accepted) >= 4 and len(slack.accepted) >= 4)
    assert [text[:6] for text in summaries(pagerduty)] == ["S0 bid", "Storm:"]
    assert (pagerduty.open, pagerduty.dropped_resolves) == ({}, [])
    assert [text[:14] for text in slack.texts[:4]] == [
        "BREACH: S0 bid",
        "BREACH: Storm:",
        "Resolved: S0 b",
        "Resolved: The ",
    ]


async def test_another_rule_pages_at_once_during_a_storm(pagerduty):
    async with dispatching(route(pagerduty), storm_quiet=60) as dispatcher:
        for alert, lane in storm(50):
            dispatcher.submit(alert, lane)
        dispatcher.submit(breach("S7", number=1, rule="reentry", message="S7 owes."), 1)
        await pagerduty.received(2)
        assert summaries(pagerduty) == ["S0 bid is too far away.", "S7 owes."]


async def test_a_new_breach_of_the_storms_rule_gets_its_own_page_while_the_summary_is_open(pagerduty):
    async with dispatching(route(pagerduty)) as dispatcher:
        for alert, lane in storm(50):
            dispatcher.submit(alert, lane)
        await pagerduty.received(2)
        dispatcher.submit(breach("NEW"), 0)
        dispatcher.submit(cure(breach("S7")), 1)
        dispatcher.submit(breach("S7", number=1), 1)  # after its flap window
        await pagerduty.received(4)
    assert summaries(pagerduty)[2:] == ["NEW bid is too far away.", "S7 bid is too far away."]


async def test_a_few_breaches_at_once_are_each_paged_in_full(pagerduty):
    alerts = [breach(symbol) for symbol in "ABCDE"]
    async with dispatching(route(pagerduty)) as dispatcher:
        for alert in alerts:
            dispatcher.submit(alert, 0)
        await pagerduty.received(5)
    assert summaries(pagerduty) == [alert.message for alert in alerts]


async def test_a_storm_that_never_lets_up_is_still_summarised(pagerduty):
    async with dispatching(route(pagerduty), storm_quiet=60, storm_longest=0.1) as dispatcher:
        for alert, lane in storm(50):
            dispatcher.submit(alert, lane)
        await pagerduty.received(2)
    assert summaries(pagerduty)[1].startswith("Storm: 99 more")


async def test_a_storm_of_facts_is_summarised_and_never_resolved(pagerduty):
    async with dispatching(route(pagerduty)) as dispatcher:
        for number in range(100):
            dispatcher.submit(breach(f"S{number}", rule="time_at_inside", resolves=False), 0)
        await pagerduty.received(2)
        await dispatcher.close(30)
    assert [event["event_action"] for event in pagerduty.accepted] == ["trigger", "trigger"]


async def test_history_resolves_go_to_every_pager_behind_any_page(pagerduty, slack, hook):
    async with dispatching(route(pagerduty), route(slack), route(hook)) as dispatcher:
        for alert, lane in storm(5):
            dispatcher.submit(cure(alert), lane, history=True)
        dispatcher.submit(breach("LIVE"), 0)
        await slack.received(2)
        await drained(dispatcher)
    assert pagerduty.accepted[0]["dedup_key"] == hook.accepted[0]["id"] == "LIVE-bid-0"
    assert len(pagerduty.accepted) == len(hook.accepted) == 11
    assert slack.texts[1].startswith("Resolved: 10 defined_limit alerts in S0, S1, S2, S3, S4 (bid")


@pytest.mark.parametrize("rule", ["defined_limit", "two_sided_quote"])
@simulated
async def test_a_side_that_breaches_again_5_s_after_its_cure_pages_with_the_new_cure(network, rule):
    worker = await network.worker()
    again = breach("S1", number=1, rule=rule, message="S1 bid needs 95.")
    for alert in (breach("S1"), cure(breach("S1")), again):
        worker.submit(alert, 0)
        await asyncio.sleep(5)
    assert (network.showing(), network.woke()) == ([again.message], 2)
    await asyncio.sleep(600)
    assert (network.showing(), network.woke()) == ([again.message], 2)


@pytest.mark.parametrize("symbols", [1, 50])
@simulated
async def test_reopenings_that_are_over_in_a_second_are_only_counted(network, symbols):
    worker = await network.worker()
    for number in range(6):
        for change, seconds in ((lambda alert: alert, 1.5), (cure, 0.5)):
            for symbol in range(symbols):
                worker.submit(change(breach(f"S{symbol}", number=number)), 0)
            await asyncio.sleep(seconds)
    await asyncio.sleep(60)
    assert (network.showing(), network.woke()) == ([], min(symbols, 2))
    assert any("S0 bid: cured. Reopened 5 times" in text for text in network.slack.texts)
    assert len(network.webhook.calls) == 12 * symbols


@simulated
async def test_trouble_with_no_symbol_flaps_only_with_the_same_trouble(network):
    worker = await network.worker()
    for number, message in enumerate(["nbbo is 5.1 s late", "nbbo is 7 s late", "trades is 7 s late"]):
        alert = breach(None, None, number, kind="system", rule="lag", message=message)
        worker.submit(alert, 0)
        worker.submit(cure(alert), 0)
    await asyncio.sleep(60)
    assert network.pagerduty.woke == ["nbbo is 5.1 s late", "trades is 7 s late"]


@simulated
async def test_as_a_storm_thins_what_is_left_is_named_and_the_last_few_get_their_cures(network):
    worker, alerts = await network.worker(), [breach(f"S{n}") for n in range(50)]
    for number, alert in enumerate(alerts):
        worker.submit(alert, number % 3)
    for cured, left in ((slice(30), slice(30, None)), (slice(30, 49), slice(49, None))):
        await asyncio.sleep(20)
        for alert in alerts[cured]:
            worker.submit(cure(alert), int(alert.symbol[1:]) % 3)
        await asyncio.sleep(4)
        for pager in network.read_by_people:
            assert named_in(pager.woke[-1]) == {(a.symbol, "bid") for a in alerts[left]} or (
                len(alerts[left]) == 1 and pager.woke[-1].startswith(alerts[-1].message)
            )
    await asyncio.sleep(20)
    assert (network.showing(), network.woke()) == ([alerts[-1].message], 4)


@simulated
async def test_slack_hears_every_name_in_a_storm_of_thousands_and_of_its_end_in_a_few_messages(network):
    worker = await network.worker([network.pagerduty.route(), network.slack.route()])
    for change, shown in ((lambda alert: alert, 4000), (cure, 0)):
        for alert, lane in storm():
            worker.submit(change(alert), lane)
        await asyncio.sleep(40)
        assert len(network.slack.showing()) == shown
    assert len(network.slack.texts) < 20
    assert len(network.pagerduty.calls) == 4


@simulated
async def test_after_a_long_outage_what_is_open_does_not_wait_behind_what_is_over(network):
    worker = await network.worker([pager.route(kinds=("breach",)) for pager in network.read_by_people])
    for pager in network.pagers:
        pager.fault = 503
    for number in range(200):
        worker.submit(breach(f"S{number}"), 0)
        await asyncio.sleep(3)
        worker.submit(cure(breach(f"S{number}")), 0)
    worker.submit(breach("S999"), 0)
    for pager in network.pagers:
        pager.fault = None
    await asyncio.sleep(10)
    assert all(breach("S999").message in pager.showing() for pager in network.read_by_people)
    await asyncio.sleep(30)
    assert (network.showing(), network.woke()) == ([breach("S999").message], 3)
