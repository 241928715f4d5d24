"""Symbols that change lanes with the partition count or the partitioner, and leave their state. No I/O."""

from typing import Final

from msgspec import Struct

from alerts import catalogue
from feeds.events import Event
from feeds.kafka.cursor import Cursor
from monitor.engine.core import Engine
from monitor.live.roster import Roster
from monitor.live.system_alerts import SystemAlerts
from state.calendar import day_of

MOVED: Final = "it came from another lane without its orders, position or halt"
_MOST_NAMED: Final = 10


class SavedMoves(Struct):
    """By symbol, the close of the session for which it is in doubt."""

    arrived: dict[str, int] = {}
    departed: dict[str, int] = {}  # for its new lane, which may be taken over later than this one


def next_close_ns(ns: int) -> int:
    day = day_of(ns)
    while day.close_ns <= ns:
        day = day_of(day.end_ns)
    return day.close_ns


class Moves:
    def __init__(self, lane: int, saved: SavedMoves, system_alerts: SystemAlerts) -> None:
        self._lane = lane
        self._arrived, self._departed = dict(saved.arrived), dict(saved.departed)
        self._system_alerts = system_alerts
        self._backlog_ends: list[int] = []  # by stream

    def save(self, clock_ns: int) -> SavedMoves:
        for symbols in (self._arrived, self._departed):
            for symbol in [symbol for symbol, close_ns in symbols.items() if close_ns < clock_ns]:
                del symbols[symbol]
        return SavedMoves(dict(self._arrived), dict(self._departed))

    def see_off(self, engine: Engine, roster: Roster, wall_ns: int) -> None:
        """Ends the alerts of the symbols that are now another lane's."""
        for symbol in engine.listings():
            if (lane := roster.lane_of.get(symbol, self._lane)) != self._lane:
                engine.resolve_all(symbol, farewell(lane))
                self._departed[symbol] = next_close_ns(max(wall_ns, engine.clock_ns()))

    def welcome(self, symbols: dict[str, int], wall_ns: int) -> None:
        self._arrived |= symbols
        names = sorted(symbols)
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        message = (
            f"{', '.join(names[:_MOST_NAMED])}{more} moved to lane {self._lane} without their orders, "
            "positions or halts. Their verdicts are suspect until the next close: check them by hand."
        )
        self._system_alerts.open(catalogue.SYMBOLS_MOVED, wall_ns, message, {"symbols": names})

    def in_doubt(self, clock_ns: int) -> list[str]:
        return [symbol for symbol, close_ns in self._arrived.items() if clock_ns <= close_ns]

    def caught_up(self, cursors: list[Cursor]) -> None:
        self._backlog_ends = self._backlog_ends or [cursor.position for cursor in cursors]

    def was_sent_before(self, event: Event) -> bool:
        """Before its symbol left, so that its producer is not at fault."""
        ends = self._backlog_ends
        return event.symbol in self._departed and (not ends or event.place < ends[event.stream])


def farewell(new_lane: int) -> str:
    return f"not known to be cured; lane {new_lane} watches it from here on, and starts it afresh"
