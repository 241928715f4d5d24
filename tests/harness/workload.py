"""A seeded stretch of trading with many breaches, and what a replay of it finds."""

import asyncio
import tempfile
from functools import cache
from pathlib import Path
from random import Random

import msgspec

from feeds.events import DOLLAR, SECOND, Fill, Heartbeat, Quote, Status, Trade
from feeds.kafka.publisher import publish
from feeds.simulator.load import load_mix, load_symbols_csv
from monitor.config.settings import Settings
from monitor.config.symbols_file import read_listings
from monitor.engine.core import Engine
from tests.harness.story import TEN_O_CLOCK_NS
from tests.harness.waiting import wait_for

START_NS = TEN_O_CLOCK_NS - 905 * SECOND  # five seconds before the band tightens


@cache
def listings(symbols):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "symbols.csv")
        path.write_text(load_symbols_csv(symbols))
        return read_listings(path)


def eventful_mix(symbols, count, step_ns, seed, fault_rate, start_ns=START_NS):
    """In the engine's order. Threes of events share a stamp, and it ends with a heartbeat."""
    draw, events = Random(seed), []
    for event in load_mix(symbols, count, start_ns, step_ns, seed, fault_rate):
        event.ts -= (event.ts - start_ns) % (3 * step_ns)
        events.append(event)
        if type(event) is Trade and draw.random() < 5 * fault_rate:
            events += _incident(draw, event, step_ns)
    events.sort(key=lambda event: (event.ts, event.stream))
    return [*events, Heartbeat(events[-1].ts + 1, "", "", 0)]


def _incident(draw, trade, step_ns):
    ts, symbol, price = trade.ts, trade.symbol, trade.price + DOLLAR // 10
    if draw.random() < 0.7:
        return [
            Quote(ts, symbol, "", 0, "N", trade.price, price, 500, 500),
            Fill(ts + step_ns, symbol, "", 0, "ioc", True, price, draw.choice([100, 20_000]), "remove"),
        ]
    halted = "*" if draw.random() < 0.1 else symbol
    return [Status(ts, halted, "", 0, "halt"), Status(ts + 10 * step_ns, halted, "", 0, "resume")]


def verdicts(alerts):
    """Records that repeat count once. Takes alerts, or their JSON form."""
    records = [alert if isinstance(alert, dict) else msgspec.structs.asdict(alert) for alert in alerts]
    fields = ("ts", "id", "state", "rule", "symbol", "since", "message")
    return sorted(
        {tuple(record[field] for field in fields) for record in records if record["kind"] != "system"}
    )


def replayed(symbols, events):
    settings = Settings()
    engine = Engine(listings(symbols).values(), settings.rules, settings.limits)
    engine.apply(events)
    return verdicts(engine.take_alerts())


class Stream:
    """Publishes a mix in the background, about 3,000 events a second, until told to send the rest."""

    SYMBOLS = 30

    def __init__(self, site, count, seed=1, rush=False):
        self.events = eventful_mix(self.SYMBOLS, count, SECOND // 200, seed, fault_rate=0.003)
        self.expected = replayed(self.SYMBOLS, self.events)
        self.sent = 0
        self._site = site
        self._rush = rush
        self._all_sent = False
        site.symbols.write_text(load_symbols_csv(self.SYMBOLS))
        self._publishing = site.submit(publish(site.kafka, self._batches()))

    def send_the_rest(self):
        self._rush = True
        wait_for(lambda: self._all_sent or self._publishing.done(), "the stream to be published", 120)
        assert self._all_sent, self._publishing.result()

    def assert_recorded_as_replayed(self):
        self.send_the_rest()
        wait_for(lambda: set(self.expected) <= set(verdicts(self._site.recorded())), "every alert", 90)
        self._publishing.cancel()
        assert verdicts(self._site.recorded()) == self.expected
        assert len({verdict[3] for verdict in self.expected}) > 5

    async def _batches(self):
        while self.sent < len(self.events):
            size = 5000 if self._rush else 100
            yield self.events[self.sent : self.sent + size]
            self.sent += size
            await asyncio.sleep(0 if self._rush else 0.03)
        self._all_sent = True
        while True:  # a final plain heartbeat would let time run on past the replay's end
            yield self.events[-1:]
            await asyncio.sleep(0.2)
