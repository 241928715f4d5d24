"""Alerts that late events correct."""

from asyncio import sleep

import pytest
from msgspec.structs import replace

from tests.alerts.paging import breach, cure
from tests.alerts.simulation import kill, named_in, simulated

FIRST = breach("S1", message="S1 bid needs 94.", evidence={"cure_price": 94})
REVISED = replace(FIRST, revision=1)


def withdrawal(alert):
    message = f"{alert.symbol} bid was covered."
    return replace(alert, state="resolved", revision=1, withdrawn=True, message=message)


async def paged(network, *alerts):
    worker = await network.worker()
    for alert in alerts:
        worker.submit(alert, 0)
    await sleep(5)
    return worker


@pytest.mark.parametrize("after", ["nothing", "its cure", "a kill"])
@pytest.mark.parametrize("resolves", [True, False])
@simulated
async def test_a_withdrawn_page_is_closed_and_says_so(network, resolves, after):
    alert = replace(FIRST, resolves=resolves)
    worker = await paged(network, alert)
    if after == "its cure" and resolves:
        worker.submit(cure(alert), 0)
        await sleep(30)
    elif after == "a kill":
        kill(worker)
        worker = await network.worker()
    worker.revise([withdrawal(alert)], 0)
    await sleep(3)
    assert (network.showing(), network.woke()) == ([], 1)
    said = (
        network.pagerduty.calls[-1]["payload"]["summary"],
        network.alertmanager.calls[-1][0]["annotations"]["summary"],
        network.slack.texts[-1].partition(" (")[0],
    )
    assert set(said) == {"Withdrawn: S1 bid was covered."}
    assert network.webhook.calls[-1]["withdrawn"]


@pytest.mark.parametrize("left", [0, 1, 8])
@pytest.mark.parametrize("resolves", [True, False])
@simulated
async def test_a_summary_stands_only_for_what_was_not_withdrawn(network, resolves, left):
    alerts = [breach(f"S{n}", resolves=resolves) for n in range(20)]
    worker = await paged(network, *alerts)
    for alert in alerts[: 20 - left]:
        worker.revise([withdrawal(alert)], 0)
    await sleep(10)
    for pager in network.read_by_people:
        shown = {place for text in pager.showing() for place in named_in(text) or [tuple(text.split()[:2])]}
        assert shown == {(alert.symbol, "bid") for alert in alerts[20 - left :]}
    assert any(
        text.startswith(f"Withdrawn: {20 - left - resolves} defined_limit") for text in network.slack.texts
    )


@simulated
async def test_what_is_withdrawn_before_its_page_leaves_wakes_nobody(network):
    worker = await network.worker()
    for alert in (breach("S1"), breach("S2")):
        worker.submit(alert, 0)
        worker.revise([withdrawal(alert)], 0)
    await sleep(30)
    assert network.woke() == 0


@pytest.mark.parametrize("resolves", [True, False])
@simulated
async def test_only_a_new_cure_wakes_anybody_again(network, resolves):
    worker = await paged(network, replace(FIRST, resolves=resolves))
    worker.revise([replace(REVISED, resolves=resolves, message="S1 bid, a little earlier, needs 94.")], 0)
    await sleep(5)
    assert network.woke() == 1
    changed = replace(FIRST, revision=2, message="S1 bid needs 95.", evidence={"cure_price": 95})
    worker.revise([replace(changed, resolves=resolves)], 0)
    await sleep(5)
    assert (network.showing(), network.woke()) == ([changed.message], 2)


@pytest.mark.parametrize("ending", [cure(FIRST), withdrawal(FIRST)], ids=["cured", "withdrawn"])
@simulated
async def test_a_reopening_pages_and_its_ordinary_resolve_closes_it(network, ending):
    worker = await paged(network, FIRST)
    worker.revise([ending], 0) if ending.withdrawn else worker.submit(ending, 0)
    await sleep(20)
    worker.revise([replace(FIRST, revision=2)], 0)
    await sleep(1)
    worker.submit(cure(FIRST), 0)  # of a revision that no longer stands
    await sleep(20)
    assert (network.showing(), network.woke()) == ([FIRST.message], 2)
    worker.submit(cure(replace(FIRST, revision=2)), 0)
    await sleep(20)
    assert network.showing() == []


@simulated
async def test_a_revision_that_is_over_closes_its_page_and_wakes_nobody(network):
    worker = await paged(network, FIRST)
    for alert in (REVISED, breach("S2", revision=1)):
        worker.revise([alert, cure(alert)], 0)
    await sleep(3)
    assert (network.showing(), network.woke(), len(network.slack.texts)) == ([], 1, 2)
    assert [record["state"] for record in network.webhook.calls[1:]] == ["open", "resolved"] * 2
