"""Small made-up days under verdicts/, each through `replay` and then `report`."""

import csv
import json
import re
from html import unescape
from pathlib import Path
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from alerts.record import alert_from_json
from monitor.cli import app

DAYS = Path(__file__).with_name("verdicts")


@pytest.fixture
def judged(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name, with_summary=True):
        symbols = DAYS / f"{name}.csv" if (DAYS / f"{name}.csv").exists() else DAYS / "symbols.csv"
        options = ["--config", str(DAYS / f"{name}.toml")] * (DAYS / f"{name}.toml").exists()
        options += ["--summary", "days.csv"] * with_summary
        command = ["replay", str(DAYS / f"{name}.jsonl"), "--symbols", str(symbols), "--json", *options]
        replay = CliRunner().invoke(app, command, catch_exceptions=False)
        Path("alerts.jsonl").write_text(replay.stdout)
        CliRunner().invoke(app, ["report", "alerts.jsonl", "--out", "pack", *options], catch_exceptions=False)
        page = Path("pack.html").read_text().partition("<body>")[2]
        text = unescape(" ".join(re.sub("<[^>]*>", " ", page).split()))
        opened = [a for a in map(alert_from_json, replay.stdout_bytes.splitlines()) if a.state == "open"]
        return SimpleNamespace(
            said=replay.stderr,
            opened=opened,
            breaches=[alert for alert in opened if alert.kind == "breach"],
            text=text,
            top=text.partition("Breaches by rule")[0],
            rows=list(csv.DictReader(Path("pack.csv").read_text().splitlines())),
            inside=list(csv.DictReader(Path("pack-inside.csv").read_text().splitlines())),
        )

    return run


def only(alerts, rule):
    [alert] = [alert for alert in alerts if alert.rule == rule]
    return alert


@pytest.mark.parametrize("with_summary", [True, False])
def test_the_report_says_that_a_record_was_unreadable_as_the_replay_did(judged, with_summary):
    day = judged("unreadable-cancel", with_summary)
    [line] = [line for line in day.said.splitlines() if line.startswith("1 unreadable record")]
    assert line in day.top


@pytest.mark.parametrize("with_summary", [True, False])
@pytest.mark.parametrize(
    ("name", "missing"),
    [("no-nbbo", "no NBBO"), ("no-orders", "no DMM order"), ("midday-start", "begins in mid-session")],
)
def test_the_report_says_what_was_missing_and_each_breach_is_suspect(judged, name, missing, with_summary):
    day = judged(name, with_summary)
    assert missing in day.top
    assert day.breaches
    assert all(missing in " ".join(alert.evidence["suspect"]) for alert in day.breaches)


def test_an_overdue_reentry_is_cured_at_the_nbo_and_not_through_the_market(judged):
    alert = only(judged("reentry-cure").breaches, "reentry")
    assert alert.evidence["cure_price"] == 103.1
    assert "Offer 5,000 shares at 103.10 or lower." in alert.message


def test_a_quote_that_no_resting_order_cures_says_so(judged):
    alert = only(judged("quote-cure").breaches, "two_sided_quote")
    assert alert.evidence["cure_price"] is None
    assert alert.message.startswith("XYZ has no bid. No bid that can rest cures this")


def test_met_comes_with_the_share_of_the_session_that_was_judged(judged):
    day = judged("late-open")
    assert "met 15.38% of the session judged" in day.text
    assert "not open (5 h 30 min)" in day.top
    assert (day.inside[0]["result"], day.inside[0]["inside_checked_pct"]) == ("met", "15.38")


def test_an_excused_purchase_is_on_record_with_the_date_of_the_position(judged):
    day = judged("stale-position")
    alert = only(day.opened, "prohibited_excused")
    assert (alert.kind, alert.resolves, alert.evidence["position_date"]) == ("warning", False, "2026-03-10")
    assert "short 500 shares, counting from its position of 2026-03-10" in day.text
    assert "prohibited_transaction" not in [alert.rule for alert in day.opened]


def test_nobody_is_told_to_run_an_auction_in_the_last_ten_minutes(judged):
    assert judged("pause-at-1544").opened == []


def test_an_unknown_size_keeps_the_shorter_deadline_and_is_suspect(judged):
    alert = only(judged("no-size").breaches, "reentry")
    assert (alert.ts[11:19], alert.evidence["published_size"]) == ("10:00:02", None)
    assert "size of the Exchange's quote is unknown" in alert.evidence["suspect"][-1]


def test_a_replace_of_auction_liquidity_is_a_cancel_and_a_new_order(judged):
    breaches = judged("auction-replace").breaches
    assert [(a.ts[11:19], a.evidence.get("cancelled_qty"), a.evidence.get("qty")) for a in breaches] == [
        ("16:00:02", 100, None),
        ("16:00:02", None, 50_000),
        ("16:00:03", 50_000, None),
    ]
    assert len({alert.id for alert in breaches}) == 3


def test_the_first_print_of_a_new_listing_stands_in_for_its_previous_close(judged, tmp_path, monkeypatch):
    assert "reference_doubtful" not in [alert.rule for alert in judged("ipo").opened]
    later = json.dumps({"type": "heartbeat", "ts": "2026-03-10T11:31:00-04:00"})
    (tmp_path / "ipo.jsonl").write_text(f"{(DAYS / 'ipo.jsonl').read_text()}{later}\n")
    (tmp_path / "ipo.csv").write_text((DAYS / "ipo.csv").read_text())
    monkeypatch.setattr(f"{__name__}.DAYS", tmp_path)
    assert {alert.evidence["band"] for alert in judged("ipo").breaches} == {"tier 2"}


def test_a_breach_stands_and_the_report_says_that_its_fill_was_busted(judged):
    day = judged("busted")
    assert {row["rule"]: row["notes"] for row in day.rows if row["kind"] == "breach"} == dict.fromkeys(
        ("prohibited_transaction", "reentry"), "Its fill e2 was busted at 15:55:01."
    )
    assert day.text.count("Its fill e2 was busted") == 2


def test_a_breach_says_that_it_began_on_a_crossed_nbbo(judged):
    day = judged("crossed-nbbo")
    assert only(day.breaches, "defined_limit").evidence["began_on_crossed_nbbo"]
    assert "It began on a crossed NBBO." in day.text


def test_the_closing_price_range_does_not_bind_before_it_was_approved(judged):
    assert judged("close-in-2021").opened == []
