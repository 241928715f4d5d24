import asyncio
import json
import socket
import time
from contextlib import asynccontextmanager

import aiohttp
import pytest
from msgspec.structs import replace
from yarl import URL

from alerts.record import Alert, stamp
from monitor.web import board, chart_samples, symbols
from monitor.web.chart_samples import ChartSamples
from tests.monitor.web.floor import Floor, aggressing_buy, event, nbbo, opening, order, tick


@pytest.fixture
def floor():
    floor = Floor("ABC", "XYZ")
    floor.apply(*opening("ABC", "XYZ"))
    return floor


@asynccontextmanager
async def client_of(floor):
    async with floor.serve() as address, aiohttp.ClientSession(address) as client:
        yield client


async def get(floor, path):
    async with client_of(floor) as client, client.get(path) as response:
        assert response.status == 200
        return await response.json()


async def next_event(stream, name):
    heard = b""
    while b"event: %s\n" % name not in heard or not heard.endswith(b"\n\n"):
        data = await stream.content.readany()
        assert data, "the stream ended"
        heard += data
    return json.loads(heard.rpartition(b"event: %s\ndata: " % name)[2].partition(b"\n")[0])


async def test_a_breach_runs_on_event_time_and_its_cure_follows_the_market(floor):
    floor.apply(nbbo(0, 103), nbbo(5, 104), tick(65))
    status = await get(floor, "/api/status")
    [alert] = status["alerts"]
    assert (alert["rule"], alert["seconds"]) == ("defined_limit", 65)
    assert alert["cure"] == {"shares": 100, "price": 95.68}
    assert "NBB 104.00" in alert["message"]
    assert status["clock"].startswith("2025-03-10T10:01:05")


async def test_a_warning_gives_way_to_its_breach_but_stays_among_the_records(floor):
    floor.apply(nbbo(0, 102.5), nbbo(1, 103), tick(2))
    assert (await get(floor, "/api/status"))["open"] == [
        {"kind": "breach", "rule": "defined_limit", "count": 1}
    ]
    records = (await get(floor, "/api/alerts"))["alerts"]
    assert records == [json.loads(alert.to_json()) for alert in floor.engine.open_alerts()]
    assert len(records) == 2


async def test_the_cure_for_the_tightening_is_within_the_band_to_come():
    floor = Floor("XYZ")
    early = [{**each, "ts": each["ts"] - 1200 * 10**9} for each in (*opening("XYZ"), nbbo(0, 105))]
    floor.apply(*early, tick(-930))
    [alert] = (await get(floor, "/api/status"))["alerts"]
    assert (alert["rule"], alert["cure"]["price"]) == ("band_tightening", 96.6)


async def test_a_debt_counts_down_and_its_cure_is_what_is_still_owed(floor):
    floor.apply(*aggressing_buy(0, 100.05, 700), order(4, "r", "sell", 100.10, 200), tick(20))
    status = await get(floor, "/api/status")
    [debt] = status["countdowns"]
    assert (debt["seconds_left"], debt["cure"]) == (10, {"shares": 500, "price": 100.55})
    assert status["alerts"] == []

    floor.apply(order(40, "r2", "sell", 100.10, 100))
    status = await get(floor, "/api/status")
    assert status["countdowns"] == []
    assert [(a["rule"], a["cure"]["shares"]) for a in status["alerts"]] == [("reentry", 400)]


async def test_a_cure_counts_the_debts_that_would_be_paid_first_as_of_now(floor):
    floor.apply(*aggressing_buy(0, 100.20, 300), *aggressing_buy(2, 100.10, 200), tick(40))
    cures = [alert["cure"]["shares"] for alert in (await get(floor, "/api/status"))["alerts"]]
    assert cures == [300, 500]
    # When the older fell due, the newer was still in time, and so ahead of it.
    assert [alert.evidence["cure_shares"] for alert in floor.engine.open_alerts()] == [500, 500]


async def test_a_fact_outlasts_a_storm_and_goes_with_the_day():
    names = [f"S{n}" for n in range(2_000)]
    floor = Floor("XYZ", *names)
    async with client_of(floor) as client:
        floor.apply(*opening("XYZ", *names), order(0, "m", "buy", None, order_type="moc"))
        floor.apply(
            *(event(1, "order", s, action="cancel", order_id=i) for s in names for i in "bs"), tick(3)
        )
        status = await (await client.get("/api/status")).json()
        assert [fact["rule"] for fact in status["facts"]] == ["order_type"]
        assert status["open"] == [{"kind": "breach", "rule": "two_sided_quote", "count": 4_000}]
        assert len(status["alerts"]) == 100
        assert len((await (await client.get("/api/alerts")).json())["alerts"]) == 4_000

        floor.apply(tick(20 * 3600))
        status = await (await client.get("/api/status")).json()
        assert (status["facts"], status["breach_facts"]) == ([], 0)


async def test_the_workers_own_trouble_comes_first_and_runs_on_wall_time(floor):
    since = stamp(time.time_ns() - 600 * 10**9)
    trouble = {
        "kind": "system",
        "rule": "broker_unreachable",
        "severity": "critical",
        "symbol": None,
        "side": None,
    }
    alert = Alert(
        id="t", state="open", ts=since, since=since, citation="", message="", evidence={}, **trouble
    )
    floor.worker_status.system_alerts = [alert].copy
    floor.apply(nbbo(0, 103), tick(1))
    first, second = (await get(floor, "/api/status"))["alerts"]
    assert (first["rule"], second["rule"]) == ("broker_unreachable", "defined_limit")
    assert 600 <= first["seconds"] < 900


async def test_a_symbol_in_breach_has_the_greater_risk_and_shows_its_lapsed_price(floor):
    floor.apply(nbbo(0, 103), tick(1))
    table = await get(floor, "/api/symbols")
    calm, lapsed = (dict(zip(table["columns"], row, strict=True)) for row in table["rows"])
    assert lapsed["risk"] > 4 > 1 > calm["risk"]
    assert (lapsed["bid"], lapsed["bid_distance_pct"], lapsed["bid_covered"]) == (93, 9.71, False)
    assert (calm["status"], calm["limit_pct"], calm["inside_pct"], calm["required_pct"]) == ("on", 9.5, 0, 10)


async def test_a_symbols_page_has_its_orders_and_each_alerts_exact_point(floor):
    floor.apply(nbbo(0, 103), nbbo(0.001, 100), order(1, "deep", "buy", 50, 300, display_qty=100))
    page = await get(floor, "/api/symbols/xyz")
    orders = [(o["order_id"], o["shown"], o["left"], o["qualifies"]) for o in page["orders"]]
    assert orders == [("s", 100, 100, True), ("b", 100, 100, True), ("deep", 100, 300, False)]
    marks = [(m["state"], m["price"], m["reference"]) for m in page["marks"] if m["kind"] == "breach"]
    assert marks == [("open", 93, 103), ("resolved", None, None)]


async def test_an_unknown_symbol_is_404_and_nothing_can_be_written(floor):
    async with client_of(floor) as client:
        assert (await client.get("/api/symbols/NOPE")).status == 404
        assert (await client.get("/api/symbols/" + "X" * 200)).status == 404
        assert (await client.post("/api/symbols/XYZ")).status == 405


async def test_the_past_is_bounded_and_ends_with_the_present(floor, monkeypatch):
    monkeypatch.setattr(chart_samples, "SAMPLES", 3)
    past = ChartSamples(floor.worker_status)

    async def nbbs():
        parts = past.points(0, floor.engine.securities["XYZ"], floor.engine.clock_ns())
        return [point[1] async for part in parts for point in part]

    for second in range(5):
        floor.apply(nbbo(second, 100 + second / 100))
        await past.sample()
    floor.apply(nbbo(9, 101))
    assert await nbbs() == [100.02, 100.03, 100.04, 101]

    floor.worker_status.engines.clear()
    await past.sample()
    assert await nbbs() == [101]


async def test_clients_share_each_frame_and_none_is_made_without_one(floor, monkeypatch):
    made, table = [], symbols.table
    monkeypatch.setattr(symbols, "table", lambda worker_status: made.append(1) or table(worker_status))
    monkeypatch.setattr("monitor.web.frames._FRESH_SECONDS", 300)
    async with client_of(floor) as client:
        await client.get("/api/status")
        assert made == []
        responses = await asyncio.gather(*(client.get("/api/symbols") for _ in range(10)))
        assert {len((await response.json())["rows"]) for response in responses} == {2}
    assert made == [1]


async def test_an_alert_is_pushed_without_waiting_for_the_next_frame(floor, monkeypatch):
    monkeypatch.setattr("monitor.web.frames._FRESH_SECONDS", 300)
    async with client_of(floor) as client, client.get("/api/stream") as stream, asyncio.timeout(60):
        assert (await next_event(stream, b"status"))["alerts"] == []
        floor.apply(nbbo(0, 103), tick(1))
        assert (await next_event(stream, b"status"))["alerts"][0]["rule"] == "defined_limit"


async def test_a_client_that_stops_reading_is_dropped_and_its_place_is_freed(floor, monkeypatch):
    async def vast(_):
        for _ in range(16):
            yield b" " * 2**20

    monkeypatch.setattr(symbols, "table", vast)
    monkeypatch.setattr(board, "_STALLED_SECONDS", 1.5)
    monkeypatch.setattr(board, "MOST_STREAMS", 1)
    async with floor.serve() as address, aiohttp.ClientSession(address) as client, asyncio.timeout(60):
        with socket.create_connection(("127.0.0.1", URL(address).port)) as stalled:
            stalled.sendall(b"GET /api/stream HTTP/1.1\r\nHost: localhost\r\n\r\n")
            await asyncio.to_thread(stalled.recv, 10)
            assert (await client.get("/api/stream")).status == 503
            assert (await (await client.get("/api/status")).json())["lanes"] == [0]
            while (await client.get("/api/stream")).status != 200:
                await asyncio.sleep(0.1)


async def test_a_card_names_no_price_that_would_trade(floor):
    floor.apply(*aggressing_buy(0, 100.10, 300), nbbo(1, 101))
    [debt] = (await get(floor, "/api/status"))["countdowns"]
    assert debt["cure"] is None
    assert "No offer that can rest" in debt["message"]


async def test_what_has_happened_is_shown_in_its_last_revision(floor):
    floor.apply(order(0, "m", "buy", 93, order_type="moc"), nbbo(1, 103), nbbo(2, 100))
    floor.apply(order(3, "b", "buy", 99))
    fact, opened, cured = (alert for alert in floor.worker_status.recent if alert.kind == "breach")
    withdrawal = replace(fact, state="resolved", revision=1, withdrawn=True)
    for alert in (
        withdrawal,
        fact,
        replace(opened, revision=1),
        replace(cured, revision=1, message="sooner"),
    ):
        floor.worker_status.record(alert)
    status = await get(floor, "/api/status")
    assert (status["facts"], status["breach_facts"]) == ([], 0)
    assert [(a["message"], a["withdrawn"]) for a in status["cleared"]] == [
        ("sooner", False),
        (fact.message, True),
    ]
    marks = (await get(floor, "/api/symbols/XYZ"))["marks"]
    assert [mark["withdrawn"] for mark in marks if mark["rule"] == "order_type"] == [True]
