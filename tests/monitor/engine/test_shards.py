from random import Random

from feeds.events import MINUTE, SECOND
from monitor.engine import shards
from monitor.engine.core import Engine
from monitor.engine.shards import Shards
from monitor.rules.settings import Limits, RuleSettings
from tests.harness.workload import eventful_mix, listings
from tests.monitor.engine.seeded import seeded
from tests.monitor.scenarios import scenario


def outcome(engine, judge, events, seed):
    """With what an hour more brings, since a comparison with the record runs the engine on."""
    random, start = Random(seed), 0
    while start < len(events):
        judge.apply(events[start : (start := start + random.randint(1, 40))])
    if judge is not engine:
        judge.give_back()
    alerts, days = judge.take_alerts(), judge.take_closed_days()
    engine.finish()
    ending = (
        engine.applied,
        engine.clock_ns(),
        engine.day_so_far(),
        sorted(a.id for a in engine.open_alerts()),
    )
    engine.advance(engine.clock_ns() + 60 * MINUTE)
    return alerts + engine.take_alerts(), days + engine.take_closed_days(), ending


def both_ways(rows, rules, events, symbols_a_shard, seed):
    one, whole = Engine(rows, rules, Limits()), Engine(rows, rules, Limits())
    expected = outcome(one, one, events, seed)
    assert outcome(whole, Shards(whole, rules, Limits(), symbols_a_shard), events, seed) == expected
    return expected[0]


@seeded(80)
def test_shards_give_what_one_engine_does_in_the_same_order(seed, steps):
    story = scenario(seed, steps, symbols=("AAA", "BBB", "CCC"))
    both_ways(story.listings, story.rules, story.events, 1 + seed % 3, seed)


def test_hundreds_of_symbols_whose_events_share_stamps():
    symbols = 2 * shards.SYMBOLS_A_SHARD + 1
    events = eventful_mix(symbols, 25_000, SECOND // 1000, seed=1, fault_rate=0.002)
    for place, event in enumerate(events):
        event.source, event.place = "mix", place
    alerts = both_ways(listings(symbols).values(), RuleSettings(), events, shards.SYMBOLS_A_SHARD, 1)
    assert len({alert.rule for alert in alerts}) > 5
