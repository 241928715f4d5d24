"""What a lane records and pages when events come late, in simulated time."""

import json

import pytest

from alerts.record import alert_from_json
from feeds.events import DOLLAR, ORDERS, SECOND
from feeds.kafka.settings import KafkaSettings
from monitor.config.settings import Settings
from monitor.config.symbols_file import read_listings
from monitor.live.roster import Roster
from monitor.rules.settings import RuleSettings
from monitor.status.worker import WorkerStatus
from state.listing import Listing
from tests.harness.producers import FEEDS, SCENE, scene, scene_breaches, scene_record, timetable
from tests.harness.simulation import World
from tests.harness.story import aggressing_buy, cancel, drift, event, move, nbbo, opening
from tests.harness.worker import STREAM_OF

LISTINGS = {name: Listing(name, 1, 100 * DOLLAR, 5_000_000) for name in ("XYZ", "ABC")}


def started(**kafka):
    world = World(Settings(kafka=KafkaSettings(**{"max_skew": 0.002} | kafka)), LISTINGS).start()
    play(world, *opening(), *opening("ABC"), nbbo(0, 100))
    world.sink.__init__()
    return world


@pytest.fixture
def world():
    return started()


def play(world, *events, seconds=0.3):
    for each in events:
        world.append(STREAM_OF.get(each["type"], 2), json.dumps(each).encode(), key=b"XYZ")
    world.run(seconds)


def brief(alerts):
    return [
        (alert.revision, "withdrawn" if alert.withdrawn else alert.state, alert.rule, alert.ts[11:21])
        for alert in alerts
        if alert.kind == "breach"
    ]


def system(world):
    return [alert for alert in world.sink.recorded if "lane" in alert.evidence and alert.state == "open"]


def test_a_false_page_is_withdrawn_with_its_reason_and_no_system_alert(world):
    play(world, drift(1))
    play(world, move(0.9, "bid", 102))
    expected = [(0, "open", "defined_limit", "10:00:01.0"), (1, "withdrawn", "defined_limit", "10:00:01.0")]
    assert brief(world.sink.recorded) == brief(world.sink.paged) == expected
    withdrawal = world.sink.recorded[-1]
    assert withdrawal.message == (
        "XYZ bid: withdrawn; there was no defined_limit at 10:00:01.000. "
        "An order event of 10:00:00.900 came late (dmm-orders[0], offset 4)."
    )
    assert (system(world), world.lane.engine.open_alerts()) == ([], [])


def test_a_late_cure_only_resolves_at_its_true_time(world):
    play(world, drift(1), drift(2))
    play(world, move(1.5, "bid", 102))
    assert brief(world.sink.paged)[1:] == [(0, "resolved", "defined_limit", "10:00:01.5")]


def test_an_earlier_cure_restates_the_alert_whole(world):
    play(world, drift(1), nbbo(2, 100))
    play(world, move(1.5, "bid", 98))
    assert brief(world.sink.recorded)[2:] == [
        (1, "open", "defined_limit", "10:00:01.0"),
        (1, "resolved", "defined_limit", "10:00:01.5"),
    ]


def test_a_resolve_that_was_wrong_reopens_and_later_records_carry_the_revision(world):
    play(world, drift(1), nbbo(2, 100))
    play(world, move(1.5, "bid", 90))
    assert [alert.revision for alert in world.lane.engine.open_alerts()] == [1]
    play(world, move(3, "bid", 99))
    assert brief(world.sink.paged)[2:] == [
        (1, "open", "defined_limit", "10:00:01.0"),
        (1, "resolved", "defined_limit", "10:00:03.0"),
    ]


def test_a_missed_breach_pages_if_it_is_still_open_or_a_fact_and_is_recorded_in_any_case(world):
    play(world, nbbo(9, 100))
    barred = event("order", 4, action="new", order_id="m", side="buy", qty=1, order_type="market")
    play(world, move(1, "bid", 50), move(3, "bid", 99), barred, cancel(5, "offer"))
    fact, still_open = (0, "open", "order_type", "10:00:04.0"), (0, "open", "two_sided_quote", "10:00:06.0")
    assert brief(world.sink.paged) == [fact, still_open]
    assert len(brief(world.sink.recorded)) == 4


def test_a_late_fill_is_judged_against_the_market_that_it_hit_and_moves_the_position(world):
    *quotes, fill = aggressing_buy(1)
    play(world, *quotes, event("quote", 1, venue="N", bid=100, ask=100.2, ask_size=500), nbbo(40, 100))
    play(world, fill)
    assert (0, "open", "reentry", "10:00:31.0") in brief(world.sink.paged)
    assert world.lane.engine.securities["XYZ"].position.shares() == 100


def test_a_late_market_wide_halt_withdraws_every_symbols_breach(world):
    play(world, drift(2), drift(2, "ABC"))
    play(world, event("status", 1, "*", status="halt"))
    assert {alert.symbol for alert in world.sink.paged if alert.withdrawn} == {"XYZ", "ABC"}
    assert world.lane.engine.market_halt


def test_a_closed_day_is_stored_again(world):
    play(world, nbbo(6 * 3600 + 1, 100))
    play(world, move(6 * 3600 - 10, "bid", 100))
    first, second = (day for day in world.sink.figures if day.closed and day.symbol == "XYZ")
    assert (first.bid_ns, second.bid_ns) == (0, 10 * SECOND)


def test_a_burst_of_late_events_is_one_repair_and_another_symbol_does_not_wait_for_it(world):
    play(world, nbbo(9, 100))
    play(world, *(move(1 + n / 100, "bid", 99) for n in range(500)), drift(10, "ABC"), seconds=0.1)
    assert [alert.symbol for alert in world.sink.paged] == ["ABC"]
    world.run(1)
    assert (world.lane.repairer.late_events, world.lane.repairer.repairs) == (500, 1)


def test_beyond_the_window_an_event_applies_at_the_clock_and_its_symbol_is_suspect():
    world = started(repair_window=2)
    play(world, drift(1), drift(1.5), seconds=3)
    play(world, move(0.9, "bid", 102), nbbo(9, 120))
    assert [record[:2] for record in brief(world.sink.recorded)] == [
        (0, "open"),
        (0, "resolved"),
        (0, "open"),
    ]
    breach = [alert for alert in world.sink.recorded if alert.kind == "breach"][-1]
    assert breach.evidence["suspect"] == ["an event came too late to be put in its place"]
    assert [(alert.rule, alert.evidence["why"]) for alert in system(world)] == [
        ("late_events", "beyond_window")
    ]


def test_an_outage_uses_none_of_the_window():
    world = started(repair_window=2)
    play(world, drift(1))
    world.run(30, streams=())
    play(world, move(0.9, "bid", 102), seconds=8)
    assert brief(world.sink.paged)[-1][1] == "withdrawn"


def test_lateness_that_keeps_causing_false_pages_names_a_wait_that_would_do(world):
    for turn in range(3):
        assert not system(world)
        at = 1 + 12 * turn
        play(world, drift(at))
        play(world, move(at - 0.001, "bid", 102), nbbo(at + 1, 100), move(at + 2, "bid", 93), seconds=12)
    (alert,) = system(world)
    assert (alert.rule, alert.evidence["why"]) == ("late_events", "false_pages")
    assert 0.3 < alert.evidence["needed_max_skew"] < 3


def test_a_doubt_that_no_event_brings_outlives_a_repair(world):
    play(world, nbbo(1, 100), event("order", 1, action="replace"))
    play(world, move(0.5, "bid", 94))
    play(world, nbbo(2, 110))
    breach = next(alert for alert in world.sink.paged if alert.kind == "breach")
    assert breach.evidence["suspect"] == ["an order record was refused"]


def test_a_successor_withdraws_what_a_crashed_worker_raised_after_its_checkpoint(world):
    checkpoint = world.checkpoint()
    play(world, drift(1))
    play(world, move(0.9, "bid", 102), seconds=0)
    world.start(checkpoint).run(1)
    assert brief(world.sink.paged)[-1][:2] == (1, "withdrawn")
    assert "had not yet seen every earlier event" in world.sink.paged[-1].message


def test_a_successor_under_other_settings_withdraws_nothing(world):
    checkpoint = world.checkpoint()
    play(world, drift(1))
    world.settings = Settings(RuleSettings(drift_grace=100), kafka=world.settings.kafka)
    world.start(checkpoint).run(1)
    assert [record[:2] for record in brief(world.sink.recorded)] == [(0, "open"), (0, "resolved")]


def test_an_event_from_before_the_checkpoint_is_repaired_out_of_kafka(world):
    play(world, drift(1))
    world.start(world.checkpoint())
    play(world, move(0.9, "bid", 102), seconds=1)
    assert (brief(world.sink.paged)[-1][:2], world.backfills) == ((1, "withdrawn"), 1)


def test_if_kafka_no_longer_has_those_events_the_symbol_is_suspect_and_watched_again(world):
    play(world, drift(1))
    world.start(world.checkpoint()).backfill = lambda: None
    play(world, move(0.9, "bid", 102), cancel(2, "offer"), seconds=3)
    world.lane.cannot_backfill()
    world.run(1)
    assert [alert.rule for alert in system(world)] == ["late_events"]
    assert world.sink.paged[-1].rule == "two_sided_quote"
    assert "too late" in world.sink.paged[-1].message


def test_a_reload_of_the_symbols_first_repairs_what_is_pending(world):
    play(world, drift(1))
    play(world, move(0.9, "bid", 102), seconds=0.05)
    assert world.lane.repairer.pending
    world.lane.relist(Roster({"XYZ": LISTINGS["XYZ"]}, "murmur2", 1))
    assert brief(world.sink.paged)[-1][:2] == (1, "withdrawn")


def test_records_that_kafka_holds_but_does_not_show_are_waited_for_and_then_doubted(world):
    world.hidden[ORDERS] = 1
    play(world, drift(1), seconds=20)
    assert brief(world.sink.recorded) == []
    assert "open transaction or a dead replica" in system(world)[0].message
    world.run(12)
    breach = next(alert for alert in world.sink.recorded if alert.kind == "breach")
    assert breach.evidence["suspect"] == ["Kafka holds orders that it does not show yet"]


def test_the_counts_take_a_restated_alert_once_and_a_withdrawn_one_back(world):
    play(world, drift(1), nbbo(2, 100), drift(3))
    play(world, move(1.5, "bid", 98))
    status = WorkerStatus()
    for alert in world.sink.recorded:
        status.record(alert_from_json(alert.to_json()))
    assert (status.counts["breach", "defined_limit"], status.withdrawn["breach", "defined_limit"]) == (2, 1)


def play_scene(name):
    """Each producer sends what it has 5 ms after the first of it, as librdkafka does."""
    world = World(Settings(), read_listings(SCENE / "symbols.csv")).start()
    for stream, table in enumerate(timetable(scene(), FEEDS[name])):
        sends_at = 0
        for at, each in table:
            sends_at = sends_at if at < sends_at else at + 0.005
            world.append(stream, each, world.now_ns + round((sends_at + 1) * SECOND))
    world.run((max(log[-1].arrives_ns for log in world.logs) - world.now_ns) / SECOND, turns=200)
    world.run(60, turns=5)
    return world


@pytest.mark.slow
@pytest.mark.parametrize("name", FEEDS)
def test_the_scene_ends_as_its_replay_and_steady_feeds_never_page_falsely(name):
    world = play_scene(name)
    assert scene_record(world.sink.recorded) == scene_breaches()
    assert len(scene_breaches()) > 100
    if name in list(FEEDS)[:3]:
        assert not [alert for alert in world.sink.paged if alert.revision or "stalled" in alert.message]
        assert world.lane.repairer.late_events == 0
    assert ("lag" in {alert.rule for alert in system(world)}) == ("45 s" in name)
