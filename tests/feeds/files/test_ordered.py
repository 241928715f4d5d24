"""The short cut gives exactly what the sort gives, or gives up."""

import gzip
import subprocess
from random import Random

import pytest

from feeds.events import SECOND
from feeds.files.ahead import Abandoned
from feeds.files.ordered import OrderedTape
from feeds.files.tape import Tape
from feeds.fix import FixSettings
from feeds.json.encode import encode_event
from feeds.simulator.load import load_symbols_csv
from tests.feeds.fix.messages import TS, report, utc
from tests.harness.worker import COMMAND
from tests.harness.workload import eventful_mix, listings

pytestmark = pytest.mark.slow

EVENTS = eventful_mix(10, 30_000, SECOND // 100, seed=3, fault_rate=0.002)
LINES = [encode_event(event) + b"\n" for event in EVENTS]
EARLY = next(line for line in LINES[100:] if b"SIM0000" in line)
# Orders that come and go. Every third is another unit's.
ORDER_TERMS = "34={} 17={} 37={} 150={} 55=SIM0000 44=9 151=100 20010={} 20008={}"
FIX = [
    report(ORDER_TERMS.format(n + 1, n, n // 2, n % 2 * 4, utc(TS + n * 10**6), "133"[n // 2 % 3])) + b"\n"
    for n in range(1000)
]


def read(kind, tmp_path, *files):
    paths = [tmp_path / f"file{number}" for number in range(len(files))]
    for path, lines in zip(paths, files, strict=True):
        path.write_bytes(b"".join(lines))
    with kind(paths, date=None, symbols=listings(8), fix=FixSettings(), on_unreadable=print) as tape:
        events = [event for batch in tape.batches() for event in batch]
        return events, tape.span, tape.streams, tape.skipped, tape.other_units


def shuffled_a_little(lines):
    stretches = [lines[start : start + 50] for start in range(0, len(lines), 50)]
    return [line for stretch in stretches for line in Random(1).sample(stretch, len(stretch))]


@pytest.mark.parametrize(
    "files",
    [
        [LINES],
        [[gzip.compress(b"".join(LINES), 1)]],
        [shuffled_a_little(LINES)],
        [LINES[0::3], LINES[1::3], LINES[2::3]],
        [LINES[20_000:], LINES[:20_000]],
        [[line for line in LINES if b"nbbo" in line], [line for line in LINES if b"trade" in line]],
        [[line for line in LINES if b"SIM0009" in line]],
        [FIX, LINES],
        [FIX[400:], FIX[:600]],
    ],
    ids=[
        "one",
        "gzip",
        "nearly",
        "dealt",
        "later first",
        "two streams",
        "another firm's",
        "FIX",
        "FIX that overlaps",
    ],
)
def test_ordered_files_give_what_the_sort_gives(tmp_path, files):
    assert read(OrderedTape, tmp_path, *files) == read(Tape, tmp_path, *files)


@pytest.mark.parametrize(
    "files",
    [[[*LINES, EARLY]], [[*LINES, b"oops\n"]], [LINES, []], [LINES[:1] * 120_000], [FIX[:900] + FIX[902:]]],
    ids=["out of order", "unreadable", "empty file", "one instant", "a gap in FIX"],
)
def test_anything_else_is_abandoned(tmp_path, files):
    with pytest.raises(Abandoned):
        read(OrderedTape, tmp_path, *files)


@pytest.mark.parametrize("tail", [b"", EARLY, b"oops\n"], ids=["in order", "out of order", "unreadable"])
def test_replay_of_a_file_says_just_what_replay_of_a_pipe_says(tmp_path, tail):
    (tmp_path / "symbols.csv").write_text(load_symbols_csv(10))
    (tmp_path / "stdin").write_bytes(data := b"".join(LINES) + tail)
    assert OrderedTape.is_worth_trying([tmp_path / "stdin"])

    def replay(name):
        command = [*COMMAND, "replay", name, "--symbols", "symbols.csv", "--json", "--summary", "days.csv"]
        done = subprocess.run(command, input=data, cwd=tmp_path, capture_output=True)
        return done.returncode, done.stdout, done.stderr, (tmp_path / "days.csv").read_text()

    by_name = replay("stdin")
    assert by_name == replay("-")
    assert by_name[1].count(b'"breach"') > 50
