"""The order in which the engine takes events: by time, then by stream, then as they came."""

from operator import attrgetter
from typing import Final

from feeds.events import Event

ORDER: Final = attrgetter("ts", "stream")


def put_in_order(events: list[Event]) -> None:
    """Looking costs a fraction of sorting, and most lists need none."""
    previous_ts = 0
    for at, event in enumerate(events):
        ts = event.ts
        if ts < previous_ts or (ts == previous_ts and event.stream < events[at - 1].stream):
            events.sort(key=ORDER)
            return
        previous_ts = ts


def merged(first: list[Event], second: list[Event]) -> list[Event]:
    """Two lists that are each in order of time. At one instant the first's go first."""
    if not first or not second:
        return first or second
    events: list[Event] = []
    at, next_ts = 0, second[0].ts
    for event in first:
        while next_ts < event.ts:
            events.append(second[at])
            at += 1
            next_ts = second[at].ts if at < len(second) else first[-1].ts
        events.append(event)
    return events + second[at:] if at < len(second) else events
