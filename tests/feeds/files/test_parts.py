"""Parquet and zip."""

import gzip
import json
import os
import sys
import threading
import zipfile
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import pyarrow as pa
import pytest

from feeds.errors import UnusableInput
from feeds.events import Trade
from feeds.files.parquet import MAX_COLUMNS
from feeds.files.parts import MAX_MEMBERS
from tests.feeds.files import samples
from tests.feeds.files.reading import as_parquet, as_zip, at, read, save
from tests.harness import foreign

TRADE = {"EX": ["N"], "SYMBOL": ["NA"], "SIZE": [100], "PRICE": [10.1]}
DAY = {"DATE": [date(2026, 3, 10)]}
MOMENT = datetime(2026, 3, 10, 13, 30, 0, 123456, UTC)


@pytest.mark.parametrize(
    "columns",
    [
        {"DT": pa.array([MOMENT], pa.timestamp("ns", "America/New_York"))},
        {"DT": [at("09:30:00.123456")]},
        DAY | {"TIME_M": [time(9, 30, 0, 123456)]},
        DAY | {"TIME_M": [timedelta(hours=9.5, microseconds=123456)]},
        DAY | {"TIME_M": [34200.123456]},
        DAY | {"Time": [93000200000000], "Participant_Timestamp": [93000123456000.0]},
        {"DT": [MOMENT], "Participant_Timestamp": [float("nan")], "TR_SCOND": pa.nulls(1)},
        {
            "DT": [MOMENT],
            "PRICE": [Decimal("10.10")],
            "SIZE": [100.0],
            "EX": pa.array(["N"]).dictionary_encode(),
        },
        {"DT": [MOMENT], "PRICE": pa.array([10.1], pa.float32()), "EX": [b"N"]},
        {"DT": [MOMENT], "note": ['a\t"b"\n'], "raw": [b"\xff"], "legs": [[{"a": 1}]]},
    ],
)
def test_parquets_own_types_are_read_exactly(tmp_path, columns):
    found = read(save(tmp_path, "t.parquet", as_parquet(pa.table(TRADE | columns))))
    assert (found.events, found.problems) == (
        [Trade(at("09:30:00.123456"), "NA", "", 0, 10_100_000, 100, "N")],
        [],
    )


def test_a_parquet_timestamp_with_no_zone_is_refused(tmp_path):
    found = read(save(tmp_path, "t", as_parquet(pa.table(TRADE | {"DT": [MOMENT.replace(tzinfo=None)]}))))
    assert "has no time zone" in found.problems[0]


def test_nested_parquet_is_mapped_by_its_paths(tmp_path):
    line, mappings = foreign.RECORDS.splitlines()[1], foreign.settings(tmp_path).mapping
    parquet = save(tmp_path, "sales-1.parquet", as_parquet(pa.Table.from_pylist([json.loads(line)])))
    (trade,) = read(parquet, mappings=mappings).events
    assert [trade] == read(save(tmp_path, "sales-1", line), mappings=mappings).events


def test_without_the_extra_parquet_says_how_to_get_it(tmp_path, monkeypatch):
    path = save(tmp_path, "t", as_parquet(pa.table(TRADE)))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(UnusableInput, match=r"dmm-monitor\[parquet\]"):
        read(path)


MEMBERS = {
    "day/trades.psv.gz": gzip.compress(samples.DAILY_TRADES.encode()),
    "events.jsonl": samples.EVENTS.encode(),
    "t.parquet": as_parquet(pa.table(TRADE | {"DT": [MOMENT]})),
}


@pytest.mark.parametrize("through_a_pipe", [False, True])
def test_a_zip_archive_is_read_as_its_files_and_lends_them_its_date(tmp_path, through_a_pipe):
    loose = [save(tmp_path, name.replace("/", "_20260310_"), data) for name, data in MEMBERS.items()]
    path, data = tmp_path / "20260310.zip", as_zip({**MEMBERS, "day/": b"", "__MACOSX/._t": b"\0\5"})
    if through_a_pipe:
        os.mkfifo(path)
        threading.Thread(target=path.write_bytes, args=(data,), daemon=True).start()
    else:
        path.write_bytes(data)
    found = read(path)
    assert (found.events, found.problems) == (read(*loose).events, [])
    assert {event.source for event in found.placed} == {f"20260310.zip/{name}" for name in MEMBERS}


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: as_zip(MEMBERS)[:-30], "damaged or cut short"),
        (
            lambda: as_zip({"a": b"{}"}, zipfile.ZIP_STORED).replace(b"{}", b"[]"),
            "file/a: the zip data is damaged",
        ),
        (lambda: as_zip({"a": as_zip(MEMBERS)}), "itself packed"),
        (lambda: as_zip({"a": b"{}"}, zipfile.ZIP_BZIP2), "other than by deflate"),
        (lambda: as_zip({"[Content_Types].xml": b""}), "a workbook"),
        (lambda: as_zip(dict.fromkeys(map(str, range(MAX_MEMBERS + 1)), b""), zipfile.ZIP_STORED), "at most"),
        (lambda: MEMBERS["t.parquet"][:-30], "Parquet data cannot be read"),
        (lambda: as_parquet(pa.table({str(n): [1] for n in range(MAX_COLUMNS + 1)})), "columns are over"),
    ],
    ids=[
        "cut zip",
        "bad member",
        "zip in zip",
        "bzip2",
        "workbook",
        "many files",
        "cut parquet",
        "many columns",
    ],
)
def test_what_cannot_be_unpacked_is_refused_with_the_cause(tmp_path, make, cause):
    with pytest.raises(UnusableInput, match=cause):
        read(save(tmp_path, "file", make()))
