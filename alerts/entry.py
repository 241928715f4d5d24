"""An alert as one route keeps it, and which alerts are about the same thing."""

import re
from dataclasses import dataclass
from enum import IntEnum

from alerts.record import Alert

_FIGURE = re.compile(r"(?<![\w-])\d[\d.,]*")

Place = tuple[str, str | None]
Subject = tuple[int, str, str, str | None]


class Told(IntEnum):
    NOT_YET = 0
    OWN_PAGE = 1
    IN_SUMMARY = 2


@dataclass(slots=True, eq=False)
class Entry:
    alert: Alert
    lane: int
    told: Told = Told.NOT_YET
    ending: Alert | None = None  # its resolve, if it was over before it could be told
    maybe_paged: bool = False  # under its own id, by the lane's last owner after its last checkpoint
    summary_id: str = ""  # of a fact in a summary


def place_of(alert: Alert) -> Place:
    """A reader takes the last word on a symbol's side for the truth, whatever its rule."""
    return alert.symbol or alert.id, alert.side


def subject_of(entry: Entry) -> Subject:
    """What flaps. With no symbol, only the words tell one feed's trouble from another's."""
    alert = entry.alert
    return entry.lane, alert.rule, alert.symbol or words_of(alert), alert.side


def words_of(alert: Alert) -> str:
    return _FIGURE.sub("", alert.message)


def asks_the_same(one: Alert, other: Alert) -> bool:
    """Whether a trader who has read one has no need of the other."""
    cures = [(each.evidence.get("cure_price"), each.evidence.get("cure_shares")) for each in (one, other)]
    if cures[0] == cures[1] == (None, None):
        return not one.resolves or one.message == other.message
    return cures[0] == cures[1]
