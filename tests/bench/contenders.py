"""What a team might run instead:  python -m tests.bench.contenders NAME BOOTSTRAP EVENTS TOPIC...

Each prints its CPU seconds and wall seconds from its first event to its last, and exits.
The peers check the Defined Limit alone, and put nothing in order across topics.
"""

import os
import sys
import tempfile
import time
import uuid
from functools import partial

import orjson


class Meter:
    def __init__(self, total):
        self.total, self.count = total, 0

    def add(self, count=1):
        if not self.count:
            self.began = time.process_time(), time.monotonic()
        self.count += count
        if self.count >= self.total:
            print(time.process_time() - self.began[0], time.monotonic() - self.began[1], flush=True)
            os._exit(0)


def beyond_the_limit(book, event):
    """Updates the symbol's state, and says whether a side has no order within 9.5%."""
    if event["type"] == "nbbo":
        book["nbbo"] = [event["bid"], event["ask"]]
    elif event["type"] == "order":
        orders, order_id = book["orders"], event["order_id"]
        if event["action"] == "new":
            orders[order_id] = [event["side"], event["price"]]
        elif event["action"] == "cancel":
            orders.pop(order_id, None)
        elif event["action"] == "replace" and order_id in orders:
            orders[order_id][1] = event["price"]
    if not book["nbbo"] or not book["orders"]:
        return False
    bid, ask = book["nbbo"]
    orders = book["orders"].values()
    has_bid = any(side == "buy" and price >= 0.905 * bid for side, price in orders)
    return not (has_bid and any(side == "sell" and price <= 1.095 * ask for side, price in orders))


def split_fix(message):
    return dict(field.split(b"=", 1) for field in message.split(b"\x01")[:-1])


def bare(bootstrap, topics, meter, decode=orjson.loads):
    import uvloop
    from aiokafka import AIOKafkaConsumer

    async def consume():
        consumer = AIOKafkaConsumer(*topics, bootstrap_servers=bootstrap, auto_offset_reset="earliest")
        await consumer.start()
        while True:
            for records in (await consumer.getmany(timeout_ms=100)).values():
                meter.add(0 if meter.count else 1)
                for record in records:
                    decode(record.value)
                meter.add(len(records))

    uvloop.run(consume())


def quix(bootstrap, topics, meter):
    from quixstreams import Application

    def check(event, state):
        book = state.get("book") or {"nbbo": None, "orders": {}}
        beyond = beyond_the_limit(book, event)
        state.set("book", book)
        meter.add()
        return beyond

    app = Application(
        bootstrap,
        consumer_group=uuid.uuid4().hex,
        auto_offset_reset="earliest",
        state_dir=tempfile.mkdtemp(dir="."),
        loglevel="ERROR",
    )
    orders, trades, quotes = (app.dataframe(app.topic(topic)) for topic in topics)
    orders.concat(trades).concat(quotes).filter(check, stateful=True)
    app.run()


def bytewax(bootstrap, topics, meter):
    import bytewax.operators as op
    from bytewax.connectors.kafka import KafkaSource
    from bytewax.dataflow import Dataflow
    from bytewax.run import cli_main

    def check(book, event):
        book = book or {"nbbo": None, "orders": {}}
        meter.add()
        return book, beyond_the_limit(book, event)

    flow = Dataflow("defined_limit")
    records = op.input("kafka", flow, KafkaSource([bootstrap], topics))
    events = op.map("decode", records, lambda record: (record.key.decode(), orjson.loads(record.value)))
    breaches = op.filter_value("breaches", op.stateful_map("check", events, check), bool)
    op.inspect("page", breaches, lambda *_: None)
    cli_main(flow)


if __name__ == "__main__":
    name, bootstrap, total, *topics = sys.argv[1:]
    contenders = {"bare": bare, "bare_fix": partial(bare, decode=split_fix), "quix": quix, "bytewax": bytewax}
    contenders[name](bootstrap, topics, Meter(int(total)))
