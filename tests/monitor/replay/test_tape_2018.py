"""Two real days through the command, against a separate model of the rule."""

import csv
import gzip
import json
import subprocess

import pyarrow.csv
import pyarrow.json
import pytest

from tests.feeds.files.reading import as_parquet, save
from tests.feeds.fix.messages import as_drop_copy
from tests.harness.tape_2018 import breach_records, expected_records, symbols_file, tape_files
from tests.harness.worker import COMMAND

pytestmark = pytest.mark.slow


def replay(*arguments):
    command = [*COMMAND, "replay", *arguments, "--symbols", symbols_file(), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def replay_with_summary(folder, files):
    alerts = replay(*files, "--summary", folder / "days.csv")
    return alerts, list(csv.DictReader((folder / "days.csv").read_text().splitlines()))


@pytest.fixture(scope="module")
def from_json(tmp_path_factory):
    return replay_with_summary(tmp_path_factory.mktemp("json"), tape_files())


def test_the_tape_gives_exactly_the_expected_breach_records(from_json):
    alerts, _ = from_json
    assert len(expected_records()) == 81
    assert breach_records(alerts) == expected_records()


def test_the_second_day_was_at_the_inside_4_01_percent_of_the_time(from_json):
    _, days = from_json
    assert [day["date"] for day in days] == ["2018-01-02", "2018-01-03"]
    assert round(float(days[1]["inside_pct"]), 2) == 4.01


def test_the_orders_as_a_fix_drop_copy_give_the_same_records(from_json, tmp_path):
    quotes, trades, orders = tape_files()
    with gzip.open(orders) as lines:
        (tmp_path / "drop.log").write_bytes(b"\n".join(as_drop_copy(map(json.loads, lines))))
    alerts, days = replay_with_summary(tmp_path, [tmp_path / "drop.log", trades, quotes])

    def told(records):
        """A drop copy has order ids of its own."""
        records = [
            {**r, "message": r["message"].replace(repr(r["evidence"].get("order_id")), "")} for r in records
        ]
        return [
            [record[key] for key in ("ts", "since", "state", "rule", "side", "message")] for record in records
        ]

    assert breach_records(alerts) == expected_records()
    assert (told(alerts), days) == (told(from_json[0]), from_json[1])


def test_the_tape_as_parquet_gives_the_same_records(from_json, tmp_path):
    quotes, trades, orders = tape_files()
    tables = [pyarrow.csv.read_csv(quotes), pyarrow.csv.read_csv(trades), pyarrow.json.read_json(orders)]
    assert pyarrow.types.is_timestamp(tables[0]["DT"].type)
    files = [save(tmp_path, f"{number}.parquet", as_parquet(table)) for number, table in enumerate(tables)]
    alerts, days = replay_with_summary(tmp_path, files)
    assert (breach_records(alerts), days) == (expected_records(), from_json[1])


def test_real_market_data_contradicts_only_the_made_up_orders(from_json):
    alerts, _ = from_json
    assert {alert["rule"] for alert in alerts if alert["kind"] == "system"} == {"book_contradicted"}
