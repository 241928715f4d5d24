"""Walking thousands of symbols without holding up an alert."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import TypeVar

from monitor.engine.core import Engine
from monitor.status.worker import WorkerStatus
from state.security import Security

SLICE = 32
_PAUSE_SECONDS = 0.001
_BUSY_PAUSE_SECONDS = 0.006

Item = TypeVar("Item")


async def give_way() -> None:
    """A real pause. An event needs several turns of the loop, and `sleep(0)` would put a slice in each."""
    began = time.monotonic()
    await asyncio.sleep(_PAUSE_SECONDS)
    if time.monotonic() - began > 2 * _PAUSE_SECONDS:  # the loop is busy, and pages would queue behind this
        await asyncio.sleep(_BUSY_PAUSE_SECONDS)


async def sliced(items: list[Item], size: int = SLICE) -> AsyncIterator[list[Item]]:
    for start in range(0, len(items), size):
        yield items[start : start + size]
        await give_way()


async def in_slices(
    worker_status: WorkerStatus, size: int = SLICE, only_in_trouble: bool = False
) -> AsyncIterator[tuple[Engine, list[Security]]]:
    for engine in list(worker_status.engines.values()):
        wanted = engine.in_trouble() if only_in_trouble else list(engine.securities.values())
        async for securities in sliced(wanted, size):
            yield engine, securities
