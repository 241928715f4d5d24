"""Kafka, the monitor, Prometheus and Alertmanager as real processes, wired as Compose wires them."""

import math
import re
import shutil
import subprocess
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.deploy.shipped import DEPLOY, PANELS, ROOT, load
from tests.harness import story
from tests.harness.alertmanager import alertmanager
from tests.harness.pagers import Receiver
from tests.harness.prometheus import accepted, program, prometheus
from tests.harness.waiting import wait_for
from tests.harness.worker import COMMAND

FALLBACK = " or vector(1)"  # with it a query could not fail


@pytest.fixture
def stack(site, tmp_path):
    """The shipped files, with other addresses, quicker scrapes, and a webhook on each receiver."""
    with ExitStack() as running:
        hook = site.call(Receiver().__aenter__())
        running.callback(lambda: site.call(hook.__aexit__()))
        routing = load("alertmanager/alertmanager.yml")
        for receiver in routing["receivers"]:
            receiver["webhook_configs"] = [{"url": hook.url}]
        manager = running.enter_context(alertmanager(tmp_path / "alertmanager", yaml.safe_dump(routing)))

        def start():
            worker = site.start(alertmanager_url=manager.url, alertmanager_flap_window=0)
            config = shutil.copytree(DEPLOY / "prometheus", tmp_path / "prometheus") / "prometheus.yml"
            text = config.read_text().replace("_interval: 5s", "_interval: 500ms")
            text = text.replace("alertmanager:9093", f"127.0.0.1:{manager.port}")
            text = text.replace('"desk:9105"', "")
            config.write_text(text.replace("monitor:9104", f"127.0.0.1:{worker.port}"))
            return worker, running.enter_context(prometheus(config))

        def notified(receiver, status, name):
            def find():
                notices = (n for n in hook.accepted if (n["receiver"], n["status"]) == (receiver, status))
                return [n["alerts"][0] for n in notices if n["commonLabels"]["alertname"] == name]

            return wait_for(find, lambda: f"{name} {status} at {receiver}, among {hook.accepted}")[-1]

        yield SimpleNamespace(start=start, notified=notified, notices=hook.accepted)


def test_a_breach_reaches_the_desk_and_resolves_and_a_stopped_monitor_fires_the_dead_man(site, stack):
    worker, server = stack.start()
    site.send(*story.opening(), story.drift(1))
    fired = stack.notified("desk", "firing", "defined_limit")
    assert fired["annotations"]["summary"].startswith("XYZ bid 93.00 is 9.71% below the NBB 103.00")
    site.send(story.move(60, "bid", 102))
    assert stack.notified("desk", "resolved", "defined_limit")["labels"] == fired["labels"]
    wait_for(lambda: worker.metric("deliveries_total") >= 2, "the resolve to be counted")
    assert 1 <= worker.metric("delivery_seconds_count") < worker.metric("deliveries_total")  # opens only

    wait_for(server.alertmanagers, "Prometheus to find Alertmanager")
    wait_for(
        lambda: server.query('up == 1 unless on () ALERTS{alertname="DmmMonitorDown"}'), "a quiet Prometheus"
    )
    stack.notices.clear()
    assert worker.stop() == 0
    for receiver in ("desk", "on-call"):
        assert "by hand" in stack.notified(receiver, "firing", "DmmMonitorDown")["annotations"]["summary"]


def test_every_panel_has_data_while_the_demo_plays_and_every_metric_is_documented(site, stack):
    assert site.command("demo", "--write-symbols", site.symbols).returncode == 0
    worker, server = stack.start()
    waiting = [(panel, target) for panel in PANELS for target in panel["targets"]]
    (watching,) = {target["expr"] for panel, target in waiting if panel["title"] == "Monitor"}

    def has_data(panel, target):
        expression = target["expr"].replace("$__rate_interval", "5s").removesuffix(FALLBACK)
        found = [labels for labels, value in server.query(expression) if math.isfinite(value)]
        assert all(labels.keys() >= labels_shown(panel, target) for labels in found), panel["title"]
        return found

    def all_answered():
        assert feed.poll() is None
        waiting[:] = [query for query in waiting if not has_data(*query)]
        return not waiting

    # On a loop, so that an incident that falls between two scrapes comes round again.
    play = [*COMMAND, "demo", "--bootstrap", site.kafka.bootstrap, "--loop", "--speed", "4"]
    with subprocess.Popen(play, env=site.environment()) as feed:
        try:
            wait_for(all_answered, lambda: [target["expr"] for _, target in waiting], seconds=200)
            wait_for(lambda: server.query(watching) == [({}, 0)], "the panel to say WATCHING")
            scrape = worker.get("/metrics")[1]
        finally:
            feed.kill()

    accepted(program("promtool"), "check", "metrics", given=scrape)
    assert_documented(scrape)
    worker.kill()
    wait_for(lambda: server.query(f"({watching}) and on () up == 0") == [({}, 1)], "the panel to say BLIND")


def labels_shown(panel, target):
    columns = [
        name for step in panel.get("transformations", ()) for name in step["options"].get("renameByName", ())
    ]
    legend = re.findall(r"{{(\w+)}}", target.get("legendFormat", ""))
    return {name for name in [*columns, *legend] if not name.startswith("Value")}


def assert_documented(scrape):
    rows = re.findall(r"^\| `(\w+)` \| (\w+) \|([^|]*)\|", (ROOT / "docs/metrics.md").read_text(), re.M)
    types = dict(re.findall(r"^# TYPE dmm_monitor_(\w+) (\w+)$", scrape, re.M))
    assert types == {name: kind for name, kind, _ in rows}
    rules = (DEPLOY / "prometheus/rules.yml").read_text()
    assert set(re.findall(r"dmm_monitor_(?!desk_)(\w+)", rules)) <= set(types)
    labels = {f"dmm_monitor_{name}": set(re.findall(r"\w+", text)) for name, _, text in rows}
    for family in text_string_to_metric_families(scrape):
        for sample in family.samples if family.name.startswith("dmm_monitor_") else ():
            assert sample.labels.keys() - {"le"} == labels.get(sample.name, labels.get(family.name)), sample
