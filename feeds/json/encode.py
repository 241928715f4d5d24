"""One event to one line of JSON: the inverse of `feeds.json.decode`."""

import orjson

from feeds import events
from feeds.events import DOLLAR, Event
from feeds.json import wire
from feeds.rows import FIELDS, row_of

_HEADS: dict[type[Event], dict[str, str]] = {
    events.NewOrder: {"type": "order", "action": "new"},
    events.Replace: {"type": "order", "action": "replace"},
    events.Cancel: {"type": "order", "action": "cancel"},
    events.Fill: {"type": "order", "action": "fill"},
    events.Bust: {"type": "order", "action": "bust"},
    events.Trade: {"type": "trade"},
    events.TradeCancel: {"type": "trade_cancel"},
    events.Status: {"type": "status"},
    events.Nbbo: {"type": "nbbo"},
    events.Quote: {"type": "quote"},
    events.Luld: {"type": "luld"},
    events.Imbalance: {"type": "imbalance"},
    events.Heartbeat: {"type": "heartbeat"},
    events.Doubt: {"type": "doubt"},
}
# What `publish` writes to a mapped topic starts so, and is not put through the mapping.
OWN_FORM = b'{"dmm_monitor":1,'
_PRICES = frozenset(wire.PRICE_FIELDS)


def encode_event(event: Event) -> bytes:
    record: dict[str, object] = dict(_HEADS[type(event)])
    for name, value in zip(FIELDS[type(event)], row_of(event)[1:], strict=True):
        if name == "buy":
            record["side"] = "buy" if value else "sell"
        elif value is None or value is False or value == "" or name in ("source", "place"):
            continue
        elif name == "ioc":
            record["tif"] = "ioc"
        else:
            record[name] = value / DOLLAR if name in _PRICES else value
    return orjson.dumps(record)


def encode_marked(event: Event) -> bytes:
    return OWN_FORM + encode_event(event)[1:]
