"""A changed symbols file."""

import pytest

from feeds.events import DOLLAR
from tests.harness.cases import at, brief, judge, listing, parse


def relisted(before, *listings):
    """The engine at the last event of `before`, having taken up the new file."""
    case = parse(before)
    engine = case.engine()
    judge(engine, case.events)
    engine.relist({row.symbol: row for row in listings})
    return engine


def alerts_until(engine, clock):
    engine.advance(at(clock))
    return engine.take_alerts()


def test_a_removed_symbol_has_its_alerts_resolved_and_its_deadlines_dropped():
    engine = relisted("use opened\n10:00:00 cancel b\n10:00:05 cancel s")
    (alert,) = alerts_until(engine, "17:00:00")
    assert brief(alert) == "10:00:05 resolved two_sided_quote bid"
    assert "no longer in the symbols file" in alert.message
    assert engine.open_alerts() == []


def test_a_symbol_added_in_the_session_is_due_to_open_and_its_alerts_are_suspect():
    engine = relisted("use opened\n10:00:00 heartbeat", listing(), listing("ABC"))
    (alert,) = alerts_until(engine, "10:06:00")
    assert (alert.symbol, brief(alert)) == ("ABC", "10:05:00 open late_open -")
    assert "added during the session" in alert.evidence["suspect"][0]


def test_a_symbol_added_in_a_market_wide_halt_is_halted():
    engine = relisted("10:00:00 status symbol=* status=halt", listing("ABC"))
    engine.take_alerts()
    events = parse("10:01:00 trade symbol=ABC price=1 size=100 venue=N\n10:10:00 heartbeat").events
    assert [alert.rule for alert in judge(engine, events)] == ["halt_contradicted"]


def test_a_narrower_band_is_drift():
    engine = relisted("symbol tier=2\nuse opened\n10:00:00 replace b price=80", listing(tier=1))
    assert list(map(brief, alerts_until(engine, "10:01:00"))) == ["10:00:00 open defined_limit bid"]


def test_a_larger_round_lot_calls_for_a_requote():
    engine = relisted("symbol round_lot=40\nuse opened\n10:00:00 replace b qty=40", listing())
    assert list(map(brief, alerts_until(engine, "10:01:00"))) == ["10:00:01 open two_sided_quote bid"]


def test_becoming_an_slmm_ends_all_but_the_quote():
    before = """
        symbol depth_guideline=0.01 depth_shares=1000 type=right
        use rising
        09:31:00 replace b price=99
        12:00:00 trade price=100.02 size=100 venue=N
        12:01:00 fill x side=buy price=100.1 qty=100 liquidity=remove
        12:02:00 heartbeat
    """
    alerts = alerts_until(relisted(before, listing(role="slmm")), "17:00:00")
    assert sorted(map(brief, alerts)) == [
        f"12:02:00 resolved {rule}" for rule in ("depth_guideline -", "inside_pace -", "reentry offer")
    ]


def test_a_higher_requirement_may_put_the_day_out_of_reach():
    before = "use near\n09:30:00 replace b price=100\n11:00:00 replace b price=99\n15:30:00 heartbeat"
    (alert,) = alerts_until(relisted(before, listing(type="etp")), "15:32:00")
    assert brief(alert) == "15:31:00 open inside_pace -"
    assert "All the time left would not reach it." in alert.message


@pytest.mark.parametrize(
    ("clock", "in_file", "position"),
    [
        pytest.param("11:00:00", 500, 530, id="in the session it is the start of this day"),
        pytest.param("17:00:00", 500, 500, id="after the close it is the start of the next"),
        pytest.param("17:00:00", 100, 130, id="unchanged it leaves the running position"),
    ],
)
def test_the_position_in_the_file(clock, in_file, position):
    before = (
        f"symbol position=100\n10:00:00 fill x side=buy price=1 qty=30 liquidity=routed\n{clock} heartbeat"
    )
    engine = relisted(before, listing(position=in_file, cadv=1))
    engine.advance(at("09:00:00", "2026-03-11"))
    assert engine.securities["XYZ"].position.shares() == position


@pytest.mark.parametrize(
    ("clock", "in_file", "prev_close"),
    [
        pytest.param("17:00:00", 100, 101, id="unchanged it leaves the closing print"),
        pytest.param("17:00:00", 50, 50, id="changed after the print it wins"),
        pytest.param("11:00:00", 50, 101, id="changed before the print it does not"),
    ],
)
def test_the_previous_close_in_the_file(clock, in_file, prev_close):
    closing = "16:00:01 trade price=101 size=900 venue=N conditions=M"
    is_after = clock > closing
    engine = relisted(f"{closing * is_after}\n{clock} heartbeat", listing(prev_close=in_file, cadv=1))
    engine.apply(parse(f"{closing * (not is_after)}\nday 2026-03-11\n09:00:00 heartbeat").events)
    engine.relist({"XYZ": listing(prev_close=in_file, cadv=2)})
    assert engine.securities["XYZ"].prev_close == prev_close * DOLLAR
