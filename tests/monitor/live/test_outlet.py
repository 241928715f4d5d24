"""When a lane's findings go out, by a clock that the test moves."""

from types import SimpleNamespace
from unittest.mock import Mock, call

import pytest

from feeds.events import SECOND
from monitor.live import outlet as module

SESSION = 6


class Worker:
    def __init__(self):
        self.now_ns = self.heard_ns = 100 * SECOND
        self.sink = Mock()

    def run(self, seconds, hears_kafka=True):
        for _ in range(seconds * 10):
            self.now_ns += SECOND // 10
            self.heard_ns = self.now_ns if hears_kafka else self.heard_ns
            self.outlet.renew(self.heard_ns)

    def pagers_are_held(self):
        return self.sink.dispatcher.resume.call_args.kwargs["until"] * SECOND <= self.now_ns


@pytest.fixture
def worker(monkeypatch):
    worker = Worker()
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic_ns=lambda: worker.now_ns))
    worker.outlet = module.Outlet(0, worker.sink, SESSION)
    assert not worker.outlet.is_open()
    worker.outlet.confirm(worker.now_ns)
    return worker


def test_a_worker_that_runs_and_reads_needs_no_word_from_the_group(worker):
    worker.run(100 * SESSION)
    assert (worker.outlet.is_open(), worker.pagers_are_held()) == (True, False)


def test_after_a_freeze_everything_waits_in_order_for_a_word_that_was_asked_for_since(worker):
    outlet, asked_ns = worker.outlet, worker.now_ns
    worker.now_ns += SESSION * SECOND
    outlet.page("breach", 0, False)
    outlet.record("breach", 0)
    outlet.store_day("date", 0, [], 0)
    outlet.confirm(asked_ns)
    worker.run(100 * SESSION)
    assert (outlet.is_open(), worker.pagers_are_held()) == (False, True)
    assert {name for name, *_ in worker.sink.mock_calls} == {"dispatcher.resume"}
    outlet.confirm(worker.now_ns)
    expected = [call.page("breach", 0, False), call.record("breach", 0), call.store_day("date", 0, [], 0)]
    assert (worker.sink.mock_calls[-3:], worker.pagers_are_held()) == (expected, False)


def test_after_an_outage_new_findings_wait_a_session_for_the_group_and_earlier_pages_never(worker):
    worker.run(10 * SESSION, hears_kafka=False)
    assert not worker.pagers_are_held()
    worker.run(SESSION - 1)
    worker.outlet.page("breach", 0, False)
    assert not worker.sink.page.called
    worker.run(2)
    assert worker.sink.page.called
