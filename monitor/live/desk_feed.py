"""Publishing for the desk, on a connection of its own. Nothing waits for it, and nothing queues for it."""

import asyncio
import logging
import os
import socket
import time
from collections import deque
from collections.abc import Awaitable, Callable, Mapping
from hashlib import sha256
from pathlib import Path
from typing import Final

import msgspec
import orjson

from alerts import catalogue
from alerts.record import stamp
from feeds.errors import UnusableInput
from feeds.kafka.connection import FAILURES, BrokerUnreachable, describe, producer
from feeds.kafka.desk_topics import desk_topics, make_writable
from monitor.config.settings import Settings
from monitor.live.lane import Lane
from monitor.status.published import InForce, LaneState, Published, SymbolState, SymbolStates, WorkerState
from monitor.status.slices import sliced
from monitor.status.worker import WorkerStatus
from monitor.web.frames import to_frame
from monitor.web.headline import Headline
from monitor.web.symbol_state import state_of
from state.listing import Listing

log: Final = logging.getLogger(__name__)

_STATUS_SECONDS: Final = 0.5
_SYMBOLS_SECONDS: Final = 1.0  # at least; longer where there are many
_SYMBOLS_SHARE: Final = 0.01  # of one core, for reading them; sending costs about as much again
_SYMBOLS_A_PART: Final = 96
_SYMBOLS_A_SLICE: Final = 12
_ORDERS_A_SIDE: Final = 10
_SEND_SECONDS: Final = 10
_RETRY_SECONDS: Final = 1
_REFUSED_RETRY_SECONDS: Final = 15
_MOST_UNSENT: Final = 20
_LARGEST_RECORD: Final = 16 << 20  # before it is compressed

Send = Callable[[Published], Awaitable[None]]


class DeskFeed:
    def __init__(
        self,
        settings: Settings,
        worker_status: WorkerStatus,
        lanes: Mapping[int, Lane],
        confirmed: Callable[[int], bool],
    ) -> None:
        self._settings = settings
        self._worker_status = worker_status
        self._lanes = lanes
        self._confirmed = confirmed  # a worker that wakes from a freeze may have lost its lanes
        self._headline = Headline(worker_status)
        self._worker = f"{socket.gethostname()}:{os.getpid()}"
        self._unsent: deque[InForce] = deque(maxlen=_MOST_UNSENT)
        self._has_unsent = asyncio.Event()

    def in_force(self, listings: dict[str, Listing], path: Path) -> None:
        """After each reading of the symbols file."""
        rows = list(listings.values())
        try:  # a pipe cannot be read twice
            content = path.read_bytes() if path.is_file() else msgspec.json.encode(rows)
        except OSError:
            content = msgspec.json.encode(rows)
        rules = msgspec.structs.asdict(self._settings.rules)
        self._unsent.append(
            InForce(stamp(time.time_ns()), self._worker, rules, sha256(content).hexdigest(), rows)
        )
        self._has_unsent.set()

    async def run(self) -> None:
        if self._settings.desk.publish:
            topics = desk_topics(self._settings.kafka)
            await asyncio.gather(
                self._keep(topics.status, "shows this worker's lanes as blind", self._states, self._symbols),
                self._keep(topics.changes, "lacks this worker's changes of settings", self._changes),
            )

    async def _keep(self, topic: str, lack: str, *jobs: Callable[[Send], Awaitable[None]]) -> None:
        told = ""
        while True:
            try:
                refusal = await self._publish(topic, jobs)
            except (BrokerUnreachable, *FAILURES) as error:  # the watchdog tells of that
                log.debug("cannot write to %s: %s", topic, describe(error))
                refusal = ""
            except UnusableInput as error:
                refusal = str(error)
            except Exception as error:  # a fault here must not stop the worker
                refusal = f"publishing failed ({error!r})"
            if refusal and refusal != told:
                log.warning("the desk %s: %s", lack, refusal)
                told = refusal
            await asyncio.sleep(_REFUSED_RETRY_SECONDS if refusal else _RETRY_SECONDS)

    async def _publish(self, topic: str, jobs: tuple[Callable[[Send], Awaitable[None]], ...]) -> str:
        """Until it fails. Returns the reason, if that is a refusal."""
        kafka = self._settings.kafka
        async with producer(kafka, compression_type="zstd", max_request_size=_LARGEST_RECORD) as writer:
            if refusal := await make_writable(writer.client, kafka, topic):
                return refusal

            async def send(record: Published) -> None:
                async with asyncio.timeout(_SEND_SECONDS):
                    await writer.send_and_wait(topic, msgspec.json.encode(record), partition=0)

            tasks = [asyncio.ensure_future(job(send)) for job in jobs]
            try:
                await asyncio.gather(*tasks)
            finally:
                for task in tasks:
                    task.cancel()
        return ""

    async def _changes(self, send: Send) -> None:
        while True:
            while self._unsent:
                await send(record := self._unsent[0])
                if self._unsent[0] is record:
                    self._unsent.popleft()
            self._has_unsent.clear()
            await self._has_unsent.wait()

    async def _states(self, send: Send) -> None:
        status = self._worker_status
        while True:
            board = orjson.loads(b"".join(await to_frame(self._headline.status())))
            engines = {n: engine for n, engine in status.engines.items() if self._confirmed(n)}
            lanes = [LaneState(n, engine.clock_ns(), self._blind(n)) for n, engine in engines.items()]
            lost = [engine.securities for n, engine in status.engines.items() if n not in engines]
            alerts, debts = (
                [card for card in board[name] if not any(card["symbol"] in held for held in lost)]
                for name in ("alerts", "countdowns")
            )
            await send(
                WorkerState(self._worker, status.lane_count, lanes, status.system_alerts(), alerts, debts)
            )
            await asyncio.sleep(_STATUS_SECONDS)

    def _blind(self, lane: int) -> list[str]:
        """That another lane has no worker does not make this one blind."""
        reasons = [
            alert.message
            for alert in self._worker_status.system_alerts()
            if alert.evidence.get("blind")
            and alert.evidence.get("lane", lane) == lane
            and alert.rule != catalogue.LANES_UNHELD.name
        ]
        held = self._lanes.get(lane)
        is_level = held is not None and held.has_caught_up and not held.catch_up.until_ns
        return reasons or ([] if is_level else [f"Lane {lane} is catching up."])

    async def _symbols(self, send: Send) -> None:
        while True:
            worked = 0.0
            for lane, engine in list(self._worker_status.engines.items()):
                securities = list(engine.securities.values())
                for part, start in enumerate(range(0, len(securities) or 1, _SYMBOLS_A_PART)):
                    states: list[SymbolState] = []
                    async for some in sliced(securities[start : start + _SYMBOLS_A_PART], _SYMBOLS_A_SLICE):
                        began = time.thread_time()
                        states += [
                            SymbolState(
                                security.symbol,
                                state_of(engine, lane, security, _ORDERS_A_SIDE),
                                [alert.id for alert in engine.open_alerts_of(security.symbol)],
                            )
                            for security in some
                        ]
                        worked += time.thread_time() - began
                    if not self._confirmed(lane) or self._worker_status.engines.get(lane) is not engine:
                        break
                    await send(SymbolStates(lane, part, start + _SYMBOLS_A_PART >= len(securities), states))
            await asyncio.sleep(max(_SYMBOLS_SECONDS, worked / _SYMBOLS_SHARE))
