"""`make bench`, or some parts of it: `make bench ARGS="files latency"`. Prints a Markdown table."""

import os
import platform
import sys
import tempfile
from pathlib import Path

from monitor.engine import core
from tests.bench import debts, desk, feeds, files, inputs, latency, recovery, state_size, throughput
from tests.harness.kafka import Broker

PARTS = {
    part.__name__.rpartition(".")[2]: part
    for part in (files, inputs, throughput, latency, state_size, debts, recovery, feeds, desk)
}


def main(names):
    if unknown := set(names) - PARTS.keys():
        sys.exit(f"no benchmark is called {', '.join(unknown)}; there are {', '.join(PARTS)}")
    if core.__file__.endswith(".py"):
        sys.exit("this measures the compiled form: use `make bench`")
    processor = Path("/proc/cpuinfo").read_text().partition("model name")[2].split("\n")[0].strip("\t :")
    print(f"{os.cpu_count()} cores of {processor}, Python {platform.python_version()}\n")
    print("| Measure | Result |\n|---|---|", flush=True)
    with tempfile.TemporaryDirectory() as folder, Broker(folder, tuned=True) as broker:
        for name in names or PARTS:
            PARTS[name].measure(broker, Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:])
