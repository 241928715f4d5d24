"""What the merge learns from arrivals. Times are milliseconds, and event time runs with wall time."""

import pytest

from feeds.events import ORDERS, QUOTES, TRADES, Heartbeat, Nbbo
from feeds.kafka.cursor import Cursor
from feeds.kafka.merge import Merge
from feeds.kafka.waits import Waits

MS = 1_000_000
EPOCH_NS = 1_773_151_200 * 10**9


class Feeds:
    """Each input sends an event every `every` ms, `delays[stream]` late, or not at all if that is None."""

    def __init__(self, waits=None):
        self.waits = waits or Waits(None, 60_000 * MS)
        self.merge = Merge(self.waits, 5_000 * MS)
        self.now = 100_000
        self.sent = [self.now] * 3
        self.out_of_order = 0
        self._released = (0, 0)

    def run(self, duration, delays, every=(10, 10, 10), pace=1):
        for self.now in range(self.now + 1, self.now + duration + 1):  # noqa: B020
            for stream, delay in enumerate(delays):
                due = range(self.sent[stream] + 1, 0 if delay is None else self.now - delay + 1)
                self.sent[stream] = due[-1] if due else self.sent[stream]
                stamps = [EPOCH_NS + pace * ts * MS for ts in due if ts % every[stream] == stream]
                if stamps:
                    self.merge.add(stream, [Nbbo(ts, "", "", stream, 1, 2) for ts in stamps], self.now * MS)
            self.merge.observe([True] * 3, self.now * MS)
            for event in self.merge.release():
                self.out_of_order += (event.ts, event.place) < self._released
                self._released = max(self._released, (event.ts, event.place))
        return self

    def wait(self, stream, after):
        return self.waits.of(stream, self.now * MS)[after] / MS


@pytest.mark.parametrize("pace", [1, 500])
def test_a_steady_delay_is_learned_with_nothing_out_of_order_from_the_start(pace):
    feeds = Feeds().run(2_000, (200, 0, 0), pace=pace)
    assert feeds.wait(ORDERS, after=QUOTES) >= 1_000
    feeds.run(6_000, (200, 0, 0), pace=pace)
    assert feeds.out_of_order == 0
    assert 200 <= feeds.wait(ORDERS, after=QUOTES) <= (220 if pace == 1 else 1_100)


def test_feeds_that_are_late_together_do_not_wait_for_each_other():
    feeds = Feeds().run(8_000, (0, 30, 30))
    assert feeds.wait(TRADES, after=ORDERS) > 30
    assert max(feeds.wait(TRADES, after=QUOTES), feeds.wait(ORDERS, after=QUOTES)) < 5


def test_sparse_feeds_that_never_come_close_show_their_delay_all_the_same():
    feeds = Feeds()
    feeds.sent[ORDERS] += 400
    feeds.run(9_000, (200, 0, 0), every=(1_000, 1_000, 700))
    assert feeds.wait(ORDERS, after=TRADES) > 200


def test_it_widens_at_once_and_tightens_again():
    feeds = Feeds().run(8_000, (2, 0, 0))
    assert feeds.wait(ORDERS, after=QUOTES) < 10
    assert feeds.run(220, (200, 0, 0)).wait(ORDERS, after=QUOTES) > 200
    out_of_order = feeds.run(200, (200, 0, 0)).out_of_order  # those that had been passed already
    assert feeds.run(5_000, (200, 0, 0)).out_of_order == out_of_order
    assert feeds.run(31_000, (2, 0, 0)).wait(ORDERS, after=QUOTES) < 10


@pytest.mark.parametrize(("unheard_ms", "is_learned"), [(0, True), (40, False)])
def test_a_pause_of_the_workers_own_is_not_taken_for_a_feeds_delay(unheard_ms, is_learned):
    feeds = Feeds().run(8_000, (0, 0, 0))
    event = Nbbo(EPOCH_NS + (feeds.now - 9) * MS, "", "", 0, 1, 2)
    feeds.now += 40
    feeds.merge.add(TRADES, [event], feeds.now * MS, unheard_ms * MS)
    assert (feeds.wait(TRADES, after=QUOTES) > 40) == is_learned


def test_one_stall_is_waited_out_and_does_not_set_the_wait():
    feeds = Feeds().run(8_000, (2, 0, 0)).run(300, (None, 0, 0))
    waiting = feeds.merge.watermark_ns(count_elapsed=True)
    assert feeds.run(2_500, (None, 0, 0)).merge.watermark_ns(count_elapsed=True) <= waiting
    assert feeds.waits.stalls_alone(ORDERS)
    assert feeds.run(1_000, (None, 0, 0)).merge.watermark_ns(count_elapsed=True) > waiting + 3_000 * MS
    assert feeds.run(3_000, (2, 0, 0)).wait(ORDERS, after=QUOTES) < 10


def test_feeds_that_fall_silent_together_have_not_stalled_alone():
    feeds = Feeds().run(8_000, (2, 0, 0)).run(5_000, (None, None, None))
    assert not any(feeds.waits.stalls_alone(stream) for stream in range(3))


def test_a_backlog_teaches_nothing():
    feeds = Feeds().run(8_000, (2, 0, 0))
    feeds.merge.observe([False, True, True], feeds.now * MS)
    feeds.merge.add(ORDERS, [Heartbeat(EPOCH_NS + 101_000 * MS, "", "", 0)], feeds.now * MS)
    assert feeds.wait(ORDERS, after=QUOTES) < 10


def test_a_successor_starts_with_what_was_learned():
    feeds, waits = Feeds().run(8_000, (20, 0, 0)), Waits(None, 60_000 * MS)
    for wait, learned in zip(waits.inputs, feeds.waits.inputs, strict=True):
        wait.resume(learned.save(), 0)
    assert Feeds(waits).wait(ORDERS, after=QUOTES) == feeds.wait(ORDERS, after=QUOTES)


def test_a_fixed_wait_stays_fixed():
    feeds = Feeds(Waits(5 * MS, 60_000 * MS)).run(8_000, (200, 0, 0))
    assert feeds.wait(ORDERS, after=QUOTES) == 5
    assert feeds.out_of_order > 700


def test_a_record_that_lay_unread_arrived_when_kafka_first_showed_it():
    cursor = Cursor("nbbo", 0, QUOTES)
    assert cursor.shown_since_ns(10, end=30, now_ns=100 * MS) == 100 * MS
    assert cursor.shown_since_ns(30, end=50, now_ns=200 * MS) == 100 * MS
    assert cursor.shown_since_ns(50, end=50, now_ns=300 * MS) == 200 * MS
    assert cursor.shown_since_ns(60, end=60, now_ns=400 * MS) == 400 * MS
