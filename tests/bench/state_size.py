"""The cost of a quote as symbols and resting orders grow, and memory over a week."""

import gc
import statistics
import time
from itertools import chain, islice
from multiprocessing import get_context
from pathlib import Path

from feeds.events import DOLLAR, SECOND, Nbbo, NewOrder
from feeds.json.decode import decode_event
from feeds.json.encode import encode_event
from feeds.simulator.load import OPENING_EVENTS, load_mix
from monitor.config.settings import Settings
from monitor.engine.core import Engine
from tests.bench.common import START_NS, STEP_NS, SYMBOLS, row
from tests.harness.simulation import days_of_trading
from tests.harness.workload import listings


def quote_cost(symbols, resting):
    """Nanoseconds to decode and apply one, and to apply it alone."""
    settings = Settings()
    engine = Engine(listings(symbols).values(), settings.rules, settings.limits)
    mix = load_mix(symbols, 1_000_000, START_NS, STEP_NS, seed=1)
    engine.apply(list(islice(mix, OPENING_EVENTS * symbols)))
    for listing in listings(symbols).values():
        prices = (listing.prev_close * (n + 1) // (resting + 50) // 10_000 * 10_000 for n in range(resting))
        sides = chain.from_iterable(
            ((True, price), (False, 2 * listing.prev_close - price + DOLLAR)) for price in prices
        )
        now_ns = engine.clock_ns() + 1
        engine.apply(
            [
                NewOrder(now_ns, listing.symbol, "", 0, f"r{n}", buy, 100, p)
                for n, (buy, p) in enumerate(sides)
            ]
        )
    lines = [encode_event(event) for event in mix if type(event) is Nbbo]
    gc.collect()
    gc.freeze()
    whole, applying = [], []
    for start in range(0, len(lines) - 1000, 1000):
        began = time.perf_counter_ns()
        quotes = [decode_event(line, "", 0) for line in lines[start : start + 1000]]
        decoded = time.perf_counter_ns()
        engine.apply(quotes)
        whole.append((time.perf_counter_ns() - began) / 1000)
        applying.append((time.perf_counter_ns() - decoded) / 1000)
    return statistics.median(whole), statistics.median(applying)


def week():
    resident = []
    for _ in days_of_trading(SYMBOLS, days=5, events_a_day=2_000_000, step_ns=SECOND // 100):
        resident.append(int(Path("/proc/self/status").read_text().partition("VmRSS:")[2].split()[0]) // 1024)
    return resident


def afresh(function, *arguments):
    with get_context("spawn").Pool(1) as process:
        return process.apply(function, arguments)


def measure(broker, folder):
    usual = afresh(quote_cost, SYMBOLS, 0)
    row("A quote at 3,000 symbols", f"{usual[0]:.0f} ns, of which the engine {usual[1]:.0f}")
    for title, symbols, resting in (
        ("at 30,000 symbols", 30_000, 0),
        ("with 1,000 orders a side", SYMBOLS, 1000),
    ):
        cost = afresh(quote_cost, symbols, resting)
        ratios = f"{cost[0] / usual[0]:.2f} times the usual; the engine alone {cost[1] / usual[1]:.2f}"
        row(f"A quote {title}", f"{cost[0]:.0f} ns, {ratios}")
    by_day = ", ".join(map(str, afresh(week)))
    row("Memory after each day of a week (3,000 symbols, 2 million events a day)", f"{by_day} MB")
