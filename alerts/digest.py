"""What a pager of plain messages has yet to hear by name: what is over, and what a summary had no room for.

It goes one message at a time, when the route has nothing else to send, so a new page waits for one at most.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from alerts.entry import place_of
from alerts.outbox import SEVERAL, Turn
from alerts.record import Alert, alert_id
from alerts.route import Route
from alerts.storm import STORM_SIZE
from alerts.summary import names, split_by_room

_NAMES_BYTES = 2400


class Item(NamedTuple):
    alert: Alert
    lane: int


class Digest:
    def __init__(self, route: Route, on_delivered: Callable[[Alert], None]) -> None:
        self.items: dict[object, Item] = {}
        self.due_at = math.inf
        self._route = route
        self._on_delivered = on_delivered
        self._message_id = ""
        self._in_message: list[Item] = []

    def add(self, alert: Alert, lane: int, due_at: float) -> None:
        if not self._route.pager.keyed:
            self.items[_key(alert)] = Item(alert, lane)
            self.due_at = min(self.due_at, due_at)

    def forget(self, alert: Alert) -> None:
        """Something later is being said of the same thing."""
        if self.items:
            self.items.pop(_key(alert), None)

    def release(self, lane: int) -> None:
        self.items = {key: item for key, item in self.items.items() if item.lane != lane}
        self._in_message = []  # its letter goes with any lane

    def tick(self, now: float, closing: bool) -> None:
        if self._in_message and not self._route.outbox.chain(self._message_id):
            for item in self._in_message:
                if self.items.get(_key(item.alert)) is item:
                    del self.items[_key(item.alert)]
                self._on_delivered(item.alert)
            self._in_message = []
        if not self.items:
            self.due_at = math.inf
        elif (closing or now >= self.due_at) and not self._in_message and self._route.outbox.is_idle():
            self._send()

    def _send(self) -> None:
        first = min((item.alert for item in self.items.values()), key=lambda alert: alert.state == "open")
        alike = {item.alert.id: item for item in self.items.values() if _sort(item.alert) == _sort(first)}
        alerts, message = [first], first
        if len(alike) > STORM_SIZE:
            alerts, _ = split_by_room([item.alert for item in alike.values()], _NAMES_BYTES)
            text = f"{len(alerts):,} {first.rule} alerts in {names(alerts)}."
            message = replace(first, symbol=None, side=None, message=text, ts=max(a.ts for a in alerts))
        self._message_id = alert_id("digest", first.id)
        self._in_message = [alike[alert.id] for alert in alerts]
        self._route.post(replace(message, id=self._message_id), SEVERAL, Turn.FIRST)


def _key(alert: Alert) -> object:
    """A later word on a symbol's side replaces an earlier one, but never a fact or a withdrawal."""
    return (alert.rule, place_of(alert)) if alert.resolves and not alert.withdrawn else alert.id


def _sort(alert: Alert) -> tuple[str, bool, str]:
    return alert.state, alert.withdrawn, alert.rule
