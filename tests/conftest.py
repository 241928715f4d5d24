import os
from contextlib import closing
from types import SimpleNamespace

import pytest

from tests.harness import kafka
from tests.harness.market_data import ABSENT
from tests.harness.worker import Site

_SERVERS = {"java", "broker", "site", "browser"}


@pytest.fixture(scope="session")
def java():
    if missing := kafka.missing_programs():
        pytest.skip(f"a real Kafka needs {' and '.join(missing)} on PATH")


@pytest.fixture(scope="session")
def started_broker(java, tmp_path_factory):
    """One that the tests started, so that they may log in to it, or kill it and start it again."""
    with kafka.Broker(tmp_path_factory.mktemp("kafka"), secure=True) as broker:
        yield broker


@pytest.fixture(scope="session")
def broker(request):
    if bootstrap := os.environ.get("KAFKA_BOOTSTRAP"):
        return SimpleNamespace(bootstrap=bootstrap)
    return request.getfixturevalue("started_broker")


@pytest.fixture
def site(request, tmp_path):
    """`@pytest.mark.site(partitions=3)` for several lanes; `own_broker=True` to kill it or log in to it."""
    marker = request.node.get_closest_marker("site")
    options = dict(marker.kwargs) if marker else {}
    broker = request.getfixturevalue("started_broker" if options.pop("own_broker", False) else "broker")
    with closing(Site(broker.bootstrap, tmp_path, **options)) as site:
        yield site


def pytest_collection_modifyitems(items):
    for item in items:
        if _SERVERS & set(item.fixturenames):
            item.add_marker("slow")
    # The files with the slowest tests go first, or one of them would be running alone at the end.
    on_servers = {item.path for item in items if _SERVERS & set(item.fixturenames)}
    items.sort(key=lambda item: item.path not in on_servers)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs every program, so a skip there is a failure. Only market data cannot be installed."""
    report = yield
    if report.skipped and os.environ.get("CI") and ABSENT not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report
