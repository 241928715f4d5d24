from feeds.kafka.arrivals import Arrivals


def test_any_stamp_and_any_instant_is_found_however_far_back():
    arrivals = Arrivals()
    for number in range(1, 100):
        arrivals.add(10 * number, 1000 + 10 * number, 0)
        for ts in range(1, 10 * number + 1, 3):
            assert arrivals.reached_ns(ts) == 1000 - (-ts // 10) * 10
            assert arrivals.last_by(1000 + ts) == ts // 10
        assert arrivals.reached_ns(10 * number + 1) == 0
