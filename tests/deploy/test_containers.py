"""The image, Compose and Kubernetes files: their validators' word, and that they fit the product."""

import asyncio
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from itertools import combinations
from pathlib import Path

import pytest
import yaml

from alerts.pagers.pagerduty import PagerDuty
from monitor.config.settings_file import load_settings
from tests.deploy.shipped import DASHBOARDS, DEPLOY, ROOT, load
from tests.harness.prometheus import accepted, program
from tests.harness.waiting import free_port
from tests.monitor.web.floor import Floor

pytestmark = pytest.mark.slow

TOOLS = Path(sys.executable).parent
SERVICES = load("compose.yaml")["services"]
MANIFESTS = sorted(DEPLOY.glob("kubernetes/*.yaml"))
ALL = [each for path in MANIFESTS for each in yaml.safe_load_all(path.read_text())]
RESOURCES = {each["kind"]: each for each in ALL if each["metadata"]["name"] != "dmm-monitor-desk"}
DESK = {each["kind"]: each for each in ALL if each["metadata"]["name"] == "dmm-monitor-desk"}


def test_hadolint_finds_nothing():
    assert accepted(TOOLS / "hadolint", DEPLOY / "Dockerfile") == ""


def test_a_failed_compile_fails_the_images_build(tmp_path):
    """The wheel is built under the Dockerfile's variables, from a tree that mypyc cannot compile."""
    given = re.search(r"^RUN ((?:\w+=\w+ )*)\S+pip install", (DEPLOY / "Dockerfile").read_text(), re.M)[1]
    shutil.copytree(DEPLOY, tmp_path / "deploy")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    for package in ("alerts", "feeds", "monitor", "state"):
        (tmp_path / package).mkdir()
        (tmp_path / package / "__init__.py").touch()
    environment = {"PATH": os.environ["PATH"]} | dict(word.split("=") for word in given.split())
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel"]
    done = subprocess.run(build, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, "mypyc failed" in done.stderr) == (1, True)


def test_the_build_context_holds_all_that_the_wheel_needs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = {*wheel["packages"], wheel["hooks"]["custom"]["path"], project["project"]["readme"]}
    let_in = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.M)
    assert set(let_in) == {*needed, "pyproject.toml", "requirements.lock"}


async def test_the_health_check_passes_a_blind_worker_and_fails_a_stuck_or_absent_one():
    text = (DEPLOY / "Dockerfile").read_text().replace("\\\n", "")
    _, *arguments = json.loads(re.search(r"^HEALTHCHECK .*? CMD (.+)", text, re.M)[1])
    floor, port = Floor("XYZ"), free_port()

    async def check():
        environment = {**os.environ, "DMM_MONITOR_HTTP_LISTEN": f"0.0.0.0:{port}"}
        done = await asyncio.to_thread(subprocess.run, [sys.executable, *arguments], env=environment)
        return done.returncode

    async with floor.serve(f"127.0.0.1:{port}"):
        floor.worker_status.blind_reasons = ["Kafka is down."].copy
        assert await check() == 0
        floor.worker_status.alive = lambda: False
        assert await check() == 1
    assert await check() == 1


def test_the_compose_file_meets_the_specification():
    accepted(TOOLS / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml")


def test_compose_reads_the_file_and_every_path_in_it_exists():
    resolved = yaml.safe_load(accepted(program("docker-compose"), "-f", DEPLOY / "compose.yaml", "config"))
    assert resolved["services"].keys() == SERVICES.keys()
    for service in SERVICES.values():
        assert all((DEPLOY / volume.split(":")[0]).is_dir() for volume in service.get("volumes", ()))
        if build := service.get("build"):
            assert (DEPLOY / build["context"] / build["dockerfile"]).is_file()


def test_compose_publishes_on_loopback_only_and_has_no_account_to_log_in_to():
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}
    grafana = SERVICES["grafana"]["environment"]
    assert grafana["GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION"] == "true"
    assert grafana["GF_AUTH_ANONYMOUS_ORG_ROLE"] == "Viewer"


def test_the_monitor_takes_the_settings_that_compose_gives_it():
    settings = load_settings(None, SERVICES["monitor"]["environment"])
    assert SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"].endswith(settings.kafka.bootstrap)
    assert [route.pager for route in settings.pager_routes] == ["alertmanager"]
    assert settings.http.allow_anonymous


def test_grafana_is_given_the_dashboards_where_it_looks_for_them():
    grafana = SERVICES["grafana"]
    mounted = {volume.split(":")[1]: DEPLOY / volume.split(":")[0] for volume in grafana["volumes"]}
    (provider,) = load("grafana/provisioning/dashboards/dmm-monitor.yml")["providers"]
    home = Path(grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert str(home.parent) == provider["options"]["path"]
    assert (mounted[str(home.parent)] / home.name).is_file()


@pytest.mark.parametrize("dashboard", DASHBOARDS, ids=lambda dashboard: dashboard["uid"])
def test_no_panel_covers_another_or_shares_its_id(dashboard):
    def cells(x, y, w, h):
        return {(column, row) for column in range(x, x + w) for row in range(y, y + h)}

    for one, other in combinations(dashboard["panels"], 2):
        assert one["id"] != other["id"]
        assert not cells(**one["gridPos"]) & cells(**other["gridPos"])


@pytest.mark.parametrize("version", ["1.28", "1.37"])
def test_the_manifests_meet_the_schemas_of_kubernetes(version):
    verdicts = accepted(TOOLS / "kubernetes-validate", "--strict", "-k", version, *MANIFESTS)
    assert verdicts.count(" passed for resource ") == len(ALL)


def test_a_blind_worker_is_neither_restarted_nor_hidden():
    (container,) = RESOURCES["StatefulSet"]["spec"]["template"]["spec"]["containers"]
    assert {container[probe]["httpGet"]["path"] for probe in ("startupProbe", "livenessProbe")} == {
        "/healthz"
    }
    assert RESOURCES["Service"]["spec"]["publishNotReadyAddresses"]


def test_blind_workers_do_not_block_a_drain():
    assert RESOURCES["PodDisruptionBudget"]["spec"]["unhealthyPodEvictionPolicy"] == "AlwaysAllow"


def test_the_replicas_together_keep_within_pagerdutys_rate():
    settings = tomllib.loads(RESOURCES["ConfigMap"]["data"]["settings.toml"])
    calls = settings["pagerduty"]["calls_per_minute"] * RESOURCES["StatefulSet"]["spec"]["replicas"]
    assert 0 < calls <= PagerDuty.calls_per_minute


def test_the_monitor_takes_the_settings_of_the_manifests_with_the_documented_secrets(tmp_path):
    (container,) = RESOURCES["StatefulSet"]["spec"]["template"]["spec"]["containers"]
    mounts = {mount["name"]: mount["mountPath"] for mount in container["volumeMounts"]}
    ((name, text),) = RESOURCES["ConfigMap"]["data"].items()
    assert f"--config={mounts['settings']}/{name}" in container["args"]
    for key in re.findall(r"--from-file=([\w-]+)(?= |$)", (ROOT / "docs/deploy.md").read_text(), re.M):
        (tmp_path / key).write_text(f"the-{key}\n")
    (tmp_path / name).write_text(text.replace(mounts["secrets"], str(tmp_path)))
    settings = load_settings(tmp_path / name, {})
    secrets = (settings.kafka.sasl_password, settings.http.token, settings.pagerduty.routing_key)
    assert secrets == ("the-kafka-password", "the-board-token", "the-pagerduty-key")

    (desk,) = DESK["Deployment"]["spec"]["template"]["spec"]["containers"]
    own = next(mount["mountPath"] for mount in desk["volumeMounts"] if mount["name"] == "desk")
    variables = {each["name"]: each["value"].replace(own, str(tmp_path)) for each in desk["env"]}
    settings = load_settings(tmp_path / name, variables)
    assert (settings.kafka.sasl_password, settings.desk.accounts) == (
        "the-desk-kafka-password",
        "the-accounts",
    )
