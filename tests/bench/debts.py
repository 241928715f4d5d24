"""The cost of re-entry debts as they pile up unpaid."""

import gc
import time

from feeds.events import DOLLAR, SECOND, Fill, Heartbeat, NewOrder, Replace, Trade
from state.checkpoint import save_security
from tests.bench.common import row
from tests.harness.cases import at, parse

COUNTS = (2_000, 20_000)


def pile_up(count, step_ns):
    """Seconds to let them all fall overdue and then pay them, and milliseconds to save them again."""
    case, start_ns = parse("use rising"), at("10:00:00")
    engine, piling = case.engine(), []
    engine.apply(case.events)
    for number in range(count):
        ts = start_ns + number * step_ns
        piling += [
            Fill(ts, "XYZ", "", 0, f"x{number}", True, 100_100_000 + number % 20 * 10_000, 100, "remove"),
            Replace(ts + 1, "XYZ", "", 0, "s", 101 * DOLLAR),
            Trade(ts + 2, "XYZ", "", 0, 100 * DOLLAR, 100, "N"),
        ]
    end_ns = piling[-1].ts + 60 * SECOND
    paying = [NewOrder(end_ns + n, "XYZ", "", 0, "r", False, 100, 100_200_000) for n in range(count)]
    spans = []
    for work in (
        lambda: engine.apply([*piling, Heartbeat(end_ns, "", "", 0)]),
        lambda: save_security(engine.securities["XYZ"]),
        lambda: engine.apply(paying[:1]),
        lambda: save_security(engine.securities["XYZ"]),
        lambda: engine.apply(paying[1:]),
    ):
        began = time.process_time()
        work()
        spans.append(time.process_time() - began)
    assert sum(alert.rule == "reentry" for alert in engine.take_alerts()) == 2 * count
    return spans[0] + spans[2] + spans[4], 1000 * spans[3]


def measure(broker, folder):
    gc.set_threshold(100_000)  # as a replay does
    for title, step_ns in (("ten a second", SECOND // 10), ("all within their time at once", 1_000)):
        few, many = (min(pile_up(count, step_ns) for _ in range(3)) for count in COUNTS)
        times = f"{few[0]:.2f} s and {many[0]:.2f} s, {many[0] / few[0]:.1f} times as long"
        row(f"{COUNTS[0]:,} and {COUNTS[1]:,} unpaid debts, {title}", f"{times}; {many[1]:.1f} ms to save")
