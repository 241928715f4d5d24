"""A lane in simulated time: what pages, what the watch reports, and what a checkpoint keeps."""

import gc
import json
import tracemalloc

import msgspec
import pytest

from feeds.errors import UnusableInput
from feeds.events import DOLLAR, SECOND
from monitor.engine import market
from monitor.live.saved_lane import FORMAT_VERSION, decode_lane
from state.listing import Listing
from tests.harness import story
from tests.harness.simulation import FIXED_WAIT, World, days_of_trading
from tests.harness.story import aggressing_buy, drift, event, move, nbbo, opening
from tests.harness.worker import STREAM_OF
from tests.test_stored_formats import SAMPLES

LISTINGS = {"XYZ": Listing("XYZ", 1, 100 * DOLLAR, 5_000_000)}


@pytest.fixture
def world():
    return World(FIXED_WAIT, LISTINGS).start()


def send(world, *events):
    for each in events:
        world.append(STREAM_OF.get(each["type"], 2), json.dumps(each).encode(), key=b"XYZ")


def rules(alerts, kind):
    return [(alert.state, alert.rule) for alert in alerts if alert.kind == kind]


def restart_after(world, seconds, checkpoint):
    world.now_ns += seconds * SECOND
    world.start(checkpoint).run(1)


def test_after_a_clean_stop_a_lapse_that_came_and_went_is_recorded_but_does_not_page(world):
    send(world, *opening(), drift(1))
    world.run(1)
    checkpoint = world.checkpoint(clean=True)
    send(
        world,
        nbbo(5, 100),
        drift(6),
        nbbo(7, 100),
        event("order", 8, action="new", order_id="m", side="buy", qty=1, order_type="market"),
    )
    restart_after(world, 10, checkpoint)
    lapse = [("open", "defined_limit"), ("resolved", "defined_limit")]
    assert rules(world.sink.recorded, "breach") == [*lapse, *lapse, ("open", "order_type")]
    assert rules(world.sink.paged, "breach") == [*lapse, ("open", "order_type")]


def test_long_after_a_crash_what_the_dead_worker_may_have_paged_still_gets_its_resolve(world):
    send(world, *opening(), nbbo(0, 100))
    world.run(1)
    checkpoint = world.checkpoint()
    send(world, drift(2))
    world.run(1)
    send(world, nbbo(5, 100), drift(600), nbbo(601, 100))
    restart_after(world, 1000, checkpoint)
    (paged,) = [alert for alert in world.sink.paged if alert.kind == "breach"]
    assert [(alert.state, alert.id) for alert in world.sink.stray_resolves] == [("resolved", paged.id)]


def test_a_lane_that_stays_behind_reports_lag_as_a_blind_spell(world):
    send(world, *opening(), *(nbbo(turn, 100) for turn in range(150)))
    world.run(6, most=1)
    (lag,) = world.lane.system_alerts.alerts()
    assert (lag.rule, lag.evidence["blind"], lag.evidence["waiting"]["nbbo"] > 0) == ("lag", True, True)
    world.run(1)
    assert rules(world.sink.paged, "system") == [("open", "lag"), ("resolved", "lag")]


def test_an_input_that_cannot_be_fetched_is_lag_but_a_dead_broker_is_not(world):
    world.run(1)
    world.run(20, streams=())
    world.run(1)
    assert not world.sink.recorded
    world.run(6, streams=(0, 1))
    assert rules(world.sink.recorded, "system") == [("open", "lag")]


def test_a_silent_order_feed_makes_later_alerts_suspect(world):
    send(world, *opening())
    for second in range(0, 320, 20):
        send(world, nbbo(second, 100))
        world.run(20)
    send(world, drift(321))
    world.run(1)
    silent, breach = world.sink.recorded
    assert (silent.rule, silent.evidence["stream"]) == ("feed_silent", "orders")
    assert breach.evidence["suspect"] == ["the orders feed is silent"]


@pytest.mark.parametrize(
    "last", [event("status", 0, status="halt"), nbbo(7 * 3600, 100)], ids=["halt", "night"]
)
def test_silence_is_no_trouble_when_no_quotes_are_due(world, last):
    send(world, *opening(), last)
    world.run(60)
    assert not rules(world.sink.recorded, "system")


def test_a_feed_that_never_starts_is_silent_by_the_wall_clock():
    world = World(FIXED_WAIT, LISTINGS, now_ns=story.TEN_O_CLOCK_NS).start()
    world.run(46)
    assert rules(world.sink.paged, "system") == [("open", "feed_silent")]


def test_a_refused_order_record_makes_its_symbol_suspect(world):
    send(world, *opening(), event("order", 0, action="replace"), drift(1))
    world.run(1)
    assert world.sink.recorded[0].evidence["suspect"] == ["an order record was refused"]


def test_a_record_from_the_future_is_still_refused_when_it_is_read_days_later(world):
    send(world, *opening(), {**nbbo(0, 150), "ts": world.now_ns + 86_400 * SECOND}, drift(1))
    restart_after(world, 3 * 86_400, None)
    assert [refusal.ahead for refusal in world.sink.refused] == [True]


@pytest.mark.uncompiled
def test_a_fault_in_the_engine_is_reported_and_the_rest_is_judged(world, monkeypatch):
    monkeypatch.setattr(market, "on_luld", lambda *_: 1 / 0)
    send(world, *opening(), event("luld", 0, lower=90, upper=110), drift(1))
    world.run(1)
    assert [alert.rule for alert in world.sink.paged] == ["internal_error", "defined_limit"]
    assert world.sink.paged[0].evidence["place"] == "nbbo[0]:1"


def test_the_largest_figures_that_an_event_may_have_fit_a_checkpoint(world):
    *quotes, fill = aggressing_buy(1)
    send(world, *opening(), *quotes, {**fill, "qty": 10**12, "price": 10**8})
    world.run(0.5)
    restart_after(world, 0, world.checkpoint())
    world.run(2)
    assert json.loads(world.sink.recorded[-1].to_json())["rule"] == "reentry"


def half_way():
    """With a breach open, a debt running and an event in the merge: how each sample was made."""
    world = World(FIXED_WAIT, LISTINGS).start()
    send(world, *opening(), *aggressing_buy(1), drift(2))
    world.run(0.1)
    send(world, move(3, "bid", 102))
    world.run(0.05)
    return world


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_checkpoint_of_every_released_format_resumes(version):
    world = half_way()
    (opened,) = world.sink.recorded
    world.start((SAMPLES / f"lane-v{version}.msgpack").read_bytes()).run(30)
    later = [(alert.rule, alert.ts[11:19]) for alert in world.sink.recorded[1:] if alert.kind == "breach"]
    assert later == [("defined_limit", "10:00:03"), ("reentry", "10:00:31")]
    assert world.sink.recorded[1].id == opened.id


def test_a_checkpoint_of_a_newer_format_refuses_the_start():
    with pytest.raises(UnusableInput, match="run the newer release"):
        decode_lane(msgspec.msgpack.encode({"v": FORMAT_VERSION + 1}))


@pytest.mark.slow
def test_a_week_leaves_no_more_behind_than_a_day():
    tracemalloc.start()
    try:
        held = [
            (gc.collect(), tracemalloc.get_traced_memory()[0])[1]
            for _ in days_of_trading(symbols=200, days=5, events_a_day=8_000, step_ns=SECOND)
        ]
    finally:
        tracemalloc.stop()
    assert max(held) < 1.1 * held[0]
