"""Prometheus's and Alertmanager's own tools, on the shipped files."""

import re
from pathlib import Path

import pytest
import yaml

from alerts.settings import AlertmanagerSettings
from tests.alerts.paging import breach, dispatching
from tests.deploy.shipped import DEPLOY, PANELS, ROOT, load
from tests.harness.alertmanager import alertmanager
from tests.harness.pagers import ROUTING_KEY, PagerDuty, Slack
from tests.harness.prometheus import accepted, program

pytestmark = pytest.mark.slow

ROUTING = DEPLOY / "alertmanager/alertmanager.yml"


def test_promtool_accepts_the_configuration_and_its_rules():
    assert "rules found" in accepted(
        program("promtool"), "check", "config", DEPLOY / "prometheus/prometheus.yml"
    )


def test_the_rules_fire_when_they_should_and_not_otherwise():
    assert "SUCCESS" in accepted(
        program("promtool"), "test", "rules", Path(__file__).with_name("rules_test.yml")
    )


def test_every_rule_is_documented():
    (group,) = load("prometheus/rules.yml")["groups"]
    rules = {rule["alert"] for rule in group["rules"] if "alert" in rule}
    assert set(re.findall(r"`(DmmMonitor\w+)`", (ROOT / "docs/deploy.md").read_text())) == rules


def test_amtool_accepts_the_configuration():
    assert "SUCCESS" in accepted(program("amtool"), "check-config", ROUTING)


@pytest.mark.parametrize(
    ("labels", "receivers"),
    [
        ("kind=breach severity=critical resolves=true", "desk"),
        ("kind=breach severity=warning resolves=false", "desk-facts"),
        ("kind=warning severity=warning resolves=true", "desk"),
        ("kind=system severity=critical", "on-call,desk"),
        ("kind=system severity=critical resolves=false", "on-call,desk-facts"),
        ("kind=system severity=warning", "on-call"),
        ("kind=review severity=warning", "compliance"),
        ("kind=system severity=none alertname=DmmMonitorHeartbeat", "heartbeat"),
    ],
)
def test_each_alert_goes_to_those_who_can_act_on_it(labels, receivers):
    command = [program("amtool"), "config", "routes", "test", f"--config.file={ROUTING}", *labels.split()]
    assert accepted(*command).strip() == receivers


async def test_the_example_receiver_sends_the_cure_as_its_title(tmp_path):
    example = "\n".join(re.findall(r"^#   (.*)", ROUTING.read_text(), re.M))
    (desk,) = yaml.safe_load(example.replace("/run/secrets", str(tmp_path)))
    routing, message = load("alertmanager/alertmanager.yml"), "<!here> bid is out. Bid 100 shares at 94.76."
    routing["receivers"][0] = desk
    async with PagerDuty() as pagerduty, Slack() as slack:
        desk["pagerduty_configs"][0]["url"] = pagerduty.url
        slack.objection = lambda message, body: None  # Alertmanager sends attachments, and no text
        (tmp_path / "pagerduty").write_text(ROUTING_KEY)
        (tmp_path / "slack").write_text(slack.url)
        with alertmanager(tmp_path, yaml.safe_dump(routing)) as manager:
            async with dispatching(AlertmanagerSettings(url=manager.url, timeout=30).route()) as dispatcher:
                dispatcher.submit(breach(message=message), 0)
                (event,), (posted,) = await pagerduty.received(1), await slack.received(1)
    assert (event["payload"]["summary"], event["payload"]["severity"]) == (message, "critical")
    assert posted["attachments"][0]["title"] == "FIRING: &lt;!here&gt; bid is out. Bid 100 shares at 94.76."


@pytest.mark.parametrize(
    ("samples", "count"),
    [
        ("7x30 57x10", 50),
        ("_x30 50x10", 50),
        ("90x30 0 50x10", 50),
        ("7x22 stale _x5 57x10", 50),
        ("7x9 57x40", 0),
    ],
    ids=["a storm", "a new worker", "a restart", "missed scrapes", "a minute later"],
)
def test_the_dashboard_counts_new_breaches_exactly(tmp_path, samples, count):
    target = next(p["targets"][0] for p in PANELS if p["title"] == "New breaches in the last minute")
    series = {"series": 'dmm_monitor_alerts_total{kind="breach", rule="reentry"}', "values": samples}
    expected = [{"labels": '{rule="reentry"}', "value": count}] if count else []
    check = {"expr": target["expr"], "eval_time": "182s", "exp_samples": expected}
    tests = [{"interval": "5s", "input_series": [series], "promql_expr_test": [check]}]
    (tmp_path / "test.yml").write_text(yaml.safe_dump({"tests": tests}))
    assert "SUCCESS" in accepted(program("promtool"), "test", "rules", tmp_path / "test.yml")
