import csv
import json
import re
from html import unescape
from itertools import permutations
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from feeds.errors import UnusableInput
from monitor.cli import app
from monitor.replay.summary import COLUMNS

DATE = "2025-03-04"
HEADER = ",".join(COLUMNS) + "\n"
MET = f"{DATE},XYZ,23400,20,30,25,10,0,0,23400,23400,0,0,0,0,0,1,\n"


def record(since="10:00:00", ts=None, date=DATE, **fields):
    return {
        "v": 1,
        "id": f"{date} {since}",
        "state": "resolved" if ts else "open",
        "kind": "breach",
        "rule": "defined_limit",
        "severity": "critical",
        "symbol": "XYZ",
        "side": "bid",
        "ts": f"{date}T{ts or since}-05:00",
        "since": f"{date}T{since}-05:00",
        "citation": "NYSE Rule 104(a)(1)(B)(i)",
        "message": "cured" if ts else "too far",
        "evidence": {"price": 93.0, "rulebook": "approved"},
        **fields,
    }


def blind(since, ts=None, date=DATE, **evidence):
    fields = {"kind": "system", "rule": "lag", "symbol": None, "side": None}
    return record(since, ts, date, evidence={"blind": True, **evidence}, **fields)


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(records, summary=MET, *arguments):
        lines = (each if isinstance(each, str) else json.dumps(each) for each in records)
        (tmp_path / "alerts.jsonl").write_text("".join(line + "\n" for line in lines))
        (tmp_path / "days.csv").write_text(HEADER + (summary or ""))
        given = ["--summary", "days.csv"] if summary else []
        command = ["report", "alerts.jsonl", "--out", "pack.html", *given, *arguments]
        result = CliRunner().invoke(app, command, catch_exceptions=False)
        html = (tmp_path / "pack.html").read_text()
        text = unescape(" ".join(re.sub("<[^>]*>", " ", html.partition("<body>")[2]).split()))
        alerts, inside = (
            list(csv.DictReader((tmp_path / name).read_text().splitlines(keepends=True)))
            for name in ("pack.csv", "pack-inside.csv")
        )
        return SimpleNamespace(result=result, html=html, text=text, alerts=alerts, inside=inside)

    return run


def test_repeated_and_reordered_records_make_one_breach_with_its_duration_and_evidence(report):
    opened, resolved = record(), record(ts="10:01:02.5")
    pack = report([resolved, opened, opened, resolved])
    [row] = pack.alerts
    assert (row["status"], row["duration_seconds"]) == ("resolved", "62.500000000")
    assert (row["message"], row["resolution"], json.loads(row["evidence"])["price"]) == (
        "too far",
        "cured",
        93,
    )
    assert "defined_limit XYZ 1 1 min 2.5 s" in pack.text
    assert "price: 93.0" in pack.text
    assert "not complete" not in pack.text
    assert pack.result.exit_code == 0


def test_a_fact_has_no_duration_and_an_alert_with_no_end_says_so(report):
    fact = record("15:55:00", rule="prohibited_transaction", resolves=False)
    pack = report([record(), record("11:00:00"), record("11:00:00", "11:00:03"), fact])
    assert [(row["status"], row["duration_seconds"]) for row in pack.alerts] == [
        ("never resolved", ""),
        ("resolved", "3.000000000"),
        ("fact", ""),
    ]
    assert "defined_limit XYZ 2 at least 3 s" in pack.text


def test_the_month_weighs_days_by_time_on_and_names_those_that_it_lacks(report):
    days = "2025-02-28,XYZ,23400,0,0,0,10\n2025-03-03,XYZ,1000,50,50,50,10\n2025-03-05,XYZ,3000,10,10,10,10\n"
    pack = report([record(date="2025-03-06")], days + "2025-03-06,XYZ,9,0,0,0,10\n", "--date", "2025-03-05")
    [row] = pack.inside
    assert (row["inside_pct"], row["month_inside_pct"], row["month_days"]) == ("10.000000", "20.000000", "2")
    assert row["result"] == "met in the time replayed"
    assert "lacks 1 of its 3 trading days: 2025-03-04." in pack.text
    assert pack.alerts == []


def test_the_latest_day_is_the_default_and_the_others_are_mentioned(report):
    pack = report([record(), record(date="2025-03-03")])
    assert [row["since"][:10] for row in pack.alerts] == [DATE]
    assert "also holds 2025-03-03: choose" in pack.text
    assert "also holds 2025-03-03: choose" in pack.result.stderr


def test_a_miss_never_reads_as_the_requirement(report):
    pack = report([], f"{DATE},XYZ,23400,9.999999,10,9.9999995,10\n")
    assert "XYZ 9.99% 10% ▼ short" in pack.text


@pytest.mark.parametrize(
    ("records", "summary", "arguments", "gap"),
    [
        ([record()], None, (), "time at the inside and what was watched are unknown"),
        ([record()], MET, ("--date", "2025-03-05"), "Nothing shows that 2025-03-05 was watched"),
        ([], MET, (), "The alert files are empty"),
        ([record()], MET + f"{DATE},ABC,0,0,0,0,10\n", (), "not shown to be compliant: ABC"),
        ([record(symbol="ABC")], MET, (), "not shown to be compliant: ABC"),
        ([record(ts="10:00:01")], MET, (), "whose opening record is missing: 1"),
        ([record(evidence={"rulebook": "2021-proposed"})], MET, (), "the settings shown are not theirs"),
        ([record(evidence={"suspect": ["late"]})], MET, (), "resting on suspect data: 1"),
        ([record(kind="system", rule="unknown_order")], MET, (), "trouble of its own: unknown_order"),
    ],
)
def test_what_is_missing_is_said_at_the_top_and_in_the_terminal(report, records, summary, arguments, gap):
    pack = report(records, summary, *arguments)
    assert gap in pack.text.partition("Breaches by rule")[0]
    assert gap in pack.result.stderr


def test_with_nothing_watched_the_count_of_breaches_is_unknown(report):
    assert "unknown breaches on record" in report([], None, "--date", DATE).text


def test_blind_spells_are_those_that_touch_the_day(report):
    overnight = {**blind("23:00:00", date="2025-03-03"), "state": "resolved", "ts": f"{DATE}T09:40:00-05:00"}
    other_day = [blind("10:00:00", ts, "2025-03-07") for ts in (None, "10:05:00")]
    pack = report([record(), overnight, blind("12:00:00", lane=3), *other_day])
    assert "2025-03-03 23:00:00.000 09:40:00.000 10 h 40 min 10 min 0 s all" in pack.text
    assert "12:00:00.000 unknown never resolved unknown 3" in pack.text
    assert "2 blind spells on record" in pack.text


def test_the_settings_say_where_they_came_from_and_show_no_secret(report, tmp_path, monkeypatch):
    assert "From the defaults, since no --config was given" in report([record()]).text
    (tmp_path / "site.toml").write_text('[rules]\nrequote_grace = 3\n[http]\ntoken = "sesame"\n')
    monkeypatch.setenv("DMM_MONITOR_RULES_DRIFT_GRACE", "2")
    pack = report([record()], MET, "--config", "site.toml")
    assert "From the file site.toml, overridden by DMM_MONITOR_RULES_DRIFT_GRACE" in pack.text
    assert "requote_grace 3.0 (default 1.0)" in pack.text
    assert "sesame" not in pack.html


def test_markup_stays_text_in_the_page_and_a_formula_stays_text_in_the_csv(report):
    evil = '=1+1"><script>alert(1)</script>'
    fields = dict.fromkeys(("id", "symbol", "side", "rule", "message", "citation"), evil)
    records = [
        record(**fields, evidence={evil: [{evil: evil}], "rulebook": evil}),
        record("11:00:00", **{**fields, "id": "w"}, kind="warning"),
        {**blind("12:00:00", lane=evil), "message": evil},
    ]
    pack = report(records, f"{DATE},'=A1<b>,100,20,20,20,10\n")
    assert "<script" not in pack.html
    assert evil in pack.text
    assert "=A1<b>" in pack.text
    cells = [cell for row in pack.alerts + pack.inside for cell in row.values()]
    assert not [cell for cell in cells if cell.startswith("=")]
    assert {f"'{evil}", "'=A1<b>"} <= set(cells)


def test_a_bad_record_is_named_and_the_rest_are_reported(report):
    pack = report(["{", record(), record("99:00:00"), record(v=2)], MET + "soon,ABC,1,1,1,1,10\n")
    for place in ("alerts.jsonl:1: ", "alerts.jsonl:3: ", "alerts.jsonl:4: ", "days.csv:3: date 'soon'"):
        assert place in pack.result.stderr
        assert place in pack.text
    assert (pack.result.exit_code, len(pack.alerts)) == (3, 1)


@pytest.mark.parametrize(
    ("saved", "records", "arguments", "date"),
    [
        ("3/4/2025", [record()], (), DATE),
        ("04/03/2025", [], ("--date", DATE), DATE),
        ("3/10/2026", [], (), "2026-03-10"),  # 3 October is a Saturday
        ("04.03.2025", [], (), DATE),
    ],
)
def test_a_summary_that_excel_has_saved_again_keeps_its_dates(report, saved, records, arguments, date):
    pack = report(records, MET.replace(DATE, saved), *arguments)
    assert (pack.result.exit_code, pack.inside[0]["date"]) == (0, date)


def test_a_summarys_date_that_could_be_two_sessions_is_refused(report):
    pack = report([record(date="2025-03-05")], MET.replace(DATE, "3/4/2025"))
    assert "could be 2025-03-04 or 2025-04-03" in pack.result.output


def test_a_summary_is_known_by_its_content(report):
    assert report([record()], None, "days.csv").result.exit_code == 0


@pytest.mark.parametrize(
    ("records", "arguments", "cause"),
    [
        ([], (), "give --date or --summary"),
        (['{"type": "nbbo"}'], (), "alerts.jsonl holds no alert record"),
        ([record()], ("--date", "March"), "--date 'March' is not a date"),
        ([record()], ("--bootstrap", "127.0.0.1:1"), "not both"),
        ([record()], ("absent.jsonl",), "absent.jsonl: cannot be read"),
        ([record()], ("days.csv", "--out", "days"), "would overwrite its own input days.csv"),
    ],
)
def test_unusable_input_stops_the_report_with_the_cause(report, records, arguments, cause):
    with pytest.raises(UnusableInput, match=cause):
        report(records, None, *arguments)


def test_only_the_highest_revision_stands_in_whatever_order_the_records_come(report):
    records = [record(), record(ts="10:00:09"), record(revision=1), record(ts="10:00:02", revision=1)]
    for shuffled in list(permutations(records))[::5]:
        [row] = report(shuffled).alerts
        assert (row["duration_seconds"], row["revision"]) == ("2.000000000", "1")
    assert report(records[:3]).alerts[0]["status"] == "never resolved"


@pytest.mark.parametrize("order", [1, -1])
def test_a_withdrawn_alert_is_no_breach_and_is_listed_with_why(report, tmp_path, order):
    fact = {"rule": "time_at_inside", "resolves": False}
    withdrawal = record(ts="10:00:05", revision=1, withdrawn=True, message="A late order shows it.", **fact)
    pack = report([record(**fact), withdrawal][::order])
    assert (pack.alerts, pack.inside[0]["result"]) == ([], "met")
    assert "0 breaches on record" in pack.text
    assert "XYZ time_at_inside too far A late order shows it." in pack.text
    assert "too far,A late order shows it." in (tmp_path / "pack-withdrawn.csv").read_text()

    assert len(report([withdrawal, record(revision=2, **fact)][::order]).alerts) == 1
    assert "late order" not in (tmp_path / "pack-withdrawn.csv").read_text()


def test_a_short_month_shows_as_plainly_as_a_short_day(report):
    pack = report(
        [], MET.replace(DATE, "2025-03-03").replace("20,30,25", "0,0,0") + MET.replace("20,30,25", "12,12,12")
    )
    assert (pack.inside[0]["result"], pack.inside[0]["month_result"]) == ("met", "short")
    assert "1 of 1 short for the month to date" in pack.text
    assert "6.00% ▼ short" in pack.text
    assert "month to date: 1." in pack.result.stderr


def test_gaps_under_the_grace_are_reported(report):
    pack = report([], MET.replace("10,0,0,", "10,600,599,"))
    assert "XYZ 600 9 min 59 s" in pack.text
    assert (pack.inside[0]["gaps"], pack.inside[0]["uncovered_seconds"]) == ("600", "599.000000000")


def test_a_breach_raised_before_its_doubt_was_is_suspect(report):
    doubt = {"kind": "system", "rule": "nbbo_contradicted", "evidence": {"why": "a stuck feed"}}
    doubts = [record("10:00:00", **doubt), record("10:00:00", "10:01:00", **doubt)]
    pack = report([record("09:59:59"), *doubts, record("10:00:02"), record("10:01:01")])
    assert [row["notes"] for row in pack.alerts if row["kind"] == "breach"] == [
        "",
        "Suspect data: a stuck feed.",
        "",
    ]
    assert "resting on suspect data: 1" in pack.text


def test_a_doubt_that_comes_and_goes_all_day_does_not_fill_the_page(report):
    doubt = {"kind": "system", "rule": "book_contradicted", "message": "a ghost", "evidence": {"why": "lost"}}
    pack = report([record(f"10:{minute:02}:00", **doubt) for minute in range(60)])
    assert (pack.text.count("a ghost"), len(pack.alerts)) == (5, 60)
    assert "only in the CSV file: 55." in pack.text
