import csv
import json
import os
import pty
import re
import signal
import subprocess
import urllib.request

import pytest
from typer.testing import CliRunner

from feeds.errors import UnusableInput
from monitor.cli import app
from tests.feeds.simulator.test_story import STORY
from tests.harness.desk import Client
from tests.harness.waiting import wait_for
from tests.harness.worker import COMMAND, Site

pytestmark = pytest.mark.slow


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def start_demo(folder, *arguments):
    command = [*COMMAND, "demo", "--http", "127.0.0.1:0", *arguments]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_the_demo_tells_the_same_story_at_any_speed_and_ends_with_the_report(tmp_path):
    (tmp_path / "slower").mkdir()
    flat_out = start_demo(tmp_path, "--json", "--speed", "0")
    slower = start_demo(tmp_path / "slower", "--json", "--speed", "40")
    (records, narration), (same, _) = flat_out.communicate(), slower.communicate()
    assert (flat_out.returncode, slower.returncode, records) == (0, 0, same)
    opened = [alert for alert in map(json.loads, records.splitlines()) if alert["state"] == "open"]
    assert [(alert["symbol"], alert["rule"]) for alert in opened] == STORY
    assert {row["id"] for row in rows_of(tmp_path / "dmm-report-demo.csv")} == {
        alert["id"] for alert in opened
    }
    assert "dmm-report-demo.html" in narration.splitlines()[-1]
    assert re.findall("Not fully checked in [^:]*", (tmp_path / "dmm-report-demo.html").read_text()) == [
        "Not fully checked in ACORNS"
    ]


def test_the_address_that_the_demo_prints_serves_its_board(tmp_path):
    demo = start_demo(tmp_path)
    try:
        address = re.search(r"http://\S+", demo.stderr.readline())[0]
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            address + "api/symbols"
        ) as answer:
            assert "DRIFTY" in [row[0] for row in json.load(answer)["rows"]]
    finally:
        demo.kill()
        demo.communicate()


def test_on_a_terminal_the_demo_stays_up_for_a_review_which_then_reaches_the_report(tmp_path):
    ours, theirs = pty.openpty()
    command = [*COMMAND, "demo", "--http", "127.0.0.1:0", "--speed", "0"]
    demo = subprocess.Popen(
        command, cwd=tmp_path, stdin=theirs, stdout=theirs, stderr=subprocess.PIPE, text=True
    )
    try:
        invitation = next(line for line in demo.stderr if "review the day" in line)
        desk = Client(int(re.search(r":(\d+)/", invitation)[1]), "demo", "demo")
        assert len(desk.cases()) == 6
        for case in desk.cases():
            assert 'id="chart"' in desk.get(f"/cases/{case}", user=None)[1]
            assert desk.close_case(case)[0] == 303
        assert desk.sign_off("2025-03-03")[0] == 303
        demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0
    finally:
        demo.kill()
        demo.communicate()
        os.close(theirs)
        os.close(ours)
    page = (tmp_path / "dmm-report-demo.html").read_text()
    assert ("The day is signed off" in page, "6 of 6 cases closed" in page) == (True, True)


@pytest.mark.parametrize("speed", ["-1", "nan", "inf"])
def test_a_speed_that_is_no_pace_is_refused(speed):
    with pytest.raises(UnusableInput, match="--speed"):
        CliRunner().invoke(app, ["demo", "--speed", speed], catch_exceptions=False)


def test_fed_through_kafka_the_story_reaches_the_report_and_a_restarted_feed_takes_the_next_day(
    broker, tmp_path
):
    site = Site(broker.bootstrap, tmp_path, partitions=2)
    try:
        assert site.command("demo", "--write-symbols", site.symbols).returncode == 0
        worker = site.start()
        feed = ("demo", "--bootstrap", broker.bootstrap, "--speed")
        assert site.command(*feed, "0").returncode == 0
        worker.alerts.wait(rule="time_at_inside")

        def closed_report():
            site.command("report", "--out", tmp_path / "pack")
            return {row["result"] for row in rows_of(tmp_path / "pack-inside.csv")} == {"met", "short"}

        wait_for(closed_report, "the closed figures")
        rows = [row for row in rows_of(tmp_path / "pack.csv") if row["symbol"]]
        assert sorted((row["symbol"], row["rule"]) for row in rows) == sorted(STORY)
        assert "Stored by release" in (tmp_path / "pack.html").read_text()

        again = subprocess.Popen(
            [*COMMAND, *feed, "1", "--loop"], env=site.environment(), stderr=subprocess.PIPE
        )
        try:
            assert b"simulated 2025-03-04" in again.stderr.readline()
        finally:
            again.kill()
            again.communicate()
    finally:
        site.close()
