"""What any release stored opens whole. The samples are never rewritten; a new version adds its own."""

import json
from pathlib import Path

import msgspec
import pytest

from alerts import record
from feeds.kafka.checkpoint_log import CheckpointLog
from monitor.engine import days
from monitor.live import saved_lane, worker_notes

SAMPLES = Path(__file__).with_name("samples")


def versions(module):
    return pytest.mark.parametrize("version", range(1, module.FORMAT_VERSION + 1))


@versions(record)
def test_alert_records(version):
    lines = (SAMPLES / f"alerts-v{version}.jsonl").read_bytes().splitlines()
    assert {json.loads(line)["kind"] for line in lines} == {"breach", "warning", "system"}
    for line in lines:
        assert json.loads(line).items() <= json.loads(record.alert_from_json(line).to_json()).items()


@versions(days)
def test_daily_records(version):
    figure, settings = map(
        days.decode_day_record, (SAMPLES / f"days-v{version}.jsonl").read_bytes().splitlines()
    )
    assert (figure.key(), figure.figure.inside_pct) == (b"2026-03-10/figure/XYZ", 15)
    assert settings.rules["rulebook"] == "approved"


@versions(saved_lane)
def test_the_checkpoint_topic(version):
    entries = msgspec.msgpack.decode((SAMPLES / f"checkpoint-topic-v{version}.msgpack").read_bytes())
    assert (
        CheckpointLog("dmm-monitor", 0).latest(entries) == (SAMPLES / f"lane-v{version}.msgpack").read_bytes()
    )


@versions(worker_notes)
def test_a_workers_notes(version, caplog):
    data = (SAMPLES / f"worker-notes-v{version}.json").read_bytes()
    standing, ended = worker_notes.decode_notes(data, "sample")
    assert (standing.opened.rule, standing.resolved) == ("broker_unreachable", None)
    assert (ended.about, ended.resolved.id) == ("fetches", ended.opened.id)
    assert worker_notes.decode_notes(data.replace(b'"v":%d}' % version, b'"v":99}'), "sample") == []
    assert "newer than this release" in caplog.text
