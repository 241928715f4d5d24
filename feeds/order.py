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
