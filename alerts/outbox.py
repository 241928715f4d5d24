"""One route's undelivered alerts: what goes next, and what is dropped when there is no room."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import count, islice

from alerts.record import Alert

# In place of a lane. No checkpoint holds these letters.
WORKER = -1
SEVERAL = -2  # it is held or dropped with any lane, and its sender writes it again


class Turn(IntEnum):
    FIRST = 0
    LATER = 1
    SPARE = 2  # stray resolves and repeats, which get only the calls that nothing else needs


@dataclass(slots=True, eq=False)
class Letter:
    alert: Alert
    lane: int
    turn: Turn
    queued_at: float
    not_before: float = 0.0
    failures: int = 0
    set_aside: bool = False  # it fails while others get through
    refused: bool = False
    delivered_before: int = 0  # the route's count when this one last failed
    number: int = field(default_factory=count().__next__)

    @property
    def is_repeat(self) -> bool:
        return self.turn is Turn.SPARE and self.alert.state == "open"


class Outbox:
    """The letters of one alert id form a chain, and leave in order whatever their turns."""

    def __init__(self, limit: int, damped: bool, may_send: Callable[[int], bool]) -> None:
        self._limit = limit
        self._damped = damped
        self._may_send = may_send
        self._turns: list[OrderedDict[Letter, None]] = [OrderedDict() for _ in Turn]
        self._chains: dict[str, list[Letter]] = {}
        self._by_worth: list[OrderedDict[str, None]] = [OrderedDict() for _ in range(5)]

    def __len__(self) -> int:
        return sum(map(len, self._turns))

    def in_order(self, lane: int) -> list[Letter]:
        letters = (letter for turn in self._turns for letter in turn if letter.lane == lane)
        return sorted(letters, key=lambda letter: letter.number)

    def chain(self, alert_id: str) -> list[Letter]:
        return self._chains.get(alert_id, [])

    def oldest(self) -> Letter | None:
        """Of the urgent letters that wait for nothing but their turn."""
        return next(self._in_line(Turn.FIRST), None)

    def is_idle(self) -> bool:
        return not self.oldest() and not any(self._in_line(Turn.LATER))

    def is_stuck(self) -> bool:
        return any(letter.set_aside for letter in self._turns[Turn.FIRST])

    def has_news(self, alert_id: str) -> bool:
        return any(not letter.is_repeat for letter in self.chain(alert_id))

    def cancel_opens(self, alert_id: str) -> None:
        for letter in self.chain(alert_id):
            if letter.alert.state == "open":
                self.remove(letter)

    def hurry(self, concerns: Callable[[Alert], bool]) -> None:
        """Puts these before whatever is posted next."""
        for letter in [each for each in self._turns[Turn.LATER] if concerns(each.alert)]:
            del self._turns[Turn.LATER][letter]
            letter.turn = Turn.FIRST
            self._turns[Turn.FIRST][letter] = None

    def put(self, letter: Letter) -> int:
        """Returns how many alerts were dropped to make room."""
        key = letter.alert.id
        if chain := self._chains.get(key):
            if letter.turn is Turn.SPARE and (letter.is_repeat or chain[-1].alert.state == "resolved"):
                return 0
            if chain[-1].turn is Turn.SPARE:
                self.remove(chain[-1])  # overtaken by news
        self._turns[letter.turn][letter] = None
        self._rechain(key, [*self.chain(key), letter])
        # A page or its resolve is never dropped, or the pager would be left saying what is not so.
        least = next(filter(None, self._by_worth[: 3 if self._damped else None]), None)
        if len(self) <= self._limit or least is None:
            return 0
        dropped = self._chains[next(iter(least))]
        for each in dropped:
            self.remove(each)
        return sum(not each.is_repeat for each in dropped)

    def remove(self, letter: Letter) -> None:
        if letter in self._turns[letter.turn]:
            del self._turns[letter.turn][letter]
            key = letter.alert.id
            self._rechain(key, [each for each in self._chains[key] if each is not letter])

    def next(self, now: float, spare_at: float) -> tuple[Letter | None, float]:
        """The letter to send now, or else when to look again."""
        soonest = math.inf
        for letter in self._heads():
            if letter.turn is Turn.SPARE and spare_at > now:
                return None, min(soonest, spare_at)
            if letter.not_before <= now:
                return letter, now
            soonest = min(soonest, letter.not_before)
        return None, soonest

    def other_than(self, stuck: Letter, now: float) -> Letter | None:
        """The least tried, since several in a row may be at fault."""
        others = (each for each in self._heads() if each is not stuck and each.not_before <= now)
        return min(islice(others, 1000), key=lambda letter: letter.failures, default=None)

    def _heads(self) -> Iterator[Letter]:
        letters = (each for turn in self._turns for each in turn if self._may_send(each.lane))
        return (each for each in letters if self._chains[each.alert.id][0] is each)

    def _in_line(self, turn: Turn) -> Iterator[Letter]:
        letters = (each for each in self._turns[turn] if self._may_send(each.lane))
        return (each for each in letters if not self._chains[each.alert.id][0].set_aside)

    def _rechain(self, key: str, chain: list[Letter]) -> None:
        if before := self._chains.pop(key, None):
            del self._by_worth[self._worth(before)][key]
        if chain:
            self._chains[key] = chain
            self._by_worth[self._worth(chain)][key] = None

    def _worth(self, chain: list[Letter]) -> int:
        first, last = chain[0], chain[-1]
        if last.turn is Turn.SPARE and first is last:
            return 0
        if first.alert.kind == "warning" and not self._damped:
            return 1
        if last.alert.state == "resolved":
            return 2 if first.alert.state == "open" else 3
        return 4
