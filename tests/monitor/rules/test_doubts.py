"""The bounds, which take more events than a table should hold."""

import pytest

from feeds.events import Doubt
from monitor.rules.doubts import MAX_UNMATCHED_A_DAY
from monitor.rules.unchecked import MAX_CAUSES_A_DAY
from state.prints import WINDOW
from tests.harness.cases import at, judge, parse


@pytest.mark.parametrize("event", ["bust x exec_id=e", "trade_cancel id=t"])
def test_unmatched_corrections_are_bounded_each_day(event):
    lines = "\n".join(f"08:00:00 {event}{n}" for n in range(3 * MAX_UNMATCHED_A_DAY))
    alerts = parse(f"{lines}\nday 2026-03-11\n08:00:00 {event}").alerts()
    *today, tomorrow = (alert for alert in alerts if alert.kind == "system")
    assert len(today) == MAX_UNMATCHED_A_DAY
    assert "No more of these" in today[-1].message
    assert tomorrow.ts.startswith("2026-03-11")


@pytest.mark.parametrize(("count", "suspect"), [(WINDOW - 1, False), (WINDOW, True)])
def test_enough_trade_cancels_to_empty_the_window_make_alerts_suspect(count, suspect):
    pair = "10:00:00 trade price=101 size=100 venue=N id=t{0}\n10:00:00 trade_cancel id=t{0}"
    (alert,) = parse("\n".join(["use new_high", *map(pair.format, range(count))])).alerts()
    assert ("suspect" in alert.evidence) == suspect


def test_a_cancel_too_old_to_restore_the_last_other_price_is_reported():
    lines = [
        "use opened",
        "10:00:00 trade price=101 size=100 venue=N id=old",
        *["10:00:01 trade price=100.5 size=100 venue=N"] * WINDOW,
        "10:00:02 trade_cancel id=old",
    ]
    (alert,) = parse("\n".join(lines)).alerts()
    assert alert.rule == "unmatched_trade_cancel"


def test_each_of_a_feeds_own_doubts_is_recorded_up_to_a_bound_and_only_the_first_pages():
    case = parse("use opened")
    case.events += [
        Doubt(at("10:00:00"), "XYZ", "", 0, f"gap\n{n // 2}") for n in range(5 * MAX_CAUSES_A_DAY)
    ]
    alerts = judge(case.engine(), case.events + parse("16:00:00 heartbeat").events)
    opened = [alert for alert in alerts if alert.state == "open"]
    assert [alert.severity for alert in opened] == ["warning", *["info"] * MAX_CAUSES_A_DAY]
    assert all(alert.rule == "not_checked" and alert.message.isprintable() for alert in opened)
    assert len(alerts) == 2 * len(opened)
