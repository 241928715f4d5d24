import asyncio
import time
from email.utils import formatdate
from itertools import pairwise

import pytest

from tests.alerts.paging import breach, cure, dispatching, drained, route
from tests.harness.pagers import HANG, HANG_UP, Receiver, until

MIXED = [
    breach("AAA"),
    breach("BBB", rule="reentry"),
    breach("CCC", kind="warning", severity="warning", rule="near_limit"),
    breach("DDD", kind="warning", severity="info", rule="inside_pace"),
    breach("EEE", kind="system", severity="info", rule="unmatched_trade_cancel", resolves=False),
    breach(None, id="feed", kind="system", severity="warning", rule="lag"),
]


def ids(hook):
    return [alert["id"][:3] for alert in hook.accepted]


@pytest.mark.parametrize(
    ("filters", "to_webhook", "to_pagerduty"),
    [
        ({}, "AAA BBB EEE fee", "AAA BBB fee"),
        ({"kinds": ("warning",)}, "CCC DDD", "CCC DDD"),
        ({"kinds": ("system",)}, "EEE fee", "fee"),
        ({"severities": ("warning",)}, "fee", "fee"),
        ({"rules": ("near_limit", "reentry")}, "BBB CCC", "BBB CCC"),
        ({"symbols": ("AAA", "CCC")}, "AAA fee", "AAA fee"),
        ({"symbols": ("AAA",), "kinds": ("breach",)}, "AAA", "AAA"),
    ],
)
async def test_a_route_takes_what_its_filters_name(hook, pagerduty, filters, to_webhook, to_pagerduty):
    async with dispatching(route(hook, **filters), route(pagerduty, **filters)) as dispatcher:
        for alert in MIXED:
            dispatcher.submit(alert, 0)
        await dispatcher.close(30)
    assert ids(hook) == to_webhook.split()
    assert [key[:3] for key in pagerduty.open] == to_pagerduty.split()


@pytest.mark.parametrize(("filters", "count"), [({}, 1), ({"severities": ("warning", "info")}, 2)])
async def test_a_repeated_doubt_pages_only_where_it_is_asked_for(hook, filters, count):
    async with dispatching(route(hook, **filters)) as dispatcher:
        for number, severity in enumerate(("warning", "info")):
            dispatcher.submit(breach(number=number, kind="system", severity=severity), 0)
        await dispatcher.close(30)
    assert len(hook.accepted) == count


@pytest.mark.parametrize("fault", [429, 500, 503, 401, 404, 408, HANG_UP])
async def test_a_failed_call_is_retried_with_nothing_lost_or_out_of_order(hook, fault):
    hook.faults += [fault] * 3
    alerts = [breach("AAA"), breach("BBB"), cure(breach("AAA")), breach("CCC")]
    async with dispatching(route(hook)) as dispatcher:
        for alert in alerts:
            dispatcher.submit(alert, 0)
        await drained(dispatcher)
        assert dispatcher.stats() == [("webhook", 0, 4, 3, 0, 0, True)]
    assert [body for _, body in hook.requests] == [alert.to_json() for alert in alerts]


async def test_an_outage_keeps_the_queue_in_order():
    async with Receiver() as hook:
        pass
    async with dispatching(route(hook)) as dispatcher:
        for symbol in ("AAA", "BBB", "CCC"):
            dispatcher.submit(breach(symbol), 0)
        await until(lambda: dispatcher.stats()[0].failed_attempts > 8)
        async with hook:
            await hook.received(3)
    assert ids(hook) == ["AAA", "BBB", "CCC"]


async def test_the_waits_between_retries_grow(hook):
    hook.faults += [503] * 4
    async with dispatching(route(hook), first_retry=0.04, longest_retry=10) as dispatcher:
        dispatcher.submit(breach(), 0)
        await hook.received(1)
    waits = [later - earlier for earlier, later in pairwise(hook.calls)]
    assert all(wait >= least for wait, least in zip(waits, (0.015, 0.03, 0.06, 0.12), strict=True))


@pytest.mark.parametrize("as_date", [False, True])
async def test_retry_after_is_honoured_up_to_a_bound(hook, as_date):
    hook.faults.append(
        (429, {"Retry-After": formatdate(time.time() + 9999, usegmt=True) if as_date else "9999"})
    )
    async with dispatching(route(hook), longest_retry_after=0.2) as dispatcher:
        dispatcher.submit(breach(), 0)
        await hook.received(1)
    assert hook.calls[1] - hook.calls[0] >= 0.2


@pytest.mark.parametrize("nonsense", ["soon", "nan", "inf", "-5", ""])
async def test_a_senseless_retry_after_is_ignored(hook, nonsense):
    hook.faults.append((429, {"Retry-After": nonsense}))
    async with dispatching(route(hook)) as dispatcher:
        dispatcher.submit(breach(), 0)
        assert len(await hook.received(1)) == 1


async def test_a_400_is_reported_and_holds_up_nothing(pagerduty):
    pagerduty.faults.append(400)
    async with dispatching(route(pagerduty), resend=3600) as dispatcher:
        dispatcher.submit(breach("AAA"), 0)
        await until(lambda: dispatcher.troubles)
        assert "alert AAA-bid-0 was not delivered (HTTP 400" in dispatcher.troubles[0].message
        assert dispatcher.stats() == [("pagerduty", 1, 0, 1, 1, 0, False)]
        dispatcher.submit(breach("BBB"), 0)
        await pagerduty.received(1)
    assert (len(pagerduty.calls), list(pagerduty.open)) == (2, ["BBB-bid-0"])


async def test_poisoned_alerts_let_others_pass_but_not_their_own_resolves(hook):
    hook.fault_for = lambda alert: (
        500 if alert["id"][:3] in ("BAD", "ILL") and alert["state"] == "open" else None
    )
    async with dispatching(route(hook)) as dispatcher:
        for alert in (breach("BAD"), cure(breach("BAD")), breach("ILL"), breach("AAA"), breach("BBB")):
            dispatcher.submit(alert, 0)
        await hook.received(2)
        assert ids(hook) == ["AAA", "BBB"]
        hook.fault_for = lambda alert: None
        await drained(dispatcher)
    assert [alert["state"] for alert in hook.accepted if alert["symbol"] == "BAD"] == ["open", "resolved"]
    assert len(hook.accepted) == 5


async def test_a_poisoned_alert_is_given_up_only_once_others_get_through(hook):
    hook.fault_for = lambda alert: 500 if alert["symbol"] == "BAD" else None
    async with dispatching(route(hook), give_up=0) as dispatcher:
        dispatcher.submit(breach("BAD"), 0)
        await until(lambda: len(hook.calls) > 10)
        assert dispatcher.stats()[0].refused == 0
        for number in range(3000):
            dispatcher.submit(breach(number=number), 0)
            await asyncio.sleep(0.01)
            if dispatcher.troubles:
                break
        assert dispatcher.stats()[0].refused == 1


async def test_a_redirect_is_not_followed(hook):
    async with Receiver() as elsewhere, dispatching(route(hook, secret="s3cret")) as dispatcher:
        hook.faults.append((307, {"Location": elsewhere.url}))
        dispatcher.submit(breach(), 0)
        await hook.received(1)
    assert elsewhere.calls == []


async def test_a_call_goes_through_the_proxy_if_there_is_one(hook):
    async with Receiver() as proxy:
        async with dispatching(route(hook, proxy_url=f"http://127.0.0.1:{proxy.port}")) as dispatcher:
            dispatcher.submit(breach(), 0)
            await proxy.received(1)
        assert (proxy.requests[0][0]["Host"], hook.calls) == (f"127.0.0.1:{hook.port}", [])


async def test_a_full_queue_sheds_warnings_then_what_is_over_and_says_so(hook):
    async with dispatching(
        route(hook, queue_limit=4, kinds=("breach", "warning")), start=False
    ) as dispatcher:
        over = breach("OLD")
        for alert in (breach("AAA"), over, cure(over), breach("WRN", kind="warning"), breach("BBB")):
            dispatcher.submit(alert, 0)
        assert dispatcher.stats()[0].dropped == 1
        dispatcher.submit(breach("CCC"), 0)
        assert dispatcher.stats()[0].dropped == 3
        await dispatcher.start()
        await until(lambda: len(dispatcher.troubles) == 2)
    assert ids(hook) == ["AAA", "BBB", "CCC"]
    assert "its queue is full" in dispatcher.troubles[0].message


async def test_a_backlog_never_exceeds_a_pagers_rate(pagerduty, slack):
    alerts = [breach(number=number, rule=f"rule{number}") for number in range(150)]
    async with dispatching(route(pagerduty), route(slack)) as dispatcher:
        for alert in alerts:
            dispatcher.submit(alert, 0)
        await drained(dispatcher)
    assert list(pagerduty.open) == [alert.id for alert in alerts]
    assert (len(slack.accepted), slack.violations, pagerduty.violations) == (150, [], [])


async def test_a_pager_that_is_shared_throttles_and_still_gets_everything_in_order(pagerduty):
    pagerduty.minute = 1.5
    alerts = [breach(number=number, rule=f"rule{number}") for number in range(130)]
    async with dispatching(route(pagerduty, calls_per_minute=10_000)) as dispatcher:
        for alert in alerts:
            dispatcher.submit(alert, 0)
        await drained(dispatcher)
        assert dispatcher.stats()[0].failed_attempts == len(pagerduty.violations)
    assert list(pagerduty.open) == [alert.id for alert in alerts]


async def test_pagerduty_has_time_to_act_on_a_trigger_before_its_resolve(pagerduty):
    async with dispatching(route(pagerduty), resolve_gap=0.2) as dispatcher:
        for alert in (breach("AAA"), cure(breach("AAA"))):
            dispatcher.submit(alert, 0)
        await pagerduty.received(2)
    assert pagerduty.calls[1] - pagerduty.calls[0] >= 0.2


async def test_a_hanging_pager_holds_up_no_other_and_is_reported_through_them(hook, pagerduty, slack):
    pagerduty.fault_for = lambda event: HANG
    async with dispatching(
        route(pagerduty, timeout=300), route(slack), route(hook), late_after=0.5
    ) as dispatcher:
        dispatcher.submit(breach(), 0)
        await until(
            lambda: any("Pager pagerduty is failing: an alert has waited" in text for text in slack.texts)
        )
        await until(lambda: any(alert["evidence"] == {"route": "pagerduty"} for alert in hook.accepted))
        assert hook.accepted[0]["id"] == "XYZ-bid-0"
        assert len(pagerduty.calls) == 1


async def test_a_dead_pager_is_reported_once_with_no_secret_and_again_when_it_is_back(
    pagerduty, slack, caplog
):
    slack.fault_for = lambda message: 404
    async with dispatching(route(pagerduty), route(slack), dead_after=0.05) as dispatcher:
        dispatcher.submit(breach(), 0)
        await until(lambda: len(pagerduty.open) == 2 and len(slack.calls) > 10)
        assert [stats.healthy for stats in dispatcher.stats()] == [True, False]
        slack.fault_for = lambda message: None
        await until(lambda: len(pagerduty.open) == 1)
    opened, ended = dispatcher.troubles
    assert (opened.kind, opened.rule, ended.id, ended.state) == (
        "system",
        "pager_failing",
        opened.id,
        "resolved",
    )
    assert opened.message.startswith("Pager slack is failing: HTTP 404: check the url.")
    assert "s3cret" not in repr(dispatcher.troubles) + caplog.text
    assert len(slack.texts) == 1  # the breach, and no stale news of its own failure


async def test_a_pager_that_answers_slowly_is_reported(hook):
    async with dispatching(route(hook, kinds=("breach",)), slow_answer=0) as dispatcher:
        dispatcher.submit(breach(), 0)
        await until(lambda: dispatcher.troubles)
    assert "s to answer" in dispatcher.troubles[0].message
