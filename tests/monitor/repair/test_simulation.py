"""Whatever the feeds do within the window, and whenever workers crash, the record ends equal to a replay."""

import os
from random import Random

import pytest

from alerts.record import stamp
from feeds.events import SECOND, Heartbeat
from feeds.json.decode import decode_event
from feeds.json.encode import encode_event
from feeds.kafka.settings import KafkaSettings
from monitor.config.settings import Settings
from monitor.engine.core import Engine
from monitor.engine.snapshot import Snapshot, restore
from monitor.live import lane
from monitor.live.saved_lane import encode_lane
from monitor.repair import repairer
from tests.harness.record import standing
from tests.harness.simulation import World
from tests.harness.story import TEN_O_CLOCK_NS
from tests.harness.workload import START_NS, eventful_mix, listings

SEEDS = range(2 * int(os.environ.get("SIMULATION_SEEDS", 150)))
MILLISECOND = 1_000_000
STEP_NS = 40 * MILLISECOND
BEFORE_THE_CLOSE_NS = TEN_O_CLOCK_NS + (6 * 3600 - 10) * SECOND


class Simulation:
    def __init__(self, seed):
        draw = self.draw = Random(seed)
        self.symbols = draw.choice([2, 3, 3, 40])
        self.window = draw.choice([4, 15, 60])
        kafka = KafkaSettings(max_skew=draw.choice([None, None, 0.002, 0.1]), repair_window=self.window)
        self.world = World(Settings(kafka=kafka), listings(self.symbols))
        start_ns = draw.choice([START_NS, START_NS, BEFORE_THE_CLOSE_NS])
        step_ns = STEP_NS // 4 if self.symbols > 3 else STEP_NS
        *mix, _ = eventful_mix(self.symbols, 400, step_ns, seed, fault_rate=0.06, start_ns=start_ns)
        self.end_ns = mix[-1].ts + 1
        self._produce(mix, self.world.now_ns + SECOND - start_ns)
        self.checkpoint = self.under_way = None
        self.durable = 0  # how many records Kafka is sure to have
        self.world.start()

    def run(self):
        world, draw = self.world, self.draw
        crashes, saves = draw.choice([0, 0.003, 0.02]), draw.choice([0.005, 0.05])
        last_arrival_ns = max(log[-1].arrives_ns for log in world.logs)
        while world.now_ns < last_arrival_ns + SECOND:
            world.now_ns += draw.choice([1, 5, 20, 120]) * MILLISECOND
            for cursor in draw.sample(world.lane.cursors, draw.choice([1, 3, 3])):
                world.fetch(cursor, most=draw.choice([2, 100, 100]))
            self._maybe_checkpoint(saves)
            world.lane.step()
            if draw.random() < 0.2:
                world.backfill()
            if draw.random() < crashes:
                self._crash()
        world.run(min(self.window, 20) + 6, turns=5)  # the longest wait, and a stall's
        assert not world.lane.repairer.pending
        return world

    def replay(self):
        """Of what Kafka holds, so that the evidence names the same offsets."""
        world = self.world
        engine = Engine(listings(self.symbols).values(), world.settings.rules, world.settings.limits)
        events = [
            decode_event(record.value, f"{topic}[0]", record.offset)
            for topic, log in zip(world.settings.kafka.input_topics, world.logs, strict=True)
            for record in log
        ]
        engine.apply(sorted(events, key=lambda event: (event.ts, event.stream)))
        return engine

    def _produce(self, mix, offset_ns):
        """Delays that step and stalls, on each input; on some, two producers that interleave."""
        draw, most_ns = self.draw, int(0.6 * min(self.window, 25) * SECOND)
        producers = [draw.choice([1, 1, 1, 2]) for _ in range(3)]
        delays, resumes, sent = {}, {}, [[], [], []]
        for event in mix:
            who = (event.stream, len(sent[event.stream]) % producers[event.stream])
            if who not in delays or draw.random() < 0.02:
                delays[who] = (
                    draw.choice([0, 2, 20, 200, draw.randrange(most_ns) // MILLISECOND]) * MILLISECOND
                )
            if draw.random() < 0.01:
                resumes[who] = max(resumes.get(who, 0), event.ts + draw.randrange(most_ns))
            resumes[who] = max(resumes.get(who, 0), event.ts + delays[who])
            sent[event.stream].append((resumes[who] + offset_ns, event))
        for stream, records in enumerate(sent):
            for arrives_ns, event in sorted(records, key=lambda record: record[0]):
                self.world.append(stream, encode_event(event), arrives_ns)
            self.world.append(stream, Heartbeat(self.end_ns, "", "", 0), self.end_ns + offset_ns)

    def _maybe_checkpoint(self, chance):
        if self.under_way is None and self.draw.random() < chance:
            self.under_way = (*self.world.lane.begin_checkpoint(clean=False), len(self.world.sink.recorded))
        elif self.under_way is not None and self.under_way[1].save_some(self.symbols // 2):
            saved, _, self.durable = self.under_way
            self.checkpoint, self.under_way = encode_lane(saved), None

    def _crash(self):
        """It takes the last few records with it, perhaps half a revision."""
        world = self.world
        recorded = world.sink.recorded
        del recorded[max(self.durable, len(recorded) - self.draw.randrange(4)) :]
        self.durable, self.under_way = len(recorded), None
        world.now_ns += self.draw.randrange(2 * SECOND)
        world.start(self.checkpoint)


def verdicts(records, end_ns):
    """Whole, but for the marks of doubt about the feeds."""
    found = {}
    for record in standing(records):
        if "lane" not in record["evidence"] and record["ts"] < stamp(end_ns):
            evidence = {name: value for name, value in record["evidence"].items() if name != "suspect"}
            message = record["message"].partition(" Suspect data")[0]
            found[record["id"], record["state"]] = (record["ts"], record["since"], message, evidence)
    return found


def state_of(engine, settings):
    """By way of a restore, which works out afresh when each symbol is next to be looked at."""
    restored = restore(Snapshot(engine, settings.rules).finish(), settings.rules, settings.limits)
    return Snapshot(restored, settings.rules).finish().securities


@pytest.mark.parametrize("seed", SEEDS)
def test_the_record_the_figures_and_the_live_state_end_as_a_replay_has_them(seed, monkeypatch):
    if seed % 5 == 0:  # so that the journal is shed, and read back
        monkeypatch.setattr(lane, "JOURNAL_BYTES", 2000)
    if seed % 5 == 1:  # so that any batch passes for a backlog, which is not journalled
        monkeypatch.setattr(repairer, "_BACKLOG_BATCH", 1)
        monkeypatch.setattr(repairer, "_BACKLOG_EVENTS", 10)
    simulation = Simulation(seed)
    world = simulation.run()
    live, replay = world.lane.engine, simulation.replay()
    replay.run_to(*live.position())
    expected = replay.take_alerts()
    assert verdicts(world.sink.recorded, live.position()[0]) == verdicts(expected, live.position()[0])
    assert verdicts(expected, simulation.end_ns)

    closed = {figure.symbol: figure for figure in world.sink.figures if figure.closed}
    assert closed == {figure.symbol: figure for figure in replay.take_closed_days()}
    assert state_of(live, world.settings) == state_of(replay, world.settings)

    last_paged = {alert.id: alert for alert in world.sink.paged if alert.kind == "breach"}
    facts = {alert.id for alert in expected if alert.kind == "breach" and not alert.resolves}
    still_open = {alert.id for alert in replay.open_alerts() if alert.kind == "breach"}
    assert still_open | facts <= {key for key, alert in last_paged.items() if alert.state == "open"}
    assert not world.sink.failures + world.sink.refused


def test_the_seeds_reach_every_kind_of_correction():
    worlds = [Simulation(seed).run() for seed in range(12)]
    recorded = [alert for world in worlds for alert in world.sink.recorded if alert.kind == "breach"]
    assert any(alert.withdrawn and "late_event" in alert.evidence for alert in recorded)
    assert any(alert.revision > 1 and alert.state == "open" for alert in recorded)
    assert any(world.backfills for world in worlds)
