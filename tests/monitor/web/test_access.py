import base64

import pytest
from aiohttp.test_utils import TestClient, TestServer

from monitor.config.settings import HttpSettings
from monitor.web.access import Guard
from monitor.web.metrics import Metrics
from monitor.web.server import application
from tests.monitor.web.floor import Floor

GUARDED = (
    "/",
    "/static/board.js",
    "/api/status",
    "/api/alerts",
    "/api/symbols",
    "/api/symbols/XYZ",
    "/api/stream",
)


def client_of(listening_on, **settings):
    """The server is on loopback, whatever its guard is told."""
    worker_status = Floor("XYZ").worker_status
    guard = Guard(listening_on, HttpSettings(**settings))
    return TestClient(TestServer(application(worker_status, Metrics(worker_status), guard)))


async def statuses(client, paths=GUARDED, **headers):
    return {(await client.get(path, headers=headers)).status for path in paths}


def basic(credentials):
    return "Basic " + base64.b64encode(credentials.encode()).decode()


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "desk.example"])
async def test_off_loopback_with_no_token_the_board_says_what_to_set_and_metrics_stay_open(address):
    async with client_of(address) as client:
        assert await statuses(client) == {403}
        refusal = await (await client.get("/")).text()
        assert "http.token" in refusal
        assert "http.allow_anonymous" in refusal
        assert await statuses(client, ("/metrics", "/healthz", "/readyz")) == {200}


async def test_the_token_can_be_waived():
    async with client_of("0.0.0.0", allow_anonymous=True) as client:
        assert await statuses(client, Host="desk.example") == {200}


@pytest.mark.parametrize("address", ["0.0.0.0", "127.0.0.1"])
async def test_a_token_that_is_set_is_required(address):
    async with client_of(address, token="sésame:1", allow_anonymous=True) as client:
        assert await statuses(client) == {401}
        for wrong in ("Bearer", "Bearer sésame", "Basic !", "Basic é", basic("sésame:1"), "sésame:1"):
            assert await statuses(client, Authorization=wrong) == {401}
        for right in ("Bearer sésame:1", basic("anyone:sésame:1")):
            assert await statuses(client, Authorization=right, Host="proxy.example") == {200}
        assert await statuses(client, ("/metrics", "/healthz", "/readyz")) == {200}


async def test_on_loopback_only_a_loopback_name_is_served():
    async with client_of("127.0.0.1") as client:
        for host in ("localhost:9104", "LOCALHOST", "127.0.0.1:1", "[::1]:9104"):
            assert await statuses(client, Host=host) == {200}
        for host in ("other.example:9104", "localhost.example", "127.0.0.1.example", "localhost:1@example"):
            assert await statuses(client, Host=host) == {403}


async def test_the_page_may_load_nothing_from_outside():
    async with client_of("127.0.0.1") as client:
        policy = (await client.get("/")).headers["Content-Security-Policy"]
    sources = {source for directive in policy.split(";") for source in directive.split()[1:]}
    assert policy.startswith("default-src 'none'")
    assert sources == {"'none'", "'self'", "'script'"}
