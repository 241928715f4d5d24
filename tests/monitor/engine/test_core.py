import pytest

from feeds.events import DOLLAR, Nbbo, NewOrder
from state.side import Side
from tests.harness.cases import at, brief, judge, parse


def test_a_deadline_falls_only_once_the_clock_is_past_it():
    case = parse("use opened\n10:00:00 cancel b")
    engine = case.engine()
    engine.apply(case.events)
    engine.advance(at("10:00:01"))
    assert engine.take_alerts() == []
    engine.advance(at("10:00:01") + 1)
    assert list(map(brief, engine.take_alerts())) == ["10:00:01 open two_sided_quote bid"]


def test_a_deadline_at_the_last_instant_falls():
    case = parse("use opened\n10:00:00 nbbo bid=103 ask=104")
    assert list(map(brief, case.alerts())) == ["10:00:00 open defined_limit bid"]


def test_a_deadline_that_was_met_makes_no_event_late():
    case = parse("use opened\n10:00:00 replace b qty=1\n10:00:00.1 replace b qty=100\n10:00:05 heartbeat")
    engine = case.engine()
    assert judge(engine, case.events) == []
    assert engine.position()[0] == at("10:00:00.1")


def test_an_event_of_an_unlisted_symbol_is_counted_told_and_not_judged():
    case = parse("use opened\n10:00:00 trade symbol=ABC price=1 size=100 venue=N\n10:00:01 heartbeat")
    engine, told = case.engine(), []
    engine.on_unlisted = told.append
    assert judge(engine, case.events) == []
    assert (engine.skipped, [event.symbol for event in told]) == (1, ["ABC"])


@pytest.mark.uncompiled
def test_a_quote_that_changes_no_standing_looks_at_no_order(monkeypatch):
    case, ts = parse("use opened\n10:00:00 nbbo bid=102.3 ask=104"), at("10:00:01")
    engine = case.engine()
    deep = [NewOrder(ts, "XYZ", "", 0, f"d{n}", True, 100, 50 * DOLLAR + n) for n in range(500)]
    assert [alert.rule for alert in judge(engine, case.events + deep)] == ["near_limit"]
    regraded = []
    monkeypatch.setattr(Side, "regrade", lambda *arguments: regraded.append(arguments))
    engine.apply([Nbbo(ts + n, "XYZ", "", 0, 102 * DOLLAR + n * 1000, 104 * DOLLAR - n) for n in range(500)])
    assert regraded == []
    engine.apply([Nbbo(ts + 500, "XYZ", "", 0, 103 * DOLLAR, 104 * DOLLAR)])
    assert len(regraded) == 1
