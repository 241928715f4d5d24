"""An engine behind a board, driven by hand. As a program, it serves the board and reads events from stdin."""

import asyncio
import json
import sys
from datetime import date

from feeds.events import DOLLAR, SECOND
from feeds.json.decode import decode_event
from monitor.config.settings import HttpSettings, Settings
from monitor.engine.core import Engine
from monitor.status.worker import WorkerStatus
from monitor.web.metrics import Metrics
from monitor.web.server import serve
from state.calendar import day_on
from state.listing import Listing

TEN = day_on(date(2025, 3, 10)).at(10, 0)


def event(second, kind, symbol="XYZ", **fields):
    return {"ts": TEN + round(second * SECOND), "type": kind, "symbol": symbol, **fields}


def order(second, order_id, side, price, qty=100, symbol="XYZ", **fields):
    fields |= {"action": "new", "order_id": order_id, "side": side, "price": price, "qty": qty}
    return event(second, "order", symbol, **fields)


def nbbo(second, bid, symbol="XYZ"):
    return event(second, "nbbo", symbol, bid=bid, ask=round(bid + 0.02, 2))


def tick(second):
    return event(second, "heartbeat")


def opening(*symbols):
    """Each opens at 100.00, with the DMM at 93.00 and 107.00."""
    return [
        *(nbbo(-3, 100, symbol) for symbol in symbols),
        *(order(-2, "b", "buy", 93, symbol=symbol) for symbol in symbols),
        *(order(-2, "s", "sell", 107, symbol=symbol) for symbol in symbols),
        *(event(-1, "trade", symbol, price=100, size=100, venue="N") for symbol in symbols),
    ]


def aggressing_buy(second, price, qty):
    return [
        event(second - 0.2, "quote", venue="N", bid=100, ask=round(price - 0.01, 2), ask_size=500),
        event(second - 0.1, "quote", venue="N", bid=100, ask=price, ask_size=500),
        event(
            second, "order", action="fill", order_id="i", side="buy", price=price, qty=qty, liquidity="remove"
        ),
    ]


class Floor:
    def __init__(self, *symbols):
        listings = [Listing(symbol, 1, 100 * DOLLAR, 5_000_000, ppp=DOLLAR // 2) for symbol in symbols]
        self.engine = Engine(listings, Settings().rules, Settings().limits)
        self.worker_status = WorkerStatus(engines={0: self.engine})

    def apply(self, *events):
        self.engine.apply([decode_event(json.dumps(each).encode(), "test", 0) for each in events])
        for alert in self.engine.take_alerts():
            self.worker_status.record(alert)

    def serve(self, listen="127.0.0.1:0", **settings):
        return serve(self.worker_status, Metrics(self.worker_status), HttpSettings(listen, **settings))


async def main():
    async def read():
        return json.loads(await asyncio.to_thread(sys.stdin.readline) or "null")

    start = await read()
    floor = Floor(*start.pop("symbols"))
    async with floor.serve(**start) as address:
        print(address, flush=True)
        while command := await read():
            floor.apply(*command.get("events", ()))
            floor.worker_status.blind_reasons = command.get("blind", []).copy
            floor.worker_status.lane_count = command.get("lane_count", 1)


if __name__ == "__main__":
    asyncio.run(main())
