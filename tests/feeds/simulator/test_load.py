from collections import Counter
from datetime import date
from itertools import pairwise

import pytest

from feeds.events import ORDERS, QUOTES, SECOND, TRADES, Nbbo
from feeds.simulator.load import OPENING_EVENTS, load_mix, load_symbols_csv
from monitor.config.symbols_file import read_listings
from monitor.engine.core import Engine
from monitor.rules.settings import Limits, RuleSettings
from state.calendar import day_on

DAY = day_on(date(2025, 3, 10))


def judge(tmp_path, symbols, events):
    (tmp_path / "symbols.csv").write_text(load_symbols_csv(symbols))
    engine = Engine(read_listings(tmp_path / "symbols.csv").values(), RuleSettings(), Limits())
    events = list(events)
    assert events == sorted(events, key=lambda event: (event.ts, event.stream))
    engine.apply(events)
    assert engine.skipped == 0
    return engine.take_alerts()


def test_the_mix_is_mostly_quotes_and_the_same_for_a_seed():
    events = list(load_mix(10, 20_000, DAY.open_ns, 1_000, seed=1))
    assert len(events) == 10 * OPENING_EVENTS + 20_000
    shares = {stream: count / len(events) for stream, count in Counter(e.stream for e in events).items()}
    assert shares == pytest.approx({QUOTES: 0.8, TRADES: 0.1, ORDERS: 0.1}, abs=0.01)
    assert {type(e).__name__ for e in events if e.stream == ORDERS} == {
        "NewOrder",
        "Replace",
        "Cancel",
        "Fill",
    }
    assert events == list(load_mix(10, 20_000, DAY.open_ns, 1_000, seed=1))
    assert events != list(load_mix(10, 20_000, DAY.open_ns, 1_000, seed=2))


def test_the_dmm_is_compliant_from_the_open_until_the_afternoon(tmp_path):
    assert judge(tmp_path, 20, load_mix(20, 60_000, DAY.open_ns, SECOND // 3, seed=3)) == []


def test_faults_breach_several_rules_and_are_cured(tmp_path):
    alerts = judge(tmp_path, 20, load_mix(20, 30_000, DAY.open_ns, SECOND // 100, seed=4, fault_rate=0.002))
    lapses = {"two_sided_quote", "designated_percentage", "defined_limit"}
    assert {a.rule for a in alerts if a.state == "open"} == lapses | {"order_type"}
    assert {a.rule for a in alerts if a.state == "resolved"} == lapses


def test_the_market_moves():
    bids = [event.bid for event in load_mix(1, 20_000, DAY.open_ns, 1_000, seed=1) if type(event) is Nbbo]
    assert sum(before != after for before, after in pairwise(bids)) > len(bids) / 5
    assert len(set(bids)) > 10
