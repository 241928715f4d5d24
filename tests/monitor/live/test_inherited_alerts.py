"""A lane's system alerts across a takeover, in simulated time: open for as long as their cause stands."""

import pytest

from feeds.events import DOLLAR, SECOND
from monitor.live.roster import Roster
from state.listing import Listing
from tests.harness.simulation import FIXED_WAIT, World
from tests.harness.story import nbbo, opening, trade
from tests.monitor.live.test_lane import LISTINGS, restart_after, send

STRAY = "ABC"


def silence(world, seconds):
    world.run(seconds)


def hidden_records(world, seconds):
    world.hidden[1] = 1
    flowing(world, seconds)


def flowing(world, seconds, *more):
    for _ in range(seconds):
        send(world, nbbo(len(world.logs[2]), 100), *more)
        world.run(1)


def from_the_future(world, seconds):
    flowing(world, seconds, {**nbbo(0, 100), "ts": world.now_ns + 86_400 * SECOND})


def unreadable(world, seconds):
    flowing(world, seconds, {"type": "nbbo"})


def too_late(world, seconds):
    flowing(world, seconds, nbbo(-1000, 100))


def astray(world, seconds):
    flowing(world, seconds, nbbo(0, 100, STRAY))


CAUSES = {
    "feed_silent": silence,
    "lag": hidden_records,
    "timestamp_ahead": from_the_future,
    "unreadable_records": unreadable,
    "late_events": too_late,
    "wrong_partition": astray,
}


@pytest.fixture
def world():
    world = World(FIXED_WAIT, LISTINGS)
    world.roster.lane_of[STRAY] = 1
    send(world.start(), *opening())
    flowing(world, 1)
    return world


def history(world, rule):
    return [(alert.state, alert.id) for alert in world.sink.recorded if alert.rule == rule]


@pytest.mark.parametrize("checkpoint", ["none", "before it opened", "after"])
@pytest.mark.parametrize("rule", CAUSES)
def test_it_stays_open_under_its_id_until_its_cause_has_gone(world, rule, checkpoint):
    saved = {"none": None, "before it opened": world.checkpoint()}
    CAUSES[rule](world, 70)
    saved["after"] = world.checkpoint()
    [(_, key)] = opened = history(world, rule)
    world.start(saved[checkpoint])
    assert key in [alert.id for alert in world.lane.firing()]
    CAUSES[rule](world, 70)
    assert history(world, rule) == opened
    world.hidden[1] = 0
    send(world, trade(len(world.logs[2]), 100))
    world.now_ns += 1800 * SECOND * (rule == "wrong_partition")
    flowing(world, 62)
    assert history(world, rule) == [("open", key), ("resolved", key)]


def test_one_that_ended_after_the_checkpoint_is_resolved_on_the_pagers_and_not_reopened(world):
    world.run(46)
    checkpoint = world.checkpoint()
    flowing(world, 1)
    restart_after(world, 0, checkpoint)
    assert [alert.rule for alert in world.sink.stray_resolves] == ["feed_silent"]
    assert (len(history(world, "feed_silent")), world.lane.system_alerts.alerts()) == (2, [])


@pytest.mark.parametrize(("seconds_since", "states"), [(10, ["open", "resolved"]), (100, ["open"])])
def test_a_feed_that_spoke_while_no_worker_ran_is_heard_only_if_that_was_lately(world, seconds_since, states):
    world.run(46)
    checkpoint = world.checkpoint(clean=True)
    send(world, nbbo(50, 100))
    restart_after(world, seconds_since, checkpoint)
    assert [state for state, _ in history(world, "feed_silent")] == states


def test_restarts_do_not_put_off_the_report_of_a_silence(world):
    for _ in range(5):
        world.start(world.checkpoint(clean=True)).run(10)
    assert len(history(world, "feed_silent")) == 1


def test_a_stray_is_none_once_its_symbol_belongs_here(world):
    astray(world, 1)
    world.roster = Roster({**LISTINGS, STRAY: Listing(STRAY, 1, 100 * DOLLAR, 5_000_000)}, "murmur2", 1)
    restart_after(world, 0, world.checkpoint())
    assert [state for state, _ in history(world, "wrong_partition")] == ["open", "resolved"]
