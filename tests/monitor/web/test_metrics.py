import asyncio
import importlib
import pkgutil

import pytest
from prometheus_client.parser import text_string_to_metric_families

import monitor.rules
from alerts.catalogue import LAG, SYSTEM_RULES
from alerts.system import system_alert
from feeds.events import DOLLAR
from monitor.config.settings import Settings
from monitor.engine.core import Engine
from monitor.rules.rulebook import Rule
from monitor.status.slices import SLICE
from monitor.web import metrics
from state.listing import Listing
from tests.harness.prometheus import accepted, program
from tests.monitor.web.floor import TEN, Floor, event, nbbo, opening, tick


async def scrape(floor):
    return b"".join([part async for part in metrics.Metrics(floor.worker_status).render()]).decode()


def values(text, name):
    """By the values of the labels, in the order of their names."""
    samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return {
        tuple(value for _, value in sorted(sample.labels.items())): sample.value
        for sample in samples
        if sample.name == metrics.PREFIX + name
    }


async def test_each_symbol_has_its_status_band_headroom_and_breaches():
    floor = Floor("XYZ", "HALT", "LATE")
    floor.apply(*opening("XYZ", "HALT"), nbbo(1, 103), event(2, "status", "HALT", status="halt"))
    text = await scrape(floor)
    assert values(text, "symbol_status") == {("XYZ",): 1, ("HALT",): 2, ("LATE",): 0}
    assert values(text, "symbol_designated_ratio")["XYZ",] == 0.08
    assert values(text, "symbol_limit_ratio")["XYZ",] == 0.095
    headroom = {("bid", "XYZ"): 0.095 - 10 / 103, ("offer", "XYZ"): 0.095 - 3.98 / 103.02}
    assert values(text, "symbol_headroom_ratio") == pytest.approx(headroom, abs=1e-6)
    assert values(text, "symbol_open_breaches") == {("defined_limit", "bid", "XYZ"): 1}
    assert values(text, "clock_timestamp_seconds") == {("0",): pytest.approx(TEN / 1e9 + 2, abs=1e-3)}


async def test_time_at_the_inside_runs_up_to_the_clock_and_is_absent_before_the_open():
    floor = Floor("XYZ", "LATE")
    floor.apply(*opening("XYZ"), event(9, "order", action="replace", order_id="b", price=100), tick(39))
    text = await scrape(floor)
    assert values(text, "symbol_inside_ratio") == {("XYZ",): pytest.approx(30 / 40 / 2, abs=1e-6)}
    assert values(text, "symbol_inside_required_ratio") == {("XYZ",): 0.1, ("LATE",): 0.1}


async def test_a_cured_breach_is_no_longer_open_but_stays_counted():
    floor, rule = Floor("XYZ"), ("breach", "defined_limit")
    floor.apply(*opening("XYZ"), nbbo(1, 103), tick(2))
    assert values(await scrape(floor), "open_alerts")[rule] == 1
    floor.apply(event(3, "order", action="replace", order_id="b", price=102), tick(4))
    text = await scrape(floor)
    assert (values(text, "open_alerts")[rule], values(text, "alerts_total")[rule]) == (0, 1)
    assert values(text, "symbol_open_breaches") == {}


async def test_a_blind_worker_says_so_and_counts_its_own_alerts():
    floor = Floor("XYZ")
    floor.worker_status.blind_reasons = ["Behind."].copy
    floor.worker_status.system_alerts = [system_alert(LAG, 0, TEN, "Behind.", {})].copy
    text = await scrape(floor)
    assert values(text, "blind") == {(): 1}
    assert values(text, "open_alerts")["system", "lag"] == 1


async def test_every_rule_is_counted_from_zero():
    found = pkgutil.iter_modules(monitor.rules.__path__, "monitor.rules.")
    names = (vars(importlib.import_module(module.name)) for module in found)
    rules = {(each.kind, each.name) for scope in names for each in scope.values() if isinstance(each, Rule)}
    rules |= {("system", name) for name in SYSTEM_RULES}
    assert values(await scrape(Floor("XYZ")), "alerts_total") == dict.fromkeys(rules, 0)


async def test_quotes_backslashes_and_newlines_in_a_symbol_stay_text():
    fed = ['A"B', "A\\", "A\\N", 'A"}1']
    unfed = ['A"} 1\ndmm_monitor_blind 1', "A\\n", "É"]  # no feed can name these
    floor = Floor(*fed, *unfed)
    floor.apply(*opening(*fed), *(nbbo(1, 103, symbol) for symbol in fed), tick(2))
    text = await scrape(floor)
    assert set(values(text, "symbol_status")) == {(symbol,) for symbol in fed + unfed}
    assert {symbol for *_, symbol in values(text, "symbol_open_breaches")} == set(fed)
    assert values(text, "blind") == {(): 0}
    accepted(program("promtool"), "check", "metrics", given=text)


async def test_a_scrape_of_3000_symbols_in_a_storm_gives_the_loop_a_turn_after_every_slice(monkeypatch):
    symbols = [f"S{number}" for number in range(3_000)]
    floor = Floor(*symbols)
    floor.apply(*opening(*symbols), *(nbbo(1, 103, symbol) for symbol in symbols), tick(2))
    read_by_turn, figure = [0], metrics._samples

    def counted(*arguments):
        read_by_turn[-1] += 1
        return figure(*arguments)

    monkeypatch.setattr(metrics, "_samples", counted)
    monkeypatch.setattr(
        floor.worker_status, "open_alerts", lambda: pytest.fail("all alerts were walked at once")
    )
    scraping = asyncio.create_task(scrape(floor))
    while not scraping.done():
        read_by_turn.append(0)
        await asyncio.sleep(0)
    assert (sum(read_by_turn), max(read_by_turn)) == (3_000, SLICE)
    assert values(scraping.result(), "open_alerts")["breach", "defined_limit"] == 3_000


async def test_lanes_that_come_and_go_during_a_scrape_do_not_break_it():
    floor = Floor(*(f"S{number}" for number in range(3 * SLICE)))
    other = Engine([Listing("XYZ", 1, DOLLAR, 1)], Settings().rules, Settings().limits)
    scraping, engines = asyncio.create_task(scrape(floor)), floor.worker_status.engines
    while not scraping.done():
        if engines.pop(1, None) is None:
            engines[1] = other
        await asyncio.sleep(0)
    assert len(values(scraping.result(), "symbol_status").keys() - {("XYZ",)}) == 3 * SLICE
