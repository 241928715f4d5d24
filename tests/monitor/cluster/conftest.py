import shutil
from contextlib import closing

import pytest

from tests.harness.locked_kafka import PROGRAMS, LockedBroker
from tests.harness.worker import Site


@pytest.fixture(scope="package")
def locked(java, tmp_path_factory):
    if missing := [program for program in PROGRAMS if not shutil.which(program)]:
        pytest.skip(f"a locked-down Kafka needs {' and '.join(missing)} on PATH")
    with LockedBroker(tmp_path_factory.mktemp("locked")) as broker:
        yield broker


@pytest.fixture
def site(locked, tmp_path):
    """Two lanes. It is the administrator, and so is its worker unless that is given a login."""
    with closing(Site(locked.bootstrap, tmp_path, partitions=2)) as site:
        yield site
