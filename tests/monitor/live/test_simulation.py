"""Whatever the delays, repeats and crashes, a lane finds what a replay finds. A test's name has its seed."""

import os
from random import Random

import pytest

from alerts.record import stamp
from feeds.events import SECOND, Heartbeat
from feeds.kafka.checkpoint_log import CheckpointLog
from monitor.live.saved_lane import encode_lane
from tests.harness.simulation import FIXED_WAIT, World
from tests.harness.workload import START_NS, eventful_mix, listings, replayed, verdicts

SEEDS = range(int(os.environ.get("SIMULATION_SEEDS", 150)))
SYMBOLS = 3
MILLISECOND = 1_000_000
STEP_NS = 40 * MILLISECOND


class Simulation:
    """`exact` feeds are late by any amount, and say so. `skewed` ones only jitter within max_skew."""

    def __init__(self, feeds, seed):
        self.draw = Random(seed)
        self.events = eventful_mix(SYMBOLS, 250, STEP_NS, seed, fault_rate=0.06)
        self.world = world = World(FIXED_WAIT, listings(SYMBOLS))
        self.topic = []  # the checkpoints
        self.log = None
        self.outage = (0, 0)
        self.offset_ns = world.now_ns + SECOND - START_NS
        getattr(self, f"_produce_{feeds}")()
        self._take_over()

    def run(self):
        world, draw = self.world, self.draw
        last_arrival_ns = max(log[-1].arrives_ns for log in world.logs)
        while world.now_ns < last_arrival_ns:
            world.now_ns += draw.choice(
                [MILLISECOND // 2, 3 * MILLISECOND, 20 * MILLISECOND, 90 * MILLISECOND]
            )
            if self.outage[0] <= world.now_ns < self.outage[1]:
                world.lane.step()
                continue
            for cursor in draw.sample(world.lane.cursors, draw.randint(0, 3)):
                world.fetch(cursor, most=draw.choice([1, 3, 100]), again=draw.choice([0, 0, 0, 5]))
            world.lane.step()
            self._maybe_checkpoint()
            # A successor cannot know that producers are still reconnecting after an outage.
            if draw.random() < 0.01 and not self.outage[0] <= world.now_ns < self.outage[1] + 10 * SECOND:
                world.now_ns += draw.randrange(2 * SECOND) if world.now_ns > self.outage[0] else 0
                self._take_over()
        world.run(8)
        return world.sink

    def _take_over(self):
        lost = self.log
        self.log, self.under_way = CheckpointLog("group", 0), None
        self.world.start(self.log.latest(self.topic))
        self.log.epoch = len(self.topic)
        self.topic.append(self.log.claim)
        self._write(self.world.checkpoint())
        if lost is not None:  # the old owner does not know yet, and writes on
            self.topic += [*lost.entries(b"stale"), *lost.written()]

    def _maybe_checkpoint(self):
        if self.under_way is None and self.draw.random() < 0.05:
            self.under_way = self.world.lane.begin_checkpoint(clean=False)
        elif self.under_way is not None and self.under_way[1].save_some(1):
            self._write(encode_lane(self.under_way[0]))
            self.under_way = None

    def _write(self, checkpoint):
        self.topic += [*self.log.entries(checkpoint), *self.log.written()]

    def _produce_exact(self):
        delays = [0, 0, 0]
        for stream in range(3):
            self.world.append(stream, Heartbeat(START_NS, "", "", 0, True))
        for event in self.events:
            for stream in range(3):
                if self.draw.random() < 0.02:
                    delays[stream] = self.draw.randrange(2 * SECOND)
                arrives_ns = event.ts + self.offset_ns + delays[stream]
                if type(event) is not Heartbeat and stream == event.stream:
                    self.world.append(stream, event, arrives_ns)
                elif type(event) is Heartbeat or self.draw.random() < 0.3:
                    self.world.append(stream, Heartbeat(event.ts, "", "", 0, True), arrives_ns)

    def _produce_skewed(self):
        down_ns = self.world.now_ns + self.draw.randrange(2 * SECOND, 20 * SECOND)
        self.outage = (down_ns, down_ns + 3 * SECOND)
        reconnects = [self.outage[1] + self.draw.randrange(2 * SECOND) for _ in range(3)]
        for event in self.events[:-1]:
            arrives_ns = event.ts + self.offset_ns + self.draw.randrange(2 * MILLISECOND)
            back_ns = reconnects[event.stream]
            self.world.append(event.stream, event, back_ns if down_ns <= arrives_ns < back_ns else arrives_ns)


def until_the_end(found, events):
    return [verdict for verdict in found if verdict[0] < stamp(events[-1].ts)]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("feeds", ["exact", "skewed"])
def test_a_lane_records_and_pages_what_a_replay_finds(feeds, seed):
    simulation = Simulation(feeds, seed)
    sink = simulation.run()
    expected = until_the_end(replayed(SYMBOLS, simulation.events), simulation.events)
    assert until_the_end(verdicts(sink.recorded), simulation.events) == expected
    assert until_the_end(verdicts(sink.paged), simulation.events) == expected
    assert expected
    assert not sink.failures + sink.refused


def test_a_seed_gives_the_same_run_every_time():
    first, second, other = (Simulation("skewed", seed).run().recorded for seed in (7, 7, 8))
    assert first == second != other
