"""A lane in simulated time, against a simulated Kafka."""

from collections import namedtuple
from itertools import chain, islice

from alerts.record import alert_from_json
from feeds.events import SECOND, Heartbeat
from feeds.json.encode import encode_event
from feeds.kafka.settings import KafkaSettings
from feeds.simulator.load import OPENING_EVENTS, load_mix
from monitor.config.settings import Settings
from monitor.live.inputs import waits_for
from monitor.live.lane import Clock, Lane
from monitor.live.roster import Roster
from monitor.live.saved_lane import decode_lane, encode_lane
from monitor.repair.saved import SavedInput
from tests.harness.story import TEN_O_CLOCK_NS
from tests.harness.workload import listings

Record = namedtuple("Record", "offset timestamp key value arrives_ns")
SUNDAY_NS = TEN_O_CLOCK_NS + 5 * 86_400 * SECOND  # wall time, unless a test wants a session
FIXED_WAIT = Settings(kafka=KafkaSettings(max_skew=0.002))


class Sink:
    def __init__(self):
        self.paged, self.stray_resolves, self.recorded = [], [], []
        self.refused, self.figures, self.failures = [], [], []

    def page(self, alert, lane, stray_resolve):
        (self.stray_resolves if stray_resolve else self.paged).append(alert)

    def revise(self, records, lane):
        self.paged += records

    def record(self, alert, lane):
        self.recorded.append(alert)

    def refuse(self, refusal):
        self.refused.append(refusal)

    def store_day(self, date, clock_ns, figures, lane):
        self.figures += figures

    def fail(self, error):
        self.failures.append(error)


class World:
    def __init__(self, settings, listings, now_ns=SUNDAY_NS):
        self.now_ns = now_ns
        self.settings = settings
        self.roster = Roster(listings, "murmur2", 1)
        self.sink = Sink()
        self.logs = [[], [], []]
        self.hidden = [0, 0, 0]  # how many more records Kafka holds than it shows
        self.backfills = 0
        self.lane = None

    def start(self, checkpoint=None, started_ns=None):
        saved = checkpoint and decode_lane(checkpoint)
        inputs = saved.inputs if saved else {t: SavedInput(0, 0) for t in self.settings.kafka.input_topics}
        clock = Clock(lambda: self.now_ns, lambda: self.now_ns, started_ns or self.now_ns)
        waits = waits_for(self.settings)
        self.lane = Lane(0, self.settings, self.roster, self.sink, clock, waits, inputs, saved)
        self.lane.begin(saved, [alert_from_json(alert.to_json()) for alert in self.sink.recorded])
        return self

    def checkpoint(self, clean=False):
        saved, snapshot = self.lane.begin_checkpoint(clean)
        assert snapshot.save_some(10**6)
        return encode_lane(saved)

    def append(self, stream, value, arrives_ns=None, key=None):
        log = self.logs[stream]
        arrives_ns = max(arrives_ns or self.now_ns, log[-1].arrives_ns if log else 0)
        value = value if isinstance(value, bytes) else encode_event(value)
        log.append(Record(len(log), arrives_ns // 1_000_000, key, value, arrives_ns))

    def fetch(self, cursor, most=10**6, again=0):
        """One reply for one input, starting `again` records before its position."""
        log, end = self.logs[cursor.stream], cursor.position
        while end < len(log) and log[end].arrives_ns <= self.now_ns:
            end += 1
        taken = min(end, cursor.position + most)
        if records := log[max(0, cursor.position - again) : taken]:
            cursor.served_ns = self.now_ns
            self.lane.take(cursor, records, taken, cursor.shown_since_ns(taken, end, self.now_ns))
        cursor.confirm(end, end + self.hidden[cursor.stream], self.now_ns)

    def backfill(self):
        if wanted := self.lane.backfill():
            self.backfills += 1
            for log, (topic, offsets) in zip(self.logs, wanted.offsets.items(), strict=True):
                if offsets:
                    wanted.take(topic, log[offsets.start : offsets.stop])
            wanted.finish()

    def run(self, seconds, streams=(0, 1, 2), most=10**6, turns=20):
        """Fetches those streams `turns` times a second. With none, the broker is down."""
        for _ in range(round(seconds * turns)):
            self.now_ns += SECOND // turns
            for cursor in self.lane.wanted():
                if cursor.stream in streams:
                    self.fetch(cursor, most)
            self.lane.step()
            self.backfill()
            self.lane.review(broker_reachable=bool(streams))


def days_of_trading(symbols, days, events_a_day, step_ns):
    """Yields the world after each close, from a Monday on. Its Kafka and its sink keep nothing."""
    world = World(FIXED_WAIT, listings(symbols)).start()
    for day in range(days):
        start_ns = TEN_O_CLOCK_NS + (day - 1) * 86_400 * SECOND
        mix = load_mix(symbols, events_a_day, start_ns, step_ns, seed=day, fault_rate=0.001)
        close = [Heartbeat(start_ns + 7 * 3600 * SECOND, "", "", 0)]
        for events in chain(iter(lambda mix=mix: list(islice(mix, 5000)), []), [close]):
            for cursor in world.lane.cursors:
                values = [encode_event(event) for event in events if event.stream == cursor.stream]
                stamp_ms = world.now_ns // 1_000_000
                records = [Record(n, stamp_ms, None, v, 0) for n, v in enumerate(values, cursor.position)]
                world.lane.take(cursor, records, cursor.position + len(records), world.now_ns)
                cursor.caught_up, cursor.confirmed_ns = True, world.now_ns + 2_000_000
            world.now_ns += 2_000_000
            world.lane.step()
            world.sink.__init__()
        assert (world.lane.engine.applied, world.lane.repairer.late_events) == (
            (day + 1) * (events_a_day + OPENING_EVENTS * symbols),
            0,
        )
        world.checkpoint()
        world.run(61)
        world.checkpoint()
        world.sink.__init__()
        yield world
