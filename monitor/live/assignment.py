"""The lanes that this worker holds now. The fetcher feeds them through this."""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Final

from feeds.kafka.cursor import Cursor, Record
from feeds.kafka.merge import NEVER
from feeds.kafka.waits import Waits
from feeds.registry.gate import Gate
from monitor.live.checkpointer import Checkpointer, Shared
from monitor.live.inputs import waits_for
from monitor.live.lane import Lane
from monitor.live.sink import WorkerSink
from monitor.status.worker import WorkerStatus

log: Final = logging.getLogger(__name__)

Spawn = Callable[[Coroutine[None, None, None]], "asyncio.Task[None]"]


class Assignment:
    def __init__(self, sink: WorkerSink, worker_status: WorkerStatus, spawn: Spawn, gate: Gate) -> None:
        self.gate = gate
        self.lanes: dict[int, Lane] = {}  # those that have been taken over
        self.checkpointers: dict[int, Checkpointer] = {}
        self.waits: Waits | None = None  # shared by the lanes
        self.settled_at_ns = 0  # after an outage: by when producers should have reconnected
        self.log_doubts: list[str] = []  # about the input topics; every lane reads this very list
        self.has_released = False  # a lane, whose memory only a full collection frees
        self._sink = sink
        self._worker_status = worker_status
        worker_status.late_events = lambda number: self.lanes[number].repairer.late_events
        self._spawn = spawn
        self._tasks: dict[int, asyncio.Task[None]] = {}

    def assign(self, numbers: set[int], shared: Shared) -> None:
        """A lane that stays here keeps its state, and is watched throughout."""
        self.waits = self.waits or waits_for(shared.settings)
        log.info("holding lanes %s of %d", sorted(numbers), self._worker_status.lane_count)
        for number in self.checkpointers.keys() - numbers:
            self._release(number)
            self.has_released = True
        for checkpointer in self.checkpointers.values():
            checkpointer.claimed = False  # another worker may have had it meanwhile
        for number in sorted(numbers - self.checkpointers.keys()):
            self.checkpointers[number] = Checkpointer(number, shared, self.waits)
            self._tasks[number] = self._spawn(self.checkpointers[number].run(self._add))

    async def checkpoint_all(self, seconds: float, clean: bool = False) -> bool:
        """Whether there was time for all."""
        if clean:
            for task in self._tasks.values():
                task.cancel()
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await asyncio.gather(*(k.checkpoint(clean, hurry=True) for k in self.checkpointers.values()))
                return True
        return False

    def cursors(self) -> list[Cursor]:
        if self._sink.writer.full():
            return []
        waiting = self.gate.waiting
        return [cursor for lane in self.lanes.values() for cursor in lane.wanted() if cursor not in waiting]

    def next_look_ns(self) -> int:
        return min((lane.next_look_ns() for lane in self.lanes.values()), default=NEVER)

    def take(self, cursor: Cursor, records: list[Record], next_offset: int, arrived_ns: int) -> None:
        if lane := self._lane_of(cursor):
            if (count := self.gate.admitted(cursor, records)) < len(records):
                records, next_offset = records[:count], records[count].offset
            lane.take(cursor, records, next_offset, arrived_ns)

    def missed(self, cursor: Cursor, resumes_at: int) -> None:
        if lane := self._lane_of(cursor):
            lane.missed(cursor, resumes_at)

    def settle(self) -> None:
        for lane in self.lanes.values():
            lane.step()

    def _lane_of(self, cursor: Cursor) -> Lane | None:
        """None if the lane was lost while the fetch was under way."""
        lane = self.lanes.get(cursor.partition)
        return lane if lane is not None and lane.cursors[cursor.stream] is cursor else None

    def _add(self, lane: Lane) -> None:
        lane.merge.distrust(self.settled_at_ns - time.monotonic_ns())
        lane.health.log_doubts = self.log_doubts
        lane.health.review_doubts(time.time_ns())
        self.lanes[lane.number] = lane
        self._worker_status.engines[lane.number] = lane.engine

    def _release(self, number: int) -> None:
        del self.checkpointers[number]
        self._tasks.pop(number).cancel()
        self._worker_status.engines.pop(number, None)
        self._sink.dispatcher.release(number)
        if lane := self.lanes.pop(number, None):
            lane.system_alerts.end(
                lane.system_alerts.alerts(), time.time_ns(), f"Lane {number} has gone to another worker."
            )
