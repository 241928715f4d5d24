"""The evidence in words, and the excerpt, for every breach of the rules' own tables."""

import json
import re
from decimal import Decimal

from msgspec.structs import replace

from alerts.record import alert_from_json, stamp_ns
from monitor.report.plots import price_plot
from monitor.review.chart import chart_of, events_in_words
from monitor.review.cutter import Cutter
from monitor.review.episode import Episode
from monitor.review.working import RULES, worked_out
from tests.harness.cases import all_cases

BREACHES = [
    (case, alert_from_json(alert.to_json()))
    for case in all_cases()
    for alert in case.alerts()
    if alert.kind == "breach" and alert.state == "open"
]


def test_every_rule_is_put_in_words_and_every_sum_in_them_is_right():
    assert {alert.rule for _, alert in BREACHES} == set(RULES)
    sums = 0
    for case, alert in BREACHES:
        words = " ".join(worked_out(alert))
        assert "Judged under the rulebook" in words, case.name
        assert "None" not in words, words
        for *terms, verdict, limit in re.findall(r"\((\S+) - (\S+)\) / (\S+) = (\S+)%, (\D+) (\S+)%", words):
            high, low, reference, shown = map(Decimal, terms)
            exact = 100 * (high - low) / reference
            assert abs(exact - shown) <= Decimal("0.005"), words
            assert (verdict == "more than") == (exact > Decimal(limit)) == (shown > Decimal(limit)), words
            sums += 1
    assert sums > 10


def test_the_distance_is_rounded_as_the_message_rounds_it():
    alert = next(alert for _, alert in BREACHES if (alert.rule, alert.side) == ("defined_limit", "bid"))
    facts = {"price": 92.84, "reference": 102.59, "distance_pct": 9.50385, "defined_limit": 9.5}
    assert "= 9.5039%, more than" in " ".join(worked_out(replace(alert, evidence=alert.evidence | facts)))


def test_evidence_of_an_unknown_form_is_listed_as_it_is():
    record = json.loads(BREACHES[0][1].to_json()) | {"evidence": {"price": "high"}}
    assert worked_out(alert_from_json(json.dumps(record).encode())) == ["price: high"]


def test_an_excerpt_has_the_quote_that_the_engine_judged_and_can_be_drawn():
    compared = 0
    for case, alert in BREACHES:
        episode = Episode(alert)
        cutter = Cutter([episode], case.engine().listings())
        cutter.feed(case.events)
        [excerpt] = cutter.excerpts()
        marked = [row for row in events_in_words(episode, excerpt) if row.mark == "trigger"]
        assert marked or alert.rule == "reentry", case.name  # a halt may part a debt from its fill
        if chart := chart_of(episode, excerpt):
            assert chart.times == sorted(chart.times)
            price_plot(chart)
            # The engine drops an order past its limit, and the excerpt shows it.
            if "shown_shares" in alert.evidence and "live_orders" not in case.settings:
                point = [point for point in excerpt.points if point.ts <= stamp_ns(alert.ts)][-1]
                shown = getattr(point, f"dmm_{alert.side}") / 1e6 or None
                assert shown == alert.evidence["price"], case.name
                compared += 1
    assert compared > 20
