import json

import pytest

from feeds.errors import Unreadable
from feeds.events import Fill, Imbalance, Nbbo, NewOrder, Replace, Status, Trade
from feeds.json.decode import MAX_EVENT_BYTES, decode_event

TS = 1_773_151_200 * 10**9
HEAD = (TS, "XYZ", "file", 3)
NEW = {"type": "order", "action": "new", "order_id": "a", "side": "buy", "price": 10, "qty": 100}
FILL = NEW | {"action": "fill", "liquidity": "add"}
IMBALANCE = {"type": "imbalance", "side": "buy"}
TRADE = {"type": "trade", "price": 10, "size": 0.5, "venue": "N"}


def decode(fields):
    return decode_event(json.dumps({"ts": TS, "symbol": "XYZ"} | fields).encode(), "file", 3)


@pytest.mark.parametrize(
    ("fields", "event"),
    [
        (NEW | {"desk": {"a": [1]}}, NewOrder(*HEAD, "a", True, 100, 10_000_000)),
        (NEW | {"order_id": 7, "price": "10.000001"}, NewOrder(*HEAD, "7", True, 100, 10_000_001)),
        (NEW | {"order_type": "moc", "price": None}, NewOrder(*HEAD, "a", True, 100, 0, order_type="moc")),
        (NEW | {"side": "Sell", "tif": "IOC"}, NewOrder(*HEAD, "a", False, 100, 10_000_000, ioc=True)),
        (NEW | {"type": "ORDER", "qty": "100"}, NewOrder(*HEAD, "a", True, 100, 10_000_000)),
        (NEW | {"qty": 100.0, "display_qty": 0}, NewOrder(*HEAD, "a", True, 100, 10_000_000, 0)),
        ({"type": "order", "action": "replace", "order_id": "a", "qty": 0}, Replace(*HEAD, "a", qty=0)),
        (FILL | {"liquidity": "REMOVE"}, Fill(*HEAD, "a", True, 10_000_000, 100, "remove")),
        (TRADE | {"venue": "n", "conditions": "f i"}, Trade(*HEAD, 10_000_000, 0.5, "N", "F I")),
        (IMBALANCE | {"auction": "Close"}, Imbalance(*HEAD, "buy", 0, 0, 0, "close")),
        (IMBALANCE | {"auction": "ipo"}, Imbalance(*HEAD, "buy", 0, 0, 0)),
        (IMBALANCE | {"auction": 3}, Imbalance(*HEAD, "buy", 0, 0, 0)),
        ({"type": "nbbo", "bid": None}, Nbbo(*HEAD, 0, 0)),
        ({"type": "nbbo", "ts": "2026-03-10T10:00:00-04:00", "bid": 0, "ask": 1}, Nbbo(*HEAD, 0, 1_000_000)),
        ({"type": "status", "symbol": "*", "status": "Halt"}, Status(TS, "*", "file", 3, "halt")),
    ],
)
def test_an_event_is_read_in_any_plain_spelling(fields, event):
    assert decode(fields) == event


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"type": "nbbbo"}, "type: .*nbbbo"),
        (NEW | {"ts": TS // 10**6}, "looks like milliseconds"),
        (NEW | {"ts": TS / 10**9}, "looks like seconds"),
        (NEW | {"ts": float(TS)}, "floating-point"),
        (NEW | {"ts": True}, "ts"),
        (NEW | {"symbol": "*"}, "only a status"),
        (NEW | {"order_id": ""}, "order_id is missing"),
        (NEW | {"side": None}, "side is missing"),
        (NEW | {"side": "short"}, "side: .*short"),
        (NEW | {"qty": 0}, "qty"),
        (NEW | {"qty": -1}, "qty"),
        (NEW | {"qty": 1.5}, "qty"),
        (NEW | {"price": None}, "price is missing"),
        (NEW | {"price": -1}, "price"),
        (NEW | {"price": float("nan")}, "not JSON"),
        (FILL | {"liquidity": None}, "liquidity is missing"),
        ({"type": "order", "action": "bust"}, "exec_id is missing"),
        (TRADE | {"venue": "NYSE"}, "tape letter"),
        (TRADE | {"pad": "x" * MAX_EVENT_BYTES}, "over the limit"),
    ],
)
def test_a_bad_event_is_refused_with_its_field(fields, cause):
    with pytest.raises(Unreadable, match=cause):
        decode(fields)


@pytest.mark.parametrize(
    ("line", "cause"),
    [(b"[1]", "not a JSON object"), (b'{"a":"\xff"}', "not JSON"), (b'{"a":' + b"[" * 9999, "nested deeper")],
    ids=["array", "bytes", "depth"],
)
def test_a_line_that_is_no_event_is_refused(line, cause):
    with pytest.raises(Unreadable, match=cause):
        decode_event(line, "file", 1)
