"""Replay against a bare orjson loop over the same file. Both are whole processes, start-up included."""

import os
import statistics
import subprocess
import sys
import time

from feeds.json.encode import encode_event
from feeds.simulator.load import OPENING_EVENTS, load_mix, load_symbols_csv
from tests.bench.common import START_NS, STEP_NS, SYMBOLS, UNCOMPILED, row
from tests.harness.market_data import FOLDER
from tests.harness.worker import COMMAND

EVENTS = 5_000_000
BARE = "import orjson, sys\nfor line in open(sys.argv[1], 'rb'):\n    orjson.loads(line)"


def seconds(command, environment=None):
    def once():
        began = time.monotonic()
        subprocess.run(command, env={**os.environ, **(environment or {})}, check=True, capture_output=True)
        return time.monotonic() - began

    return statistics.median(once() for _ in range(3))


def measure(broker, folder):
    events, symbols = folder / "mix.jsonl", folder / "mix.csv"
    symbols.write_text(load_symbols_csv(SYMBOLS))
    with events.open("wb") as file:
        mix = load_mix(SYMBOLS, EVENTS - OPENING_EVENTS * SYMBOLS, START_NS, STEP_NS, seed=1)
        file.writelines(encode_event(event) + b"\n" for event in mix)
    bare = seconds([sys.executable, "-c", BARE, events])
    row("Bare `orjson.loads` loop", f"{EVENTS / bare:,.0f} events/s")
    for form, environment in (("compiled", None), ("uncompiled", UNCOMPILED)):
        ours = seconds([*COMMAND, "replay", events, "--symbols", symbols, "--json"], environment)
        row(f"Replay, {form}", f"{EVENTS / ours:,.0f} events/s, {bare / ours:.2f} of bare")
    events.unlink()
    if (tape := FOLDER / "tape-2018").is_dir():
        files = [tape / name for name in ("quotes.csv.gz", "trades.csv.gz", "orders.jsonl.gz")]
        took = seconds([*COMMAND, "replay", *files, "--symbols", tape / "symbols.csv", "--json"])
        row("Replay of the 2018 tape (gzipped TAQ CSV, two days)", f"{took:.1f} s")
