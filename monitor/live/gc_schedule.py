"""Collecting garbage in small steps. Left to itself, Python now and then stops to walk every symbol."""

import asyncio
import gc
import time
from typing import Final

from feeds.events import MINUTE
from monitor.live.assignment import Assignment
from state.calendar import day_of

_STEP_SECONDS: Final = 0.1
_FULL_EVERY_NS: Final = 10 * MINUTE


async def collect(assignment: Assignment) -> None:
    """A full collection waits for the close, unless a lane has gone."""
    gc.disable()
    full_ns = time.time_ns()
    while True:
        await asyncio.sleep(_STEP_SECONDS)
        now_ns = time.time_ns()
        if assignment.has_released or (
            now_ns - full_ns > _FULL_EVERY_NS and not day_of(now_ns).in_session(now_ns)
        ):
            assignment.has_released, full_ns = False, now_ns
            gc.collect()
        else:
            gc.collect(1)
