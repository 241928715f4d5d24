"""Giving out recorded events at a multiple of the pace at which they happened."""

import asyncio
import time
from bisect import bisect_right
from collections.abc import AsyncIterator, Iterable
from operator import attrgetter
from typing import Final

from feeds.events import SECOND, Event, Heartbeat

_LONGEST_SILENCE: Final = 0.05  # seconds


async def paced(batches: Iterable[list[Event]], speed: float) -> AsyncIterator[list[Event]]:
    """A speed of 0 is flat out. At any other, heartbeats let time pass in a quiet spell."""
    first_ns = started_ns = 0
    for batch in batches:
        if not speed:
            yield batch
            continue
        if not first_ns:
            first_ns, started_ns = batch[0].ts, time.monotonic_ns()
        start = 0
        while start < len(batch):
            now_ns = first_ns + int((time.monotonic_ns() - started_ns) * speed)
            end = bisect_right(batch, now_ns, start, key=attrgetter("ts"))
            if end == len(batch):
                yield batch[start:]
                break
            yield [*batch[start:end], Heartbeat(now_ns, "", "", 0)]
            start = end
            due_in_ns = (batch[end].ts - first_ns) / speed - (time.monotonic_ns() - started_ns)
            await asyncio.sleep(min(due_in_ns / SECOND, _LONGEST_SILENCE))
