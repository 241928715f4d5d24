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

_RENEW_SECONDS: Final = 0.05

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
        self._topic_ids: dict[str, object] = {}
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
        for number in sorted(numbers - self.checkpointers.keys()):
            self.checkpointers[number] = Checkpointer(number, shared, self.waits)
            self._tasks[number] = self._spawn(self.checkpointers[number].run(self._add))

    def lose(self) -> None:
        """Whatever comes back starts from the latest checkpoint and the record, whoever wrote them."""
        for number in list(self.checkpointers):
            log.warning("lane %d may have had another worker, and is given up", number)
            self._release(number)

    async def keep_leases(self, heard_ns: Callable[[], int]) -> None:
        while True:
            await asyncio.sleep(_RENEW_SECONDS)
            for checkpointer in self.checkpointers.values():
                checkpointer.outlet.renew(heard_ns())

    def is_confirmed(self, number: int) -> bool:
        return number in self.lanes and self.checkpointers[number].outlet.is_open()

    def mark_changed(self) -> None:
        for lane in self.lanes.values():
            lane.changed = True

    def rewrite_open_alerts(self) -> None:
        for number, lane in self.lanes.items():
            for alert in (*lane.revisions.firing(), *lane.system_alerts.alerts()):
                self.checkpointers[number].outlet.rewrite(alert, number)

    async def checkpoint_all(self, seconds: float, clean: bool = False) -> bool:
        """Whether all were written in time."""
        if clean:
            for task in self._tasks.values():
                task.cancel()
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                checkpoints = (k.checkpoint(clean, hurry=True) for k in self.checkpointers.values())
                return all(await asyncio.gather(*checkpoints))
        return False

    def cursors(self) -> list[Cursor]:
        if self._sink.writer.full():
            return []
        waiting = self.gate.waiting
        lanes = [
            lane for number, lane in self.lanes.items() if not self.checkpointers[number].outlet.is_full()
        ]
        return [cursor for lane in lanes for cursor in lane.wanted() if cursor not in waiting]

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

    def note_topics(self, ids: dict[str, object]) -> None:
        """Of those that exist."""
        self._topic_ids = ids
        for lane in self.lanes.values():
            for cursor in lane.cursors:
                if cursor.topic in ids:
                    cursor.note_topic(ids[cursor.topic])

    def shortest_wait_ns(self) -> int:
        return self.waits.shortest_ns() if self.waits else 0

    def partitions(self) -> list[int]:
        return list(self.lanes)

    def settle(self, partition: int) -> None:
        if lane := self.lanes.get(partition):
            lane.step()

    def is_paging(self) -> bool:
        return self._sink.dispatcher.has_letters()

    def _lane_of(self, cursor: Cursor) -> Lane | None:
        """None if the lane was lost while the fetch was under way."""
        lane = self.lanes.get(cursor.partition)
        return lane if lane is not None and lane.cursors[cursor.stream] is cursor else None

    def _add(self, lane: Lane) -> None:
        lane.merge.distrust(self.settled_at_ns - time.monotonic_ns())
        lane.health.log_doubts = self.log_doubts
        lane.health.review_doubts(time.time_ns())
        self.lanes[lane.number] = lane
        self.note_topics(self._topic_ids)
        self._worker_status.engines[lane.number] = lane.engine

    def _release(self, number: int) -> None:
        """Its open alerts, system alerts too, are the next owner's to resolve."""
        del self.checkpointers[number]
        self._tasks.pop(number).cancel()
        self._worker_status.engines.pop(number, None)
        self._sink.dispatcher.release(number)
        self.lanes.pop(number, None)
        self.has_released = True
