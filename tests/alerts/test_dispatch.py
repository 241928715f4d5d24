import asyncio
from pathlib import Path

import pytest

from tests.alerts.paging import breach, cure, dispatching, drained, route, storm
from tests.harness.pagers import HANG, Receiver, until

SAMPLE = Path(__file__).with_name("paging-v1.bin")
LANES = range(3)


def of_lane(alerts, lane):
    return [alert for alert, its in alerts if its == lane]


async def saved_after_storm(pagerduty, alerts):
    async with dispatching(route(pagerduty)) as first:
        for alert, lane in alerts:
            first.submit(alert, lane)
        await pagerduty.received(2)
        await drained(first)
        return [first.save(lane) for lane in LANES]


async def test_close_returns_though_a_pager_hangs_and_keeps_its_alert_for_the_successor(hook):
    hook.faults.append(HANG)
    async with dispatching(route(hook, timeout=300)) as first:
        first.submit(breach(), 0)
        await until(lambda: hook.calls)
        await asyncio.wait_for(first.close(0.05), 30)
    async with dispatching(route(hook)) as second:
        second.restore(0, first.save(0), [breach()])
        assert [alert["id"] for alert in await hook.received(1)] == ["XYZ-bid-0"]


async def test_close_sends_a_summary_that_was_still_gathering(pagerduty):
    async with dispatching(route(pagerduty), storm_quiet=60) as dispatcher:
        for alert, lane in storm(20):
            dispatcher.submit(alert, lane)
        await dispatcher.close(30)
    assert len(pagerduty.open) == 2


async def test_each_delivery_is_announced_and_a_faulty_listener_stops_none(hook):
    seen = []

    def listener(name, alert):
        seen.append((name, alert))
        raise RuntimeError

    async with dispatching(route(hook)) as dispatcher:
        dispatcher.on_delivered = listener
        dispatcher.submit(breach("AAA"), 0)
        dispatcher.submit(breach("BBB"), 0)
        await drained(dispatcher)
    assert seen == [("webhook", breach("AAA")), ("webhook", breach("BBB"))]


async def test_a_released_lane_is_forgotten_and_the_others_are_not(hook, pagerduty):
    async with dispatching(route(hook), route(pagerduty), start=False) as dispatcher:
        for lane, symbol in enumerate(("AAA", "BBB", "CCC", "DDD")):
            dispatcher.submit(breach(symbol), lane % 2)
        dispatcher.release(0)
        await dispatcher.start()
        await dispatcher.close(30)
    assert [alert["id"] for alert in hook.accepted] == list(pagerduty.open) == ["BBB-bid-0", "DDD-bid-0"]


async def test_an_open_alert_is_not_paged_again_after_a_restart_and_still_resolves(hook, slack):
    async with dispatching(route(hook), route(slack)) as first:
        first.submit(breach(), 0)
        await drained(first)
    async with dispatching(route(hook), route(slack, symbols=("OTHER",))) as second:
        second.restore(0, first.save(0), [breach()])
        await asyncio.sleep(0.15)
        second.submit(cure(breach()), 0, history=True)
        await second.close(30)
    assert [alert["state"] for alert in hook.accepted] == ["open", "resolved"]
    assert [text.split(":")[0] for text in slack.texts] == ["BREACH", "Resolved"]


async def test_with_nothing_saved_an_open_alert_is_paged_only_if_it_is_submitted(slack):
    async with dispatching(route(slack)) as dispatcher:
        dispatcher.restore(0, b"", [breach("AAA"), breach("BBB")])
        dispatcher.submit(breach("BBB"), 0)
        dispatcher.submit(cure(breach("AAA")), 0)
        await dispatcher.close(30)
    assert [text[:13] for text in slack.texts] == ["BREACH: BBB b", "Resolved: AAA"]


async def test_a_resolve_held_for_the_flap_window_survives_a_crash(pagerduty):
    async with dispatching(route(pagerduty, flap_window=60)) as first:
        for alert in (breach(), cure(breach()), breach(number=1), cure(breach(number=1))):
            first.submit(alert, 0)
        await drained(first)
        saved = first.save(0)
    assert pagerduty.open
    async with dispatching(route(pagerduty)) as second:
        second.restore(0, saved, [])
        await until(lambda: not pagerduty.open)


async def test_a_breach_is_not_hidden_behind_a_page_that_the_predecessor_went_on_to_resolve(pagerduty):
    async with dispatching(route(pagerduty)) as first:
        first.submit(breach(), 0)
        await drained(first)
        saved = first.save(0)
        first.submit(cure(breach()), 0)
        await until(lambda: not pagerduty.open)
    async with dispatching(route(pagerduty, flap_window=60)) as second:
        second.restore(0, saved, [breach()])
        second.submit(cure(breach()), 0, history=True)
        second.submit(breach(number=1, message="Again."), 0)
        await drained(second)
    assert [page["summary"] for page in pagerduty.open.values()] == ["Again."]


async def test_a_summary_survives_a_restart_and_resolves_with_its_members(pagerduty):
    alerts = storm(30, lanes=3)
    saved = await saved_after_storm(pagerduty, alerts)
    async with dispatching(route(pagerduty)) as second:
        for lane in reversed(LANES):
            second.restore(lane, saved[lane], of_lane(alerts, lane))
        await asyncio.sleep(0.3)
        assert len(pagerduty.open) == 2
        for alert, lane in alerts:
            second.submit(cure(alert), lane)
        await until(lambda: not pagerduty.open)
    assert len(pagerduty.calls) == 4


async def test_a_storm_split_between_workers_keeps_a_page_open_for_each_part(pagerduty):
    alerts = storm(30, lanes=3)
    saved = await saved_after_storm(pagerduty, alerts)
    async with dispatching(route(pagerduty)) as one, dispatching(route(pagerduty)) as other:
        for lane, worker in enumerate((other, other, one)):  # the last alert's lane holds the summary
            worker.restore(lane, saved[lane], of_lane(alerts, lane))
        for alert in of_lane(alerts, 2):
            one.submit(cure(alert), 2)
        await pagerduty.received(5)
        assert [page["summary"][:14] for page in pagerduty.open.values()] == [
            "S0 bid is too ",
            "S0 offer is to",
            "Storm: 38 more",
        ]
        for alert, lane in alerts:
            if lane != 2:
                other.submit(cure(alert), lane)
        await until(lambda: not pagerduty.open)


@pytest.mark.parametrize("still_open", [False, True])
async def test_what_was_paged_after_the_last_checkpoint_is_resolved_too(pagerduty, still_open):
    alerts = storm(6, lanes=1)
    async with dispatching(route(pagerduty)) as first:
        saved = first.save(0)
    await saved_after_storm(pagerduty, alerts)
    async with dispatching(route(pagerduty)) as second:
        second.restore(0, saved, [])
        if still_open:
            for alert, lane in reversed(alerts):  # so that other ids bear the pages
                second.submit(alert, lane)
            await pagerduty.received(4)
        for alert, lane in alerts:
            second.submit(cure(alert), lane, history=not still_open)
        await until(lambda: not pagerduty.open)


async def test_a_renamed_route_keeps_its_alerts_and_a_removed_one_is_logged(hook, slack, caplog):
    async with dispatching(route(hook), route(slack), start=False) as first:
        first.submit(breach(), 0)
    async with dispatching(route(hook, name="desk")) as second:
        second.restore(0, first.save(0), [breach()])
        await hook.received(1)
    assert "Route slack is gone, with 1 undelivered alerts" in caplog.text


async def test_the_first_saved_format_is_still_read(hook, pagerduty):
    """In the sample, a storm, a cured breach and one still gathering are all undelivered."""
    async with dispatching(route(hook), route(pagerduty)) as dispatcher:
        firing = [*of_lane(storm(4, lanes=1), 0), breach("BBB", rule="reentry")]
        dispatcher.restore(0, SAMPLE.read_bytes(), firing)
        await dispatcher.close(30)
    assert len(hook.accepted) == 11
    assert [page["summary"][:6] for page in pagerduty.incidents] == ["S0 bid", "Storm:", "AAA bi", "BBB bi"]
    assert list(pagerduty.open) == ["S0-bid-0", "S0-offer-0", "BBB-bid-0"]


@pytest.mark.parametrize(("saved", "cause"), [(b"\x02later", "format 2"), (b"\x01junk", "damaged")])
async def test_unreadable_saved_state_is_reported_and_open_alerts_are_paged_again(pagerduty, saved, cause):
    async with dispatching(route(pagerduty)) as dispatcher:
        dispatcher.restore(3, saved, [breach()])
        await drained(dispatcher)
    assert [page["class"] for page in pagerduty.incidents] == ["pager_state_lost", "defined_limit"]
    assert cause in dispatcher.troubles[0].message


async def test_an_alert_that_json_cannot_hold_is_saved_and_sent_without_its_evidence(hook, pagerduty):
    alert = breach(message="half a pair: \ud83d", evidence={"odd": object()})
    async with dispatching(route(hook), route(pagerduty)) as dispatcher:
        dispatcher.submit(alert, 0)
        saved = dispatcher.save(0)
        await drained(dispatcher)
        dispatcher.restore(0, saved, [])
        await hook.received(2)
    assert hook.accepted[0]["message"] == hook.accepted[1]["message"] == "half a pair: ?"
    assert pagerduty.incidents[0]["summary"] == "half a pair: ?"


async def test_a_test_page_opens_and_resolves_on_each_route_whatever_its_filters(hook, pagerduty, slack):
    routes = route(hook, kinds=("breach",)), route(pagerduty), route(slack)
    async with dispatching(*routes, start=False) as dispatcher:
        assert await dispatcher.send_test_page() == [("webhook", None), ("pagerduty", None), ("slack", None)]
    assert [alert["state"] for alert in hook.accepted] == ["open", "resolved"]
    assert (pagerduty.incidents[0]["summary"][:4], pagerduty.open) == ("TEST", {})
    assert (len(slack.texts), slack.violations) == (2, [])


async def test_a_test_page_says_what_is_wrong_with_each_route(hook, pagerduty, slack):
    async with Receiver() as gone:
        pass
    slack.faults.append(HANG)
    hook.faults += [None, 500]
    routes = (
        route(gone, name="gone"),
        route(pagerduty, routing_key="wrong"),
        route(slack, timeout=0.1),
        route(hook),
        route(pagerduty, name="tls", url=pagerduty.url.replace("http:", "https:")),
    )
    async with dispatching(*routes, start=False) as dispatcher:
        assert await dispatcher.send_test_page() == [
            ("gone", "cannot connect: connection refused"),
            ("pagerduty", "HTTP 400: it refused the alert, or the key"),
            ("slack", "no answer in 0.1 s"),
            ("webhook", "the test page arrived, but not its resolve: HTTP 500"),
            ("tls", "cannot connect: TLS failed; check its certificate and the url's scheme"),
        ]


async def test_a_revision_that_is_over_closes_its_page_and_wakes_nobody(hook, pagerduty):
    async with dispatching(route(hook), route(pagerduty)) as dispatcher:
        dispatcher.submit(breach("AAA"), 0)
        for symbol in ("AAA", "BBB"):
            dispatcher.revise([breach(symbol), cure(breach(symbol))], 0)
        await dispatcher.close(30)
    assert (len(hook.accepted), len(pagerduty.incidents), pagerduty.open) == (5, 1, {})
