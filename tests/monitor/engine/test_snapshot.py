from random import Random

import msgspec
import pytest
from msgspec.structs import replace

from monitor.engine.snapshot import SavedEngine, Snapshot, restore
from monitor.rules.settings import Limits
from tests.harness.cases import all_cases, at, brief, judge, listing, parse
from tests.monitor.engine.seeded import seeded
from tests.monitor.scenarios import scenario


def finished(snapshot):
    """Through bytes, as it is stored."""
    while not snapshot.save_some(1):
        pass
    return msgspec.msgpack.decode(msgspec.msgpack.encode(snapshot.saved), type=SavedEngine)


def outcome(engine, events):
    alerts = judge(engine, events)
    return alerts, engine.take_closed_days(), engine.day_so_far(), {a.id: a for a in engine.open_alerts()}


def run_to(engine, events):
    engine.apply(events)
    engine.take_alerts()
    engine.take_closed_days()
    return engine


def restarted(case, clock, **changes):
    """The alerts after a restart at that time, under changed settings."""
    engine = run_to(case.engine(), [event for event in case.events if event.ts < at(clock)])
    engine.advance(at(clock))
    engine = restore(finished(Snapshot(engine, case.rules)), replace(case.rules, **changes), case.limits)
    return engine, [event for event in case.events if event.ts >= at(clock)]


def breaches(engine, events):
    return [brief(alert) for alert in judge(engine, events) if alert.kind == "breach"]


def test_a_restore_before_any_event_of_a_worked_case_gives_the_same_alerts():
    for case in all_cases():
        for cut in range(len(case.events) + 1):
            engine = run_to(case.engine(), case.events[:cut])
            restored = restore(finished(Snapshot(engine, case.rules)), case.rules, case.limits)
            assert outcome(restored, case.events[cut:]) == outcome(engine, case.events[cut:]), (
                case.name,
                cut,
            )


@seeded(50)
def test_an_engine_restored_after_every_event_gives_the_same_alerts(seed, steps):
    story = scenario(seed, steps)
    engine, alerts = story.engine(), []
    for event in story.events:
        engine.apply([event])
        alerts += engine.take_alerts()
        engine = restore(finished(Snapshot(engine, story.rules)), story.rules, Limits())
    assert alerts + judge(engine, []) == judge(story.engine(), story.events)


@seeded(120)
def test_a_snapshot_is_of_its_first_instant_though_the_engine_goes_on(seed, steps):
    story, random = scenario(seed, steps, symbols=("AAA", "BBB", "CCC", "DDD")), Random(seed)
    cut = random.randrange(len(story.events))
    engine = run_to(story.engine(), story.events[:cut])
    snapshot, rest = Snapshot(engine, story.rules), story.events[cut:]
    whole = False
    for event in rest:
        engine.apply([event])
        whole = whole or (random.random() < 0.1 and snapshot.save_some(1))
    assert outcome(restore(finished(snapshot), story.rules, Limits()), rest) == outcome(engine, [])


def test_an_alert_that_reopens_within_one_instant_gets_the_same_new_id_after_a_restore():
    case = parse("""
        use opened
        10:00:00 nbbo bid=102.3 ask=104
        10:00:00 nbbo bid=100 ask=104
        10:00:00 nbbo bid=102.3 ask=104
    """)
    engine = run_to(case.engine(), case.events[:-1])
    restored = restore(finished(Snapshot(engine, case.rules)), case.rules, case.limits)
    first, _, second = case.alerts()
    assert [alert.id for alert in judge(restored, case.events[-1:])] == [second.id] != [first.id]


def test_a_snapshot_under_way_does_not_see_a_changed_symbols_file():
    case = parse("use opened\n10:00:00 cancel b\n10:01:00 heartbeat")
    engine = run_to(case.engine(), case.events[:-1])
    snapshot = Snapshot(engine, case.rules)
    engine.relist({"ABC": listing("ABC")})
    restored = restore(finished(snapshot), case.rules, case.limits)
    assert list(restored.securities) == ["XYZ"]
    assert breaches(restored, case.events[-1:]) == ["10:00:01 open two_sided_quote bid"]


def test_a_running_grace_keeps_its_time_under_new_settings_and_the_next_takes_them_up():
    case = parse("use opened\n10:00:00 cancel b\n10:01:00 cancel s\n10:02:00 heartbeat")
    assert breaches(*restarted(case, "10:00:00.5", requote_grace=5)) == [
        "10:00:01 open two_sided_quote bid",
        "10:01:05 open two_sided_quote offer",
    ]


def test_a_band_that_new_settings_narrow_is_judged_at_once():
    day = "2026-11-27"
    case = parse(f"set early_close_window=shifted\nday {day}\nuse opened\n12:40:00 replace b price=85")
    case.events += parse(f"day {day}\n12:45:00 heartbeat").events
    saved = finished(Snapshot(run_to(case.engine(), case.events), case.rules))
    engine = restore(saved, replace(case.rules, early_close_window="literal"), case.limits)
    assert breaches(engine, []) == ["12:45:00 open defined_limit bid"]


@pytest.mark.parametrize(("rulebook", "count"), [("approved", 1), ("2021-proposed", 0)])
def test_a_new_rulebook_applies_from_the_restore(rulebook, count):
    assert len(breaches(*restarted(parse("use new_high"), "15:00:00", rulebook=rulebook))) == count


def test_a_symbols_file_changed_across_a_restore_is_taken_up():
    engine, rest = restarted(parse("use opened\n10:00:00 heartbeat\n10:01:00 heartbeat"), "10:00:00")
    engine.relist({"XYZ": listing(round_lot=200)})
    assert breaches(engine, rest) == [
        "10:00:01 open two_sided_quote bid",
        "10:00:01 open two_sided_quote offer",
    ]
