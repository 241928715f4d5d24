"""An event as a checkpoint stores it: its kind's tag, then its fields in order."""

from collections.abc import Callable
from dataclasses import fields
from operator import attrgetter
from typing import Any, Final

from feeds import events
from feeds.events import Event

Row = tuple[Any, ...]

KINDS: Final[dict[int, type[Event]]] = {
    1: events.NewOrder,
    2: events.Replace,
    3: events.Cancel,
    4: events.Fill,
    5: events.Bust,
    6: events.Trade,
    7: events.TradeCancel,
    8: events.Status,
    9: events.Nbbo,
    10: events.Quote,
    11: events.Luld,
    12: events.Imbalance,
    13: events.Heartbeat,
    14: events.Doubt,
    101: events.Reported,
}
FIELDS: Final[dict[type[Event], list[str]]] = {
    kind: [field.name for field in fields(kind)] for kind in KINDS.values()
}
_HEADS: Final[dict[type[Event], Row]] = {kind: (tag,) for tag, kind in KINDS.items()}
_VALUES: Final[dict[type[Event], Callable[[Event], Row]]] = {
    kind: attrgetter(*names) for kind, names in FIELDS.items()
}


def row_of(event: Event) -> Row:
    return _HEADS[type(event)] + _VALUES[type(event)](event)


def event_in(row: Row) -> Event:
    return KINDS[row[0]](*row[1:])
