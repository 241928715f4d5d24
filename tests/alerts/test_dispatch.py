import asyncio

from tests.alerts.paging import breach, dispatching, drained, route, storm
from tests.harness.pagers import HANG, Receiver, until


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


async def test_a_renamed_route_keeps_its_alerts_and_a_removed_one_is_logged(hook, slack, caplog):
    async with dispatching(route(hook), route(slack), start=False) as first:
        first.submit(breach(), 0)
    async with dispatching(route(hook, name="desk")) as second:
        second.restore(0, first.save(0), [breach()])
        await hook.received(1)
    assert "Route slack is gone, with 1 undelivered alerts" in caplog.text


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
            (
                "tls",
                "cannot connect: TLS failed; check the url's scheme, and any client certificate",
            ),
        ]
