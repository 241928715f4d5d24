"""An engine as the first release saved it at 10:01:00, just after a purchase of 200 shares (y).

It also holds an overdue debt of 300 (x), of which the offer r has paid 100, and the opening's imbalance.
"""

from pathlib import Path

import msgspec
import pytest

from monitor.engine.snapshot import SavedEngine, restore
from monitor.live.saved_lane import _from_format_1
from monitor.rules.settings import Limits, RuleSettings
from state.seen import UPGRADED
from tests.harness.cases import brief, judge, parse

SAMPLE = Path(__file__).parents[1] / "samples" / "engine-with-debts-v1.msgpack"


def resumed():
    lane = _from_format_1(msgspec.msgpack.encode({"engine": msgspec.Raw(SAMPLE.read_bytes())}))
    saved = msgspec.msgpack.decode(lane, type=dict[str, SavedEngine | int])["engine"]
    return restore(saved, RuleSettings(), Limits())


@pytest.mark.parametrize(
    ("events", "records"),
    [
        pytest.param(["10:02:00 heartbeat"], ["10:01:30 open reentry offer"], id="the deadline still falls"),
        pytest.param(
            ["10:01:05 new r2 side=sell price=100.2 qty=400"],
            ["10:01:05 resolved reentry offer"],
            id="what is left pays both",
        ),
        pytest.param(
            ["10:01:05 new r2 side=sell price=100.2 qty=399", "10:01:06 replace r price=100.15"],
            [],
            id="a used order pays no open debt again",
        ),
        pytest.param(
            [
                "10:01:05 new r2 side=sell price=100.2 qty=200",
                "11:00:00 fill z side=buy price=100.1 qty=100 liquidity=remove",
                "11:00:01 replace r price=100.15",
                "11:05:00 heartbeat",
            ],
            [],
            id="but it pays a later one",
        ),
        pytest.param(
            [
                "10:01:00 fill y side=buy price=100.1 qty=1 liquidity=remove",
                "10:01:05 new r2 side=sell price=100.2 qty=200",
                "10:02:00 heartbeat",
            ],
            ["10:01:30 open reentry offer"],
            id="the last transaction may still grow",
        ),
        pytest.param(
            ["10:01:01 status status=pause", "16:00:01 trade price=100 size=900 venue=N conditions=6"],
            ["10:01:01 resolved reentry offer"],
            id="the opening imbalance does not judge the close",
        ),
    ],
)
def test_open_debts_resume(events, records):
    alerts = judge(resumed(), parse("\n".join(events)).events)
    assert [brief(alert) for alert in alerts if alert.kind != "warning"] == records


def test_its_trades_can_be_cancelled_by_venue_and_its_coverage_says_what_is_not_known():
    engine = resumed()
    assert judge(engine, parse("10:01:01 trade_cancel id=t1 venue=N").events) == []
    assert engine.securities["XYZ"].prints.high == 100_000_000
    [day] = engine.day_so_far()
    assert (day.coverage.doubts, day.coverage.no_orders_ns, day.coverage.doubted_ns) == ((UPGRADED,), 0, 0)
