"""From SIGKILL to a worker that holds every lane and is current again, at 20,000 events/s."""

import statistics
import threading
import time
from contextlib import closing
from random import Random

from feeds.simulator.load import load_mix
from tests.bench import common, load
from tests.bench.common import LANES, RATE, START_NS, SYMBOLS, row
from tests.harness.waiting import wait_for

KILLS = 20
SECONDS = 200


def measure(broker, folder):
    draw, took = Random(1), []
    with closing(common.new_site(broker, folder)) as site:
        planned = load.plan(load_mix(SYMBOLS, RATE * SECONDS, START_NS, common.STEP_NS, seed=1))
        worker = site.start()
        playing = threading.Thread(target=load.play, args=(site, planned))
        playing.start()
        while len(took) < KILLS and playing.is_alive():
            time.sleep(2 * draw.random())
            killed = time.monotonic()
            worker.kill()
            worker = site.start()
            took.append(time.monotonic() - killed)
            wait_for(lambda worker=worker: worker.metric("lanes_held") == LANES, "every lane")
        playing.join()
    figure = f"median {statistics.median(took):.1f} s, worst {max(took):.1f} s of {len(took)} kills"
    row("From SIGKILL to a new worker that is current, with `session_timeout` 6 s", figure)
