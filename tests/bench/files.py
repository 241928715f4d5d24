"""Replay against a bare loop over the same file. Both are whole processes, start-up included."""

import os
import statistics
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from feeds.simulator.load import OPENING_EVENTS, load_mix, load_symbols_csv
from tests.bench import made_up
from tests.bench.common import START_NS, STEP_NS, SYMBOLS, row
from tests.harness.market_data import FOLDER
from tests.harness.worker import COMMAND

EVENTS = 3_000_000
MESSAGES = 600_000
ROWS = 4_500_000
A_DAYS_ROWS = 50_001_000
PAIRS = 3
BARE_JSON = "import orjson, sys\nfor line in open(sys.argv[1], 'rb'):\n    orjson.loads(line)"
BARE_FIX = """import sys
for line in open(sys.argv[1], 'rb'):
    dict(field.split(b'=', 1) for field in line.split(b'\\x01')[:-1])"""
BARE_TAQ = (
    "import pyarrow.csv as c, sys\nc.read_csv(sys.argv[1], parse_options=c.ParseOptions(delimiter='|'))"
)


def write(path, lines):
    with path.open("wb") as file:
        file.writelines(lines)
    return path


def seconds(command, environment=None):
    began = time.monotonic()
    subprocess.run(command, env={**os.environ, **(environment or {})}, check=True, capture_output=True)
    return time.monotonic() - began


def replay(folder, symbols, *files):
    (folder / "listed.csv").write_text(load_symbols_csv(symbols))
    return [*COMMAND, "replay", *files, "--symbols", folder / "listed.csv", "--json"]


def compare(title, count, bare, command, path):
    """In turns, so that a busy spell of the host falls on both."""
    pairs = [(seconds([sys.executable, "-c", bare, path]), seconds(command)) for _ in range(PAIRS)]
    theirs, ours = (count / statistics.median(each) for each in zip(*pairs, strict=True))
    ratios = sorted(bare_seconds / our_seconds for bare_seconds, our_seconds in pairs)
    figure = f"{ours:,.0f} a second against {theirs:,.0f}: {statistics.median(ratios):.2f}"
    row(title, f"{figure} ({ratios[0]:.2f} to {ratios[-1]:.2f})")
    path.unlink()


def json_lines(folder, symbols):
    mix = load_mix(symbols, EVENTS - OPENING_EVENTS * symbols, START_NS, STEP_NS, seed=1)
    path = write(folder / "mix.jsonl", made_up.json_lines(mix))
    compare(f"JSON, {symbols:,} symbols", EVENTS, BARE_JSON, replay(folder, symbols, path), path)


def fix_log(folder, symbols):
    opening = write(folder / "opening.jsonl", made_up.json_lines(made_up.opening(symbols, orders=False)))
    path = write(folder / "orders.fix", (line + b"\n" for _, line in made_up.drop_copy(symbols, MESSAGES)))
    compare(f"FIX, {symbols:,} symbols", MESSAGES, BARE_FIX, replay(folder, symbols, opening, path), path)


def taq_files(folder, symbols, rows):
    opening = write(folder / "opening.jsonl", made_up.json_lines(made_up.opening(symbols, orders=True)))
    return opening, write(folder / made_up.TAQ_NAME, made_up.daily_taq(symbols, rows))


def daily_taq(folder, symbols):
    files = taq_files(folder, symbols, ROWS)
    compare(
        f"Daily TAQ quotes, {symbols:,} symbols", ROWS, BARE_TAQ, replay(folder, symbols, *files), files[1]
    )


def a_day_of_taq(folder):
    files = taq_files(folder, SYMBOLS, A_DAYS_ROWS)
    began, memory, disk = time.monotonic(), 0, 0
    with subprocess.Popen(replay(folder, SYMBOLS, *files), stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(OSError):  # it may end meanwhile
                memory, disk = max(memory, _memory(process.pid)), max(disk, _nameless_bytes(process.pid))
            time.sleep(0.5)
    assert not process.returncode
    size, took = files[1].stat().st_size, time.monotonic() - began
    figures = f"{took:.0f} s; at most {memory / 1e6:.0f} MB of memory and {disk / 1e9:.1f} GB of disk"
    row(f"A day of {A_DAYS_ROWS:,} TAQ rows, {size / 1e9:.1f} GB", figures)
    files[1].unlink()


def _memory(pid):
    """With its children's. What they share counts once."""
    own = 1024 * int(Path(f"/proc/{pid}/smaps_rollup").read_text().partition("Pss:")[2].split()[0])
    return own + sum(map(_memory, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()))


def _nameless_bytes(pid):
    files = [file.stat() for file in Path(f"/proc/{pid}/fd").iterdir() if file.is_file()]
    return sum(file.st_size for file in files if not file.st_nlink)


def measure(broker, folder):
    for symbols in (SYMBOLS, 100):
        for part in (json_lines, fix_log, daily_taq):
            part(folder, symbols)
    a_day_of_taq(folder)
    if (tape := FOLDER / "tape-2018").is_dir():
        files = [tape / name for name in ("quotes.csv.gz", "trades.csv.gz", "orders.jsonl.gz")]
        took = seconds([*COMMAND, "replay", *files, "--symbols", tape / "symbols.csv", "--json"])
        row("The 2018 tape (gzipped TAQ CSV, two days)", f"{took:.1f} s")
