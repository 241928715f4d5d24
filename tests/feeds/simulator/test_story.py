from datetime import date
from itertools import islice

import pytest

from feeds.simulator import scenes
from feeds.simulator.story import simulate_day
from monitor.demo.play import demo_listings
from monitor.engine.core import Engine
from monitor.rules.settings import Limits, RuleSettings
from state.calendar import day_on

pytestmark = pytest.mark.slow

STORY = [
    ("SLEEPY", "late_open"),
    ("FARBID", "band_tightening"),
    ("FARBID", "defined_limit"),
    ("DRIFTY", "near_limit"),
    ("DRIFTY", "defined_limit"),
    ("TUMBLE", "two_sided_quote"),
    ("LAGGER", "inside_pace"),
    ("GRABBY", "reentry_due"),
    ("GRABBY", "reentry"),
    ("ACORNS", "book_contradicted"),
    ("SPIKER", "prohibited_transaction"),
    ("LAGGER", "time_at_inside"),
]


@pytest.fixture
def engine():
    return Engine(demo_listings(), RuleSettings(), Limits())


def test_day_after_day_and_whatever_the_seed_only_the_planted_incidents_raise_alerts(engine):
    for seed, day in enumerate([date(2010, 1, 4), date(2025, 3, 7), date(2025, 3, 10), date(2025, 3, 11)]):
        engine.apply(list(simulate_day(day_on(day).start_ns, seed)))
        assert [(a.symbol, a.rule) for a in engine.take_alerts() if a.state == "open"] == STORY
        assert (engine.open_alerts(), engine.skipped) == ([], 0)
        assert {security.position.shares() for security in engine.securities.values()} == {0}


def test_the_seed_decides_the_prices():
    first, again, other = (list(islice(simulate_day(0, seed), 2_000)) for seed in (1, 1, 2))
    assert first == again != other


def test_the_day_takes_two_minutes():
    assert len(list(scenes.frames(per_second=1))) == 120
