"""A desk over a replay's files, where its SQLite file is the record."""

import csv
import html
import json
import re
import sqlite3
import subprocess
from contextlib import closing

import pytest
from typer.testing import CliRunner

from feeds.errors import UnusableInput
from monitor.cli import app
from tests.deploy.shipped import DEPLOY, ROOT
from tests.harness import story
from tests.harness.desk import PASSWORD, Desk
from tests.harness.worker import COMMAND

pytestmark = pytest.mark.slow

DATE = "2026-03-10"
STORM = [f"S{letter}" for letter in "ABCDEF"]
EVIL = '=cmd|"<script>alert(1)</script>\nsecond line'


def run(*arguments, **options):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)


def text_of(page):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    """XYZ drifts and is cured; later, six other symbols drift at once."""
    folder, symbols = tmp_path_factory.mktemp("replayed"), ["XYZ", *STORM]
    events = [event for symbol in symbols for event in story.opening(symbol)]
    events += [story.nbbo(-5, 102), story.drift(0), story.move(7, "bid", 99), story.nbbo(9, 103.5)]
    events += [story.drift(100 + number, symbol) for number, symbol in enumerate(STORM)]
    events.append(story.nbbo(200, 103))
    (folder / "events.jsonl").write_text("".join(json.dumps(event) + "\n" for event in events))
    rows = "".join(f"{symbol},1,100,5000000\n" for symbol in symbols)
    (folder / "symbols.csv").write_text("symbol,tier,prev_close,cadv\n" + rows)
    with (folder / "alerts.jsonl").open("w") as alerts:
        command = ["replay", "events.jsonl", "--symbols", "symbols.csv", "--json", "--summary", "days.csv"]
        subprocess.run([*COMMAND, *command], cwd=folder, stdout=alerts, check=True)
    return [folder / name for name in ("alerts.jsonl", "days.csv", "events.jsonl")]


@pytest.fixture
def store(tmp_path):
    return tmp_path / "desk.sqlite"


@pytest.fixture(scope="module")
def shared(replayed, tmp_path_factory):
    """For tests that close nothing."""
    with Desk(*replayed, "--store", tmp_path_factory.mktemp("shared") / "desk.sqlite") as desk:
        yield desk


def test_a_case_has_its_test_worked_out_its_chart_and_its_trigger(shared):
    [case] = shared.cases("symbol=xyz")
    page = shared.get(f"/cases/{case}")[1]
    assert "(103.00 - 93.00) / 103.00 = 9.71%, more than 9.5%, the Defined Limit" in text_of(page)
    assert "NBBO 103.00 / 103.10 ◀ trigger" in text_of(page)
    assert "DMM replace at 99.00, order bid ◀ cure" in text_of(page)
    chart = json.loads(re.search("data-chart='([^']*)'", page)[1])
    assert chart["times"] == [35970, 35995, 36000, 36007, 36009]
    lines = {line["name"]: line["values"] for line in chart["lines"]}
    assert lines["NBB"] == [100, 102, 103, 103, 103.5]
    assert lines["DMM bid"] == [93, 93, 93, 99, 99]
    assert lines["Defined Limit (9.5%)"][:3] == [90.5, 92.31, 93.215]
    assert chart["breach"] == [36000, 36007]


def test_the_metrics_are_those_that_the_manual_and_the_shipped_rules_name(shared):
    served = set(re.findall(r"^dmm_monitor_desk_(\w+)", shared.get("/metrics", user=None)[1], re.MULTILINE))
    table = (ROOT / "docs/desk.md").read_text().partition("| `dmm_monitor_desk_` |")[2].partition("\n\n")[0]
    assert served == set(re.findall(r"`(\w+)`", table))
    assert served >= set(re.findall(r"dmm_monitor_desk_(\w+)", (DEPLOY / "prometheus/rules.yml").read_text()))


def test_a_write_needs_a_reviewer_and_the_desks_own_page(shared):
    path, comment = f"/cases/{shared.cases()[0]}", {"action": "comment", "comment": "hello"}
    before = shared.metric("review_entries")
    refused = [
        shared.post(path, comment, user=None),
        shared.post(path, comment, password="wrong"),
        shared.post(path, comment, user=None, headers={"X-Forwarded-User": "first"}),
        shared.post(path, comment, user="auditor"),
        shared.post(path, comment, headers={"Origin": "http://localhost:1"}),
        shared.post(path, comment, headers={"Origin": "null"}),
        shared.post(path, comment, headers={"Sec-Fetch-Site": "same-site"}),
        shared.post(path, {**comment, "comment": "x" * 4001}),
        shared.post(path, {**comment, "comment": " "}),
        shared.post(path, {"action": "close", "fingerprint": shared.hidden(path), "disposition": "excused"}),
        shared.close_case(shared.cases()[0], fingerprint="stale"),
        shared.sign_off(DATE, fingerprint="stale"),
        shared.post(f"/days/{DATE}", {"fingerprint": shared.hidden(f"/days/{DATE}")}),
    ]
    assert [status for status, _ in refused] == [
        401,
        401,
        401,
        403,
        403,
        403,
        403,
        400,
        400,
        400,
        409,
        409,
        400,
    ]
    assert "Your comment: hello" in text_of(refused[0][1])
    assert shared.metric("review_entries") == before
    assert shared.post(path, comment, headers={"Origin": shared.url[:-1]})[0] == 303
    assert shared.metric("review_entries") == before + 1


@pytest.mark.parametrize(
    "path", ["/", "/api/status", "/cases", f"/days/{DATE}", f"/days/{DATE}/report", "/changes"]
)
def test_where_there_are_accounts_reading_needs_one(shared, path):
    assert shared.get(path, user=None)[0] == 401
    assert shared.get(path, user=None, headers={"Accept": "text/html"})[0] == 303
    assert shared.get(path, user="auditor")[0] == 200


@pytest.mark.parametrize(
    ("trusted", "statuses"), [("127.0.0.0/8", [303, 403, 200]), ("192.0.2.1", [401] * 3)]
)
def test_a_proxys_header_names_the_user_only_from_its_address(replayed, store, trusted, statuses):
    settings = {"desk_proxy_header": "X-User", "desk_proxy_addresses": trusted, "desk_proxy_reviewers": "a@x"}
    with Desk(replayed[0], "--store", store, **settings) as desk:
        path, comment = f"/cases/{desk.cases()[0]}", {"action": "comment", "comment": "hello"}
        answers = [desk.post(path, comment, user=None, headers={"X-User": name}) for name in ("a@x", "b@x")]
        answers.append(desk.get(path, user=None, headers={"X-User": "b@x"}))
        assert [status for status, _ in answers] == statuses


def test_with_no_accounts_loopback_may_read_and_nobody_may_write(replayed, store):
    with Desk(replayed[0], "--store", store, desk_accounts="") as desk:
        assert desk.get("/cases", user=None)[0] == 200
        assert desk.get("/cases", user=None, headers={"Host": "example.com"})[0] == 403
        status, page = desk.post(f"/cases/{desk.cases()[0]}", {"action": "comment", "comment": "hello"})
        assert (status, "desk.accounts_file" in page) == (401, True)


def test_an_account_is_made_from_a_password_that_it_does_not_hold():
    line = run("account", "a reviewer", input=PASSWORD + "\n").output
    assert re.fullmatch("a reviewer:reviewer:scrypt:[0-9a-f]{32}:[0-9a-f]{64}\n", line)
    with pytest.raises(UnusableInput, match="at least 8"):
        run("account", "a", input="short\n")


def test_a_storm_is_closed_as_one_and_the_review_reaches_the_reports_and_verify(replayed, store, tmp_path):
    with Desk(*replayed, "--store", store) as desk:
        assert (desk.metric("unreviewed_cases"), desk.metric("unsigned_days")) == (7, 1)
        storm = "/" + html.unescape(re.search('href="([^"]*)">Handle them as one', desk.get("/cases")[1])[1])
        fields = {
            "action": "close",
            "disposition": "excused",
            "cause": EVIL,
            "remedy": "None",
            "scope": "matching",
        }
        assert desk.post(storm, {**fields, "matching": "stale"})[0] == 409
        assert desk.post(storm, {**fields, "matching": desk.hidden(storm, "matching")})[0] == 303
        [case] = desk.cases("state=unreviewed")
        desk.post("/cases", {"action": "assign", "assignee": "second", "case": f"{case}:", "comment": EVIL})
        assert desk.cases("state=any&reviewer=second") == [case]
        assert len(desk.cases(f"state=closed&reviewer=first&rule=defined_limit&day={DATE}")) == 6
        assert desk.cases("state=any&rule=reentry") == desk.cases("state=any&day=2026-03-11") == []
        assert "<script>alert" not in desk.get(f"/cases/{case}")[1]
        assert desk.sign_off(DATE)[0] == 303
        assert (desk.metric("unreviewed_cases"), desk.metric("unsigned_days")) == (1, 0)

    head = re.search("Entries: 4. Head: (.*)", run("verify", "--store", store).output)[1]
    files = (*replayed[:2], "--store", store)
    run("report", *files, "--out", tmp_path / "day", env={"DMM_MONITOR_DESK_FIRM": "A & B"})
    page = (tmp_path / "day.html").read_text()
    digest = subprocess.check_output(["sha256sum", replayed[0]], text=True)[:64]
    for said in (
        "A & B",
        "The day is signed off",
        "Cases not yet closed: 1.",
        "with 5 other cases",
        head,
        digest,
    ):
        assert said in text_of(page)
    assert (page.count('aria-label="Prices around'), "<script" in page) == (7, False)
    breaches = [row for row in rows_of(tmp_path / "day.csv") if row["kind"] == "breach"]
    assert [(row["review"], row["cause"]) for row in breaches] == [("open", "")] + [
        ("closed", f"'{EVIL}")
    ] * 6
    assert [row["text"] for row in rows_of(tmp_path / "day-reviews.csv") if row["text"]] == [f"'{EVIL}"]

    run("report", *files, "--from", "2026-03-07", "--to", "2026-03-10", "--out", tmp_path / "week")
    days = [(row["date"], row["breaches"], row["sign_off"]) for row in rows_of(tmp_path / "week-days.csv")]
    assert days == [("2026-03-09", "", "unsigned"), (DATE, "7", "signed")]
    [row] = [row for row in rows_of(tmp_path / "week-symbols.csv") if row["symbol"] == "XYZ"]
    assert (row["breaches"], row["gaps"], row["uncovered_seconds"]) == ("1", "1", "7.000000000")
    assert "trading days were watched: 2026-03-09." in (tmp_path / "week.html").read_text()

    assert run("verify", "--store", store, "--export", tmp_path / "copy").exit_code == 0
    assert run("verify", tmp_path / "copy", "--head", head).exit_code == 0
    with closing(sqlite3.connect(store)) as db, db:
        db.execute("UPDATE log SET line = replace(line, 'excused', 'violation')")
    assert "row 1: entry 1 was changed" in run("verify", "--store", store).output
    assert "chain is broken" in run("report", *files, "--out", tmp_path / "day").output


def test_a_revision_reopens_the_case_and_the_day_and_a_cure_does_not(replayed, store, tmp_path):
    records = [json.loads(line) for line in replayed[0].read_text().splitlines()]
    opened, resolved = (r for r in records if r["symbol"] == "XYZ" and r["kind"] == "breach")
    path = tmp_path / "alerts.jsonl"

    def desk_after(record):
        with path.open("a") as file:
            print(json.dumps(record), file=file)
        return Desk(path, "--store", store)

    def waiting(desk):
        return desk.metric("unreviewed_cases"), desk.metric("unsigned_days")

    with desk_after(opened) as desk:
        desk.close_case(opened["id"])
        desk.sign_off(DATE)
    with desk_after(resolved) as desk:
        assert waiting(desk) == (0, 0)
    with desk_after({**resolved, "revision": 1, "withdrawn": True}) as desk:
        assert (desk.cases("state=reopened"), waiting(desk)) == ([opened["id"]], (1, 1))
        run("report", path, "--store", store, "--out", tmp_path / "day")
        assert "It needs signing again" in (tmp_path / "day.html").read_text()
        desk.close_case(opened["id"])
        desk.sign_off(DATE)
        assert waiting(desk) == (0, 0)


def test_a_report_draws_its_charts_from_event_files(replayed, tmp_path):
    run("report", *replayed[:2], "--events", replayed[2], "--out", tmp_path / "day")
    assert (tmp_path / "day.html").read_text().count('aria-label="Prices around') == 7


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["report", "--from", DATE], "both --from and --to"),
        (["report", "--from", DATE, "--to", "2026-03-09"], "is after"),
        (["report", "--from", "soon", "--to", DATE], "--from 'soon' is not a date"),
        (["verify", "--store", __file__], "cannot be used as the desk's store"),
        (["desk", __file__, "--bootstrap", "127.0.0.1:1"], "not both"),
    ],
)
def test_unusable_arguments_are_refused_with_the_cause(arguments, cause):
    with pytest.raises(UnusableInput, match=cause):
        run(*arguments)
