"""One worker, from its start to its last checkpoint."""

import asyncio
import logging
import signal
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from pathlib import Path
from typing import Final

from alerts import catalogue
from alerts.outbox import WORKER
from alerts.record import Alert
from feeds.errors import UnusableInput
from feeds.kafka.connection import BrokerUnreachable
from feeds.kafka.fetcher import Fetcher
from feeds.kafka.group import Membership
from feeds.kafka.writer import Writer
from feeds.registry.client import Registry
from feeds.registry.gate import Gate
from monitor.config.settings import Settings
from monitor.config.symbols_file import read_listings
from monitor.live import gc_schedule
from monitor.live.assignment import Assignment
from monitor.live.checkpointer import Shared
from monitor.live.cluster_watch import ClusterWatch
from monitor.live.desk_feed import DeskFeed
from monitor.live.lane import Clock
from monitor.live.roster import Roster
from monitor.live.sink import WorkerSink
from monitor.live.watchdog import Watchdog
from monitor.live.worker_alerts import WorkerAlerts
from monitor.live.worker_metrics import WorkerMetrics
from monitor.live.worker_notes import WorkerNotes
from monitor.status.worker import WorkerStatus
from monitor.web.metrics import Metrics
from monitor.web.server import serve

log: Final = logging.getLogger(__name__)

# With a second for the Kafka clients to close, a stop takes under ten even when nothing answers.
_LAST_PAGES_SECONDS: Final = 1.5
_LAST_CHECKPOINT_SECONDS: Final = 3.0
_HAND_OVER_SECONDS: Final = 1.0


class Service:
    def __init__(
        self, settings: Settings, symbols: Path, started_ns: int, show: Callable[[Alert], None]
    ) -> None:
        self._settings = settings
        self._symbols = symbols
        self._listings = read_listings(symbols)
        self._clock = Clock(time.time_ns, time.monotonic_ns, started_ns)
        self._roster = Roster({}, settings.kafka.partitioner, 0)
        self._tasks: set[asyncio.Task[None]] = set()
        self._stopping = asyncio.Event()
        self._failure: BaseException | None = None

        self.worker_status = WorkerStatus()
        self._sink = WorkerSink(settings, self.worker_status, show)
        self._checkpoints = Writer(settings.kafka)
        self._system_alerts = WorkerAlerts(settings, self._sink, WorkerNotes(settings, self._checkpoints))
        gate = Gate(Registry(settings.schema_registry))
        self.assignment = Assignment(self._sink, self.worker_status, self._spawn, gate)
        self._fetcher = Fetcher(settings.kafka, self.assignment)
        self._membership = Membership(
            settings.kafka, self._on_assigned, self._on_revoked, self.assignment.lose
        )
        self._sink.on_pager_trouble = self.assignment.mark_changed
        self._cluster = ClusterWatch(settings, self._system_alerts, self.assignment, self._on_new_topic)
        writers = [self._sink.writer, self._checkpoints]
        self._watchdog = Watchdog(
            settings,
            self._system_alerts,
            self.assignment,
            self._fetcher,
            self._membership,
            self._cluster,
            writers,
        )
        self.worker_status.system_alerts = lambda: [
            *self._watchdog.open_alerts(),
            *self._sink.failing_pagers.values(),
        ]
        self.worker_status.blind_reasons = self._watchdog.blind_reasons
        self.worker_status.alive = self._watchdog.alive
        self._desk_feed = DeskFeed(
            settings, self.worker_status, self.assignment.lanes, self.assignment.is_confirmed
        )
        self._desk_feed.in_force(self._listings, symbols)

    def handle_signals(self) -> None:
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGTERM, self.stop)
        loop.add_signal_handler(signal.SIGINT, self.stop)
        loop.add_signal_handler(signal.SIGHUP, lambda: self._spawn(self._reload()))

    def collect_garbage(self) -> None:
        self._spawn(gc_schedule.collect(self.assignment))

    def stop(self) -> None:
        self._stopping.set()

    async def run(self) -> None:
        metrics = Metrics(self.worker_status)
        WorkerMetrics(metrics, self.assignment, self._sink)
        async with serve(self.worker_status, metrics, self._settings.http) as address:
            log.info("watching %d symbols; board and metrics at %s", len(self._listings), address)
            if not self._settings.pager_routes:
                log.warning("no pager is set: alerts go to Kafka, the board and standard output only")
            await self._sink.dispatcher.start()
            self._spawn(self.assignment.keep_leases(lambda: self._fetcher.heard_ns))
            inheriting = self._system_alerts.run(lambda: self._cluster.holders.workers)
            watching = [self._spawn(job) for job in (self._watchdog.run(), self._read(), inheriting)]
            await self._stopping.wait()
            for task in watching:
                task.cancel()
            await self._finish()
        if self._failure is not None:
            raise self._failure

    async def _read(self) -> None:
        kafka = self._settings.kafka
        await self._find_topics()
        lanes = self.worker_status.lane_count = self._cluster.lane_count
        self._roster = Roster(self._listings, kafka.partitioner, lanes, self._settings.symbols.aliases)
        self._shared = Shared(
            self._settings,
            self._clock,
            self._sink,
            self._membership,
            self._checkpoints,
            lambda: self._cluster.partition_count(kafka.checkpoints),
            lambda: self._roster,
            asyncio.Lock(),
            self.assignment.gate.registry,
        )
        self._fetcher.heard_ns = self._membership.confirmed_ns = time.monotonic_ns()
        for job in (self._sink.writer, self._checkpoints, self._membership, self.assignment.gate):
            self._spawn(job.run())
        self._spawn(self._cluster.renew_tokens())
        await asyncio.gather(self._fetcher.run(), self._cluster.run(), self._desk_feed.run())

    async def _find_topics(self) -> None:
        """A broker that is down may come back, so the worker pages and waits rather than exits."""
        while True:
            try:
                return await self._cluster.prepare()
            except BrokerUnreachable as error:
                if str(error) != self._cluster.failure:
                    log.error("%s", error)
                self._cluster.failure = str(error)
                await asyncio.sleep(0.5)

    def _on_assigned(self, lanes: set[int]) -> None:
        if not self._stopping.is_set():
            self.assignment.assign({lane for lane in lanes if lane < self._roster.lanes}, self._shared)
            self._cluster.wake()

    def _on_new_topic(self, topic: str) -> None:
        """An output gets again whatever still stands."""
        kafka = self._settings.kafka
        if topic == kafka.checkpoints:
            self._checkpoints.topics[topic].is_outdated = True
            self._system_alerts.save()
            for checkpointer in self.assignment.checkpointers.values():
                checkpointer.claimed = False  # an epoch is an offset, which means nothing there
        elif topic == kafka.alerts:
            self.assignment.rewrite_open_alerts()
            self._system_alerts.rewrite()
            for alert in self._sink.failing_pagers.values():
                self._sink.rewrite(alert, WORKER)
        elif topic == kafka.days:
            self._sink.forget_days()
            for lane in self.assignment.lanes.values():
                lane.store_day()

    async def _on_revoked(self) -> None:
        """A fresh checkpoint spares the next owner from repeating pages."""
        if not self._stopping.is_set():
            await self.assignment.checkpoint_all(_HAND_OVER_SECONDS)

    async def _reload(self) -> None:
        try:
            self._listings = await asyncio.to_thread(read_listings, self._symbols)
        except (UnusableInput, OSError) as error:
            self._system_alerts.resolve(
                catalogue.SYMBOLS_REFUSED, time.time_ns(), "The symbols file was read again."
            )
            message = f"The symbols file was refused, and the old one stays in force: {str(error)[:500]}"
            self._system_alerts.open(catalogue.SYMBOLS_REFUSED, time.time_ns(), message.replace("\n", "; "))
            return
        if lanes := self._roster.lanes:
            self._roster = Roster(
                self._listings, self._settings.kafka.partitioner, lanes, self._settings.symbols.aliases
            )
        for lane in self.assignment.lanes.values():
            lane.relist(self._roster)
        self._system_alerts.resolve(
            catalogue.SYMBOLS_REFUSED, time.time_ns(), "The symbols file is in force."
        )
        self._desk_feed.in_force(self._listings, self._symbols)
        log.info("reloaded %s: %d symbols", self._symbols, len(self._listings))

    async def _finish(self) -> None:
        if self._failure is not None and self.assignment.checkpointers:
            message = f"A worker is stopping on an error ({type(self._failure).__name__}). See its log."
            self._system_alerts.open(catalogue.WORKER_FAILED, time.time_ns(), message)
        await self._sink.dispatcher.close(_LAST_PAGES_SECONDS)
        if self._sink.is_idle():
            self._system_alerts.forget_resolved(time.time_ns())
        # After a failure the state may be half changed, and the last checkpoint is the safer start.
        saved = self._failure is None and await self.assignment.checkpoint_all(
            _LAST_CHECKPOINT_SECONDS, clean=True
        )
        if self._roster.lanes:
            with suppress(TimeoutError):
                await asyncio.wait_for(
                    asyncio.gather(self._sink.writer.flushed(), self._checkpoints.flushed()), 0.5
                )
        for task in self._tasks:
            task.cancel()
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=1.5)
        log.info(
            "stopped"
            if saved
            else "stopped without a last checkpoint; the next worker resumes from an earlier one"
        )

    def _spawn(self, job: Coroutine[None, None, None]) -> "asyncio.Task[None]":
        task = asyncio.create_task(job)
        self._tasks.add(task)
        task.add_done_callback(self._on_done)
        return task

    def _on_done(self, task: "asyncio.Task[None]") -> None:
        """A worker with a dead task would be blind in silence."""
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self._failure = self._failure or error
            self.stop()
