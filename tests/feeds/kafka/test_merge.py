"""Times are milliseconds here, and the wait is fixed at 2."""

import pytest

from feeds.events import ORDERS, QUOTES, TRADES, Cancel, Heartbeat, Nbbo, TradeCancel
from feeds.kafka.merge import BUFFER_LIMIT, Merge
from feeds.kafka.waits import Waits

ALL = [True, True, True]


def order(ts):
    return Cancel(ts, "XYZ", "", 0, "a")


def trade(ts):
    return TradeCancel(ts, "XYZ", "", 0, "a")


def quote(ts):
    return Nbbo(ts, "XYZ", "", 0, 1, 2)


def heartbeat(ts, exact=False):
    return Heartbeat(ts, "", "", 0, exact)


@pytest.fixture
def merge():
    merge = Merge(Waits(fixed_ns=2, longest_ns=0), exact_timeout_ns=1000)
    merge.observe(ALL, 0)
    return merge


def released(merge, as_of, caught_up=ALL):
    merge.observe(caught_up, as_of)
    return merge.release()


def test_an_event_waits_out_max_skew_for_inputs_that_are_caught_up(merge):
    merge.add(QUOTES, [quote(500)], arrived_ns=10)
    assert released(merge, 11) == []
    assert merge.next_look_ns(due_ns=10**9) == 12
    merge.add(ORDERS, [order(499)], arrived_ns=11)
    assert released(merge, 12) == [order(499), quote(500)]


def test_an_input_that_is_behind_is_never_passed(merge):
    merge.add(QUOTES, [quote(500)], 10)
    assert released(merge, 10**6, [False, True, True]) == []
    assert merge.watermark_ns(count_elapsed=True) == 0


def test_later_words_on_the_other_inputs_release_at_once(merge):
    merge.add(QUOTES, [quote(500)], 10)
    merge.add(ORDERS, [heartbeat(501)], 10)
    merge.add(TRADES, [trade(501)], 10)
    assert released(merge, 10) == [quote(500)]


def test_a_tie_goes_to_orders_then_trades_then_quotes(merge):
    for stream, event in ((QUOTES, quote(5)), (TRADES, trade(5)), (ORDERS, order(5))):
        merge.add(stream, [event], 10)
    assert released(merge, 10) == [order(5)]  # another order may yet come at that instant
    assert released(merge, 12) == [trade(5), quote(5)]


def test_stamps_that_run_backward_within_the_buffer_are_sorted(merge):
    merge.add(QUOTES, [quote(7), quote(5), quote(6)], 10)
    assert released(merge, 12) == [quote(5), quote(6), quote(7)]


def test_elapsed_time_trails_the_feed_by_max_skew(merge):
    merge.add(QUOTES, [quote(500)], 10)
    released(merge, 110)
    assert merge.watermark_ns(count_elapsed=True) == 500 + 100 - 2 + 1
    assert merge.watermark_ns(count_elapsed=False) == 501
    assert merge.next_look_ns(due_ns=700) == 211


def test_an_instant_arrives_with_its_event_at_any_pace_or_else_by_elapsed_time(merge):
    merge.add(QUOTES, [quote(500)], 10)
    merge.add(QUOTES, [quote(90_000)], 20)
    released(merge, 120)
    assert [merge.arrival_ns(ts) for ts in (500, 40_000, 90_051)] == [10, 20, 71]


def test_time_does_not_elapse_while_an_input_is_unknown(merge):
    merge.add(QUOTES, [quote(500)], 10)
    released(merge, 12)
    released(merge, 500, [True, False, True])
    released(merge, 900)
    assert merge.watermark_ns(count_elapsed=True) == 501


def test_time_elapses_from_an_event_that_came_before_the_first_look():
    merge = Merge(Waits(fixed_ns=2, longest_ns=0), exact_timeout_ns=1000)
    merge.add(QUOTES, [quote(500)], 10_000)
    released(merge, 10_000)
    released(merge, 10_100)
    assert merge.watermark_ns(count_elapsed=True) == 500 + 100 - 2 + 1


def test_an_exact_input_is_waited_for_until_it_goes_stale(merge):
    merge.add(ORDERS, [heartbeat(400, exact=True)], 0)
    merge.add(QUOTES, [quote(500)], 0)
    assert released(merge, 999) == []
    assert merge.watermark_ns(count_elapsed=True) == 400
    assert released(merge, 1000) == [quote(500)]


def test_a_plain_heartbeat_ends_the_wait_for_an_exact_input(merge):
    merge.add(ORDERS, [heartbeat(400, exact=True), heartbeat(400)], 0)
    merge.add(QUOTES, [quote(500)], 0)
    assert released(merge, 2) == [quote(500)]


def test_after_an_outage_an_empty_input_proves_nothing_for_as_long_again(merge):
    merge.distrust(300)
    merge.add(QUOTES, [quote(500)], 0)
    assert released(merge, 299) == []
    assert released(merge, 300) == [quote(500)]


def test_a_full_buffer_pushes_back_and_still_drains_when_all_its_stamps_tie(merge):
    merge.add(ORDERS, [order(5)] * BUFFER_LIMIT, 0)
    assert merge.inputs[ORDERS].full()
    merge.add(TRADES, [heartbeat(9)], 0)
    merge.add(QUOTES, [heartbeat(9)], 0)
    assert len(released(merge, 1, [False, True, True])) == BUFFER_LIMIT
