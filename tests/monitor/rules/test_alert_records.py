"""What an alert carries: its citation, its message and evidence enough to redo the verdict."""

from dataclasses import replace
from fractions import Fraction

import pytest

from alerts.record import alert_from_json, stamp_ns
from feeds.events import SECOND, Cancel, NewOrder
from tests.harness.cases import all_cases, at, judge, parse

DRIFT = "use opened\n09:59:00 luld lower=95 upper=105\n10:00:00 nbbo bid=103 ask=104"
PURCHASE = "use rising\n10:00:00 fill x side=buy price=100.1 qty={} liquidity=remove\n10:01:00 heartbeat"


def first(text, rule):
    return next(alert for alert in parse(text).alerts() if alert.rule == rule)


@pytest.fixture(scope="module")
def opened():
    """Every alert that the worked cases open, and whether it is an SLMM's."""
    return [
        (alert, case.columns["XYZ"].get("role") == "slmm")
        for case in all_cases()
        for alert in case.alerts()
        if alert.state == "open"
    ]


def evidence_of(opened, *rules):
    found = [(alert, alert.evidence) for alert, _ in opened if alert.rule in rules]
    assert found
    return found


def exact(figure):
    return Fraction(str(figure))


def test_each_rule_has_its_kind_and_cites_its_clause(opened):
    cited = {
        (alert.rule, alert.kind, alert.citation.removeprefix("NYSE Rule "))
        for alert, slmm in opened
        if not slmm
    }
    assert cited == {
        ("two_sided_quote", "breach", "104(a)(1)"),
        ("designated_percentage", "breach", "104(a)(1)(B)(i)"),
        ("defined_limit", "breach", "104(a)(1)(B)(i)"),
        ("time_at_inside", "breach", "104(a)(1)(A)"),
        ("reentry", "breach", "104(g)(2)(A)"),
        ("reentry", "breach", "104(g)(2)(B)"),
        ("prohibited_transaction", "breach", "104(g)(1)(B)"),
        ("order_type", "breach", "7.31(c)"),
        ("order_type", "breach", "104(b)(6)"),
        ("order_type", "breach", "7.31(c)(2)(C)(i)"),
        ("order_type", "breach", "7.31(c)(2)(C)(ii)"),
        ("closing_price", "breach", "7.35B(g)(2)"),
        ("auction_liquidity", "breach", "7.35B(a)(2)"),
        ("near_limit", "warning", "104(a)(1)(B)(i)"),
        ("band_tightening", "warning", "104(a)(1)(B)(iv)"),
        ("reentry_due", "warning", "104(g)(2)(A)"),
        ("reentry_due", "warning", "104(g)(2)(B)"),
        ("inside_pace", "warning", "104(a)(1)(A)"),
        ("late_open", "warning", "104(a)(2)"),
        ("late_close", "warning", "104(a)(3)"),
        ("depth_guideline", "warning", "104(f)(3)"),
        ("prohibited_excused", "warning", "104(g)(1)(B)"),
        ("book_contradicted", "system", ""),
        ("nbbo_contradicted", "system", ""),
        ("halt_contradicted", "system", ""),
        ("reference_doubtful", "system", ""),
        ("not_checked", "system", ""),
        ("fill_busted", "system", ""),
        ("unknown_order", "system", ""),
        ("order_limit", "system", ""),
        ("unmatched_bust", "system", ""),
        ("unmatched_trade_cancel", "system", ""),
    }


@pytest.mark.parametrize(
    ("text", "rule", "clause"),
    [
        (f"set rulebook=2021-proposed\n{PURCHASE.format(100)}", "reentry", "104(d)(2)(A)"),
        (f"set rulebook=2021-proposed\n{PURCHASE.format(10_000)}", "reentry", "104(d)(2)(B)"),
        (f"symbol role=slmm\n{DRIFT}", "defined_limit", "107B(d)(1)(B)"),
        (
            "symbol role=slmm\nuse opened\n10:00:00 cancel b\n10:01:00 heartbeat",
            "two_sided_quote",
            "107B(d)(1)",
        ),
    ],
    ids=["2021 standard", "2021 immediate", "SLMM pricing", "SLMM two-sided"],
)
def test_the_citation_follows_the_rulebook_and_the_role(text, rule, clause):
    assert first(text, rule).citation == f"NYSE Rule {clause}"


def test_a_drift_reads_in_full():
    alert = first(DRIFT, "defined_limit")
    assert alert.message == (
        "XYZ bid 93.00 is 9.71% below the NBB 103.00 (limit 9.5%). Bid 100 shares at 94.76 or higher."
    )
    assert (alert.severity, alert.side) == ("critical", "bid")
    assert alert.ts == alert.since == "2026-03-10T10:00:00.000000000-04:00"
    assert alert.evidence.items() >= {
        "price": 93, "reference": 103, "reference_is": "NBB", "defined_limit": 9.5, "cure_price": 94.76,
        "luld_lower": 95, "rulebook": "approved", "trigger": {"file": "case", "line": 6},
    }.items()  # fmt: skip


def test_every_alert_survives_json_and_names_its_rulebook_and_trigger(opened):
    for alert, _ in opened:
        assert alert_from_json(alert.to_json()) == alert
        assert alert.evidence["rulebook"]
        assert alert.evidence["trigger"]
        assert alert.message.startswith("XYZ ")


def test_a_quote_breach_can_be_redone_from_its_evidence(opened):
    for alert, facts in evidence_of(opened, "two_sided_quote", "designated_percentage", "defined_limit"):
        assert stamp_ns(alert.ts) - stamp_ns(alert.since) == exact(facts["grace_seconds"]) * SECOND
        assert sum(order["shown"] for order in facts["orders"] if order["qualifies"]) < facts["round_lot"]
        if alert.rule == "two_sided_quote":
            assert facts["shown_shares"] < facts["round_lot"]
        elif facts["reference"]:
            drifted = alert.rule == "defined_limit"
            reference = exact(facts["began_at_reference" if drifted else "reference"])
            allowed = exact(facts["defined_limit" if drifted else "designated_percentage"])
            assert 100 * abs(reference - exact(facts["price"])) / reference > allowed


def test_a_transaction_breach_can_be_redone_from_its_evidence(opened):
    for alert, facts in evidence_of(opened, "reentry", "prohibited_transaction"):
        sign = 1 if facts["transaction_side"] == "buy" else -1
        price = sign * facts["transaction_price"]
        assert price >= sign * facts["published_price"]
        assert price > sign * facts["last_trade_at_another_price"]
        assert price > sign * facts["last_published_at_another_price"]
        if alert.rule == "reentry":
            assert facts["paid_shares"] < facts["owed_shares"]
            assert alert.ts == facts["deadline"] or sign * facts["print_beyond_ppp"] > sign * facts["ppp"]
        else:
            assert price > sign * facts["exchange_high" if sign > 0 else "exchange_low"]
            assert -sign * facts["position_before"] < facts["fill_shares"]


def test_time_at_the_inside_can_be_redone_from_its_evidence(opened):
    for _, facts in evidence_of(opened, "time_at_inside", "inside_pace"):
        inside = exact(facts["bid_seconds"]) + exact(facts["offer_seconds"])
        assert 50 * inside / exact(facts["on_seconds"]) < facts["required_pct"]


def test_the_trigger_of_a_lapse_is_the_event_that_began_it():
    case = parse("use opened\n10:01:00 heartbeat")
    case.events.insert(-1, Cancel(at("10:00:00"), "XYZ", "dmm-orders[3]", 77, "b"))
    (alert,) = case.alerts()
    assert alert.evidence["trigger"] == {"topic": "dmm-orders", "partition": 3, "offset": 77}


def test_an_id_does_not_depend_on_where_the_events_came_from():
    case = parse(DRIFT)
    moved = [replace(event, source="nbbo[0]", place=event.place + 9) for event in case.events]
    assert [alert.id for alert in judge(case.engine(), moved)] == [first(DRIFT, "defined_limit").id]


def test_a_doubt_about_the_feed_marks_the_alert():
    case = parse(DRIFT)
    engine = case.engine()
    engine.docket.doubts.append("offsets were skipped")
    (alert,) = judge(engine, case.events)
    assert alert.message.endswith("Suspect data: offsets were skipped.")
    assert alert.evidence["suspect"] == ["offsets were skipped"]


def test_an_order_id_cannot_break_the_message_into_lines():
    order = NewOrder(at("09:00:00"), "XYZ", "", 0, "a\nb\x1b[2J", True, 100, 0, order_type="moc")
    (alert,) = judge(parse("").engine(), [order])
    assert alert.message.isprintable()
