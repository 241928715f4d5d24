"""`replay` from Kafka, and `--against` a record."""

import json
import subprocess

import pytest

from tests.harness.record import breaches
from tests.harness.story import aggressing_buy, cancel, drift, event, move, nbbo, opening
from tests.harness.waiting import wait_for
from tests.harness.worker import COMMAND

pytestmark = pytest.mark.slow

DAY = 86_400
CLOSE = 6 * 3600
STORY = [*opening(), drift(1), move(5, "bid", 102), nbbo(9, 103)]


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


def next_day(events):
    return [{**each, "ts": each["ts"] + DAY * 10**9} for each in events]


@pytest.fixture
def replay(tmp_path):
    (tmp_path / "symbols.csv").write_text("symbol,tier,prev_close,cadv\nXYZ,1,100,5000000\n")

    def run(events, *arguments, record=None):
        for name, records in (("events.jsonl", events), ("record.jsonl", record or ())):
            (tmp_path / name).write_text("".join(json.dumps(each) + "\n" for each in records))
        against = () if record is None else ("--against", "record.jsonl")
        command = [*COMMAND, "replay", "--symbols", "symbols.csv", "--json", *against, *arguments]
        files = ["events.jsonl"] if events else []
        return subprocess.run([*command, *files], cwd=tmp_path, capture_output=True, text=True)

    return run


def test_only_an_ids_highest_revision_is_compared_in_whatever_order_it_comes(replay):
    opened, resolved = (alert for alert in lines(replay(STORY).stdout) if alert["kind"] == "breach")
    wrong, false = {**resolved, "ts": opened["ts"]}, {**opened, "id": "false"}
    right = [{**opened, "revision": 1}, {**resolved, "revision": 1}]
    withdrawal = {**false, "state": "resolved", "revision": 1, "withdrawn": True}
    done = replay(STORY, record=[withdrawal, *right, opened, wrong, false, *right])
    assert (done.returncode, done.stdout) == (0, "")

    done = replay(STORY, record=[opened, wrong, false])
    assert done.returncode == 1
    assert {(each["only_in"], each["id"], each["state"]) for each in lines(done.stdout)} == {
        ("record", "false", "open"),
        ("record", opened["id"], "resolved"),
        ("replay", opened["id"], "resolved"),
    }


def test_a_deadline_after_the_last_event_may_be_on_record_but_must_be_right(replay):
    events = [*opening(), cancel(1, "bid")]
    (opened,) = (each for each in lines(replay([*events, nbbo(9, 100)]).stdout) if each["kind"] == "breach")
    assert [replay(events, record=record).returncode for record in ([], [opened])] == [0, 0]
    assert replay(events, record=[{**opened, "id": "other"}]).returncode == 1


@pytest.mark.parametrize(
    ("events", "arguments", "record", "complaint"),
    [
        ([], [], None, "give event files, or --date"),
        (STORY, ["--bootstrap", "127.0.0.1:1"], None, "not both"),
        (STORY, ["--against", "nowhere.jsonl"], None, "nowhere.jsonl: there is no such file"),
        (STORY, [], STORY, "holds no alert record"),
        ([], ["--bootstrap", "127.0.0.1:1", "--date", "2026-03-10"], None, "cannot reach Kafka"),
    ],
)
def test_what_cannot_be_compared_is_refused(replay, events, arguments, record, complaint):
    done = replay(events, *arguments, record=record)
    assert (done.returncode, complaint in done.stderr) == (2, True), done.stderr


@pytest.mark.site(partitions=2)
def test_a_day_from_kafka_starts_with_what_was_carried_into_it_and_leaves_no_trace(site):
    def replay(*arguments, **settings):
        return site.command(
            "replay", "--date", "2026-03-11", "--symbols", site.symbols, *arguments, **settings
        )

    short_sale = event(
        "order", 1, action="fill", order_id="s", side="sell", price=100, qty=500, liquidity="routed"
    )
    # Only the short position from the day before excuses this purchase above the high.
    second_day = next_day([*opening(), *aggressing_buy(CLOSE - 60), nbbo(CLOSE + 1, 100)])
    site.send(*opening(), short_sale, *second_day)
    worker = site.start()
    worker.alerts.wait(rule="prohibited_excused")
    wait_for(lambda: len(worker.alerts.of(rule="time_at_inside")) == 2, "both closes")
    assert worker.stop() == 0
    ends = [len(site.read(topic)) for topic in (site.kafka.alerts, site.kafka.days, site.kafka.checkpoints)]

    found = lines(replay("--json", kafka_group="unused").stdout)
    assert breaches(found) == [each for each in breaches(site.recorded()) if each[0].startswith("2026-03-11")]
    assert {each["rule"] for each in found if each["kind"] == "breach"} == {"reentry", "time_at_inside"}
    done = replay("--against", "kafka")
    assert (done.returncode, done.stdout) == (0, ""), done.stderr

    what_if = replay("--against", "kafka", rules_reentry_standard=3600)
    assert (what_if.returncode, what_if.stdout.count("only in the record")) == (1, 2)
    site.send(*next_day([move(0, "bid", 100)]))
    figures = [
        each for each in lines(replay("--against", "kafka", "--json").stdout) if each["type"] == "figure"
    ]
    assert ("bid_ns", CLOSE * 10**9, 0) in [
        (each["field"], each["replay"], each["record"]) for each in figures
    ]

    assert ends == [len(site.read(t)) for t in (site.kafka.alerts, site.kafka.days, site.kafka.checkpoints)]
    assert "unused" not in dict(site.administer("list_consumer_groups"))
