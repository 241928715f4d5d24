"""Taking a lane over from its last checkpoint, and writing the next ones."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Final, NamedTuple

from aiokafka import TopicPartition

from alerts import catalogue
from alerts.saved import SavedPaging, pack
from feeds.events import MINUTE
from feeds.kafka.checkpoint_log import CheckpointLog, Damaged, Entry, lanes_among
from feeds.kafka.connection import FAILURES, BrokerUnreachable, describe
from feeds.kafka.group import Membership
from feeds.kafka.reading import offsets_at, read_partitions
from feeds.kafka.waits import Waits
from feeds.kafka.writer import Outgoing, Writer
from feeds.registry.client import Registry
from monitor.config.settings import Settings
from monitor.live import takeover
from monitor.live.lane import Clock, Lane
from monitor.live.outlet import Outlet
from monitor.live.rereading import backfill, recorded_since
from monitor.live.roster import Roster
from monitor.live.saved_lane import SavedLane, decode_lane, encode_lane
from monitor.live.sink import WorkerSink
from monitor.repair.saved import SavedInput
from monitor.status.slices import give_way
from state.calendar import day_of

log: Final = logging.getLogger(__name__)

_SYMBOLS_A_SLICE: Final = 8
_RETRY_SECONDS: Final = 0.25
_CONFIRM_SECONDS: Final = 0.1
_IDLE_NS: Final = MINUTE  # between checkpoints when nothing changes, and between the day's figures


class Shared(NamedTuple):
    """What all of a worker's checkpointers use."""

    settings: Settings
    clock: Clock
    sink: WorkerSink
    membership: Membership
    checkpoints: Writer
    checkpoint_partitions: Callable[[], int]
    roster: Callable[[], Roster]
    slicing: asyncio.Lock  # one lane at a time, or the slices add up
    registry: Registry


class Checkpointer:
    def __init__(self, number: int, shared: Shared, waits: Waits) -> None:
        self.lane: Lane | None = None
        self.claimed = False
        self.began_ns = self.saved_ns = time.monotonic_ns()
        self.failure = ""
        self.outlet = Outlet(number, shared.sink, shared.settings.kafka.session_timeout)
        self._number = number
        self._shared = shared
        self._waits = waits
        self._log = CheckpointLog(shared.settings.kafka.group, number)
        self._writing = asyncio.Lock()
        self._figures_ns = 0

    async def run(self, on_taken_over: Callable[[Lane], None]) -> None:
        while self.lane is None:
            try:
                self.lane = await self._take_over()
            except (BrokerUnreachable, *FAILURES) as error:
                self.failure = describe(error)
                log.warning("cannot take over lane %d yet: %s", self._number, self.failure)
                await asyncio.sleep(2 * _RETRY_SECONDS)
        lane = self.lane
        on_taken_over(lane)
        await asyncio.gather(
            self._stay_confirmed(lane),
            self._save_regularly(lane),
            backfill(self._shared.settings.kafka, self._shared.registry, lane),
        )

    async def _stay_confirmed(self, lane: Lane) -> None:
        while True:
            await self._confirm(lane)
            await asyncio.sleep(_CONFIRM_SECONDS)

    async def _confirm(self, lane: Lane) -> bool:
        asked_ns = time.monotonic_ns()
        if not self.outlet.is_open() and await self._shared.membership.commit(lane.cursors):
            self.outlet.confirm(asked_ns)
        return self.outlet.is_open()

    async def _save_regularly(self, lane: Lane) -> None:
        interval = self._shared.settings.kafka.checkpoint_interval
        while True:
            saved_system_alerts = lane.system_alerts.alerts()
            if lane.changed or not self.claimed or time.monotonic_ns() - self.saved_ns > _IDLE_NS:
                while not await self.checkpoint():
                    await asyncio.sleep(_RETRY_SECONDS)
            due = time.monotonic() + interval
            # A new rule is saved at once: unlike a breach, no replay would find it again to resolve it.
            while (left := due - time.monotonic()) > 0:
                await asyncio.sleep(min(left, _RETRY_SECONDS))
                if not self.claimed or lane.system_alerts.alerts() != saved_system_alerts:
                    break

    async def checkpoint(self, clean: bool = False, hurry: bool = False) -> bool:
        """False if the group does not confirm the lane."""
        lane, shared = self.lane, self._shared
        async with self._writing:
            if lane is None or not await self._confirm(lane) or not (self.claimed or await self._claim(lane)):
                return False
            if clean or (lane.engine.applied and time.monotonic_ns() - self._figures_ns > _IDLE_NS):
                self._figures_ns = time.monotonic_ns()
                lane.store_day()
            saved = await self._snapshot(lane, clean, hurry)
            if saved is None:
                return False
            entries = await asyncio.to_thread(self._log.entries, encode_lane(saved))
            await shared.sink.writer.flushed()  # a restart from here will not raise those alerts again
            if not self.outlet.is_open():
                lane.changed = True
                return False
            await self._write(entries)
            self.saved_ns = time.monotonic_ns()
            await self._write(self._log.written())
            await shared.membership.commit(lane.cursors)
            return True

    async def _claim(self, lane: Lane) -> bool:
        offsets = await self._write([self._log.claim])
        # The commit proves that the claim was written while the group still gave the lane to this worker.
        self.claimed = await self._shared.membership.commit(lane.cursors)
        if self.claimed:
            self._log.epoch = offsets[0]
        return self.claimed

    async def _snapshot(self, lane: Lane, clean: bool, hurry: bool) -> SavedLane | None:
        async with self._shared.slicing:
            if not self.outlet.is_open():  # what waits there is in neither the record nor the pagers' state
                return None
            saved, snapshot = lane.begin_checkpoint(clean)
            saved.pages = self._shared.sink.dispatcher.save(lane.number)
            # In a backlog each turn of the loop is long, and no alert is prompt anyway.
            while not snapshot.save_some(_SYMBOLS_A_SLICE if lane.is_current() and not hurry else 1000):
                await give_way()
        return saved

    async def _write(self, entries: list[Entry]) -> list[int]:
        offsets: list[int] = []
        topic, partition = self._shared.settings.kafka.checkpoints, self._number  # modulo the topic's count
        for key, value in entries:
            self._shared.checkpoints.post(Outgoing(topic, key, value, None, partition, offsets.append))
        await self._shared.checkpoints.flushed()
        return offsets

    async def _take_over(self) -> Lane:
        shared, number = self._shared, self._number
        with suppress(TimeoutError):  # this worker may have been the last owner
            await asyncio.wait_for(shared.sink.writer.flushed(), 1)
        entries = await self._read([number % shared.checkpoint_partitions()])
        try:
            saved = self._latest(self._log, entries)
        except Damaged as error:
            lane = await self._start(None, None)
            lane.revisions.let_stand()
            message = (
                f"Lane {lane.number}'s checkpoint cannot be read ({error}), so it starts afresh. "
                "Check halts and positions that were carried over."
            )
            lane.system_alerts.open(catalogue.CHECKPOINT_DAMAGED, time.time_ns(), message)
            return lane
        if not takeover.newcomers(number, shared.roster(), saved):
            return await self._start(saved, None)
        everyones = await self._read(range(shared.checkpoint_partitions()))
        with suppress(Damaged):  # the topic may have gained partitions
            saved = saved or self._latest(self._log, everyones)
        roster = shared.roster()
        symbols = takeover.newcomers(number, roster, saved)
        return await self._start(
            saved, takeover.arrivals(number, roster, symbols, self._others(everyones), time.time_ns())
        )

    async def _read(self, partitions: Iterable[int]) -> dict[bytes, bytes | None]:
        kafka = self._shared.settings.kafka
        places = [TopicPartition(kafka.checkpoints, partition) for partition in partitions]
        ours = f"{kafka.group}/".encode()  # the topic also keeps the checkpoints of any earlier group
        records = read_partitions(kafka, places)
        return {r.key: r.value async for r in records if r.key and r.key.startswith(ours)}

    def _latest(self, of_lane: CheckpointLog, entries: dict[bytes, bytes | None]) -> SavedLane | None:
        data = of_lane.latest(entries.items())
        return None if data is None else decode_lane(data)

    def _others(self, entries: dict[bytes, bytes | None]) -> Iterator[tuple[int, SavedLane]]:
        group = self._shared.settings.kafka.group
        for number in sorted(lanes_among(group, entries) - {self._number}):
            with suppress(Damaged):  # its owner says so
                if saved := self._latest(CheckpointLog(group, number), entries):
                    yield number, saved

    async def _start(self, saved: SavedLane | None, arrivals: takeover.Arrivals | None) -> Lane:
        shared, number = self._shared, self._number
        kafka = shared.settings.kafka
        inputs = dict(saved.inputs) if saved else {}
        # The book cannot be known from anywhere later than the start of the day.
        from_ms = 0 if kafka.first_start == "earliest" else day_of(time.time_ns()).start_ns // 1_000_000
        if new := {
            TopicPartition(topic, number): from_ms for topic in kafka.input_topics if topic not in inputs
        }:
            for place, offset in (await offsets_at(kafka, new)).items():
                inputs[place.topic] = SavedInput(offset, from_ms)
        recorded = await recorded_since(kafka, number, saved.saved_at_ns if saved else time.time_ns())
        lane = Lane(
            number,
            shared.settings,
            shared.roster(),
            self.outlet,
            shared.clock,
            self._waits,
            inputs,
            saved,
            shared.registry.schemas,
        )
        # An owner that died before its first checkpoint may still have paged.
        pages = saved.pages if saved else pack(SavedPaging()) if recorded else b""
        shared.sink.dispatcher.hold(number)
        lane.begin(saved, recorded, arrivals, partial(shared.sink.dispatcher.restore, number, pages))
        offsets = ", ".join(f"{cursor.topic} {cursor.position}" for cursor in lane.cursors)
        log.info("lane %d starts %s, at %s", number, "from its checkpoint" if saved else "afresh", offsets)
        return lane
