"""Against the real program."""

import asyncio
from datetime import UTC, datetime

import pytest

from alerts.settings import AlertmanagerSettings, routes_of
from tests.alerts.paging import breach, cure, dispatching, drained, storm
from tests.harness.alertmanager import alertmanager, config_for
from tests.harness.pagers import Receiver, until

pytestmark = pytest.mark.slow


@pytest.fixture
def real(tmp_path, hook):
    with alertmanager(tmp_path, config_for(hook.url)) as running:
        yield running


def routes(*urls):
    return routes_of(AlertmanagerSettings(url=", ".join(urls), flap_window=0, timeout=30))


def notified(hook, status):
    return [alert for notice in hook.accepted for alert in notice["alerts"] if alert["status"] == status]


@pytest.mark.parametrize("day", ["2019-03-12", "2099-03-12"])
async def test_a_breach_of_any_day_reaches_the_receiver_and_then_resolves(real, hook, day):
    ts = f"{day}T10:00:00.123456789-04:00"
    alert = breach(ts=ts, since=ts, message='{{ .X }} "é" <b>')
    async with dispatching(*routes(real.url)) as dispatcher:
        dispatcher.submit(alert, 0)
        await until(lambda: notified(hook, "firing"))
        dispatcher.submit(cure(alert), 0)
        await until(lambda: notified(hook, "resolved"))
    (fired,), (ended,) = notified(hook, "firing"), notified(hook, "resolved")
    assert fired["annotations"]["summary"] == alert.message
    assert fired["labels"] == ended["labels"]
    assert fired["labels"] == {
        "alertname": "defined_limit",
        "service": "dmm-monitor",
        "alert_id": "XYZ-bid-0",
        "kind": "breach",
        "severity": "critical",
        "symbol": "XYZ",
        "side": "bid",
        "resolves": "true",
    }


async def test_a_breach_that_is_over_at_once_still_reaches_the_receiver(real, hook):
    async with dispatching(*routes(real.url), resolve_gap=1) as dispatcher:
        dispatcher.submit(breach(), 0)
        dispatcher.submit(cure(breach()), 0)
        await until(lambda: notified(hook, "resolved"))
    assert [notice["status"] for notice in hook.accepted] == ["firing", "resolved"]


async def test_a_storm_is_two_notifications_and_stays_two_across_a_restart_of_the_monitor(real, hook):
    alerts = [alert for alert, _ in storm(lanes=1)]
    async with dispatching(*routes(real.url)) as first:
        for alert in alerts:
            first.submit(alert, 0)
        await until(lambda: len(notified(hook, "firing")) == 2)
        await drained(first)
    leased_until = max(alert["endsAt"] for alert in real.firing())
    async with dispatching(*routes(real.url), resend=0.05) as second:
        second.restore(0, first.save(0), alerts)
        await until(lambda: min(alert["endsAt"] for alert in real.firing()) > leased_until)
        for alert in alerts:
            second.submit(cure(alert), 0)
        await until(lambda: len(notified(hook, "resolved")) == 2)
        await asyncio.sleep(0.15)
    assert (len(notified(hook, "firing")), real.firing()) == (2, [])


async def test_an_open_alert_is_sent_again_to_an_alertmanager_that_restarted(tmp_path, hook):
    with alertmanager(tmp_path, config_for(hook.url)) as before:
        pass
    async with dispatching(*routes(before.url + "/"), resend=0.05) as dispatcher:
        dispatcher.restore(0, b"", [breach()])
        for _ in range(2):
            with alertmanager(tmp_path, config_for(hook.url), before.port) as running:
                await until(running.firing)
                assert [alert["labels"]["symbol"] for alert in running.firing()] == ["XYZ"]


async def test_a_dead_instance_holds_up_no_other_and_is_reported_through_it(real, hook):
    async with Receiver() as gone:
        pass
    async with dispatching(*routes(gone.url, real.url + "/api/v2/alerts"), dead_after=0.05) as dispatcher:
        dispatcher.submit(breach(), 0)
        await until(lambda: len(notified(hook, "firing")) == 2)
    assert {alert["labels"]["alertname"] for alert in notified(hook, "firing")} == {
        "defined_limit",
        "pager_failing",
    }


async def test_a_fact_is_marked_and_outlasts_a_lease_and_a_stray_resolve_notifies_nobody(real, hook):
    async with dispatching(*routes(real.url)) as dispatcher:
        dispatcher.submit(cure(breach("OLD")), 0, history=True)
        await drained(dispatcher)
        dispatcher.submit(breach(rule="order_type", resolves=False), 0)
        await hook.received(1)
        await asyncio.sleep(0.3)
    (fact,) = real.firing()
    assert fact["labels"]["resolves"] == "false"
    assert (datetime.fromisoformat(fact["endsAt"]) - datetime.now(UTC)).total_seconds() > 3000
    assert len(hook.accepted) == 1


async def test_a_test_page_reaches_the_receiver_and_resolves(real, hook):
    async with dispatching(*routes(real.url), start=False, resolve_gap=1) as dispatcher:
        assert await dispatcher.send_test_page() == [("alertmanager", None)]
    await until(lambda: notified(hook, "resolved"))
    assert notified(hook, "firing")[0]["annotations"]["summary"].startswith("TEST")
