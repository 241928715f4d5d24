"""What the board shows of one process's own engines."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from alerts.record import Alert
from monitor.status.worker import WorkerStatus
from monitor.web import symbols
from monitor.web.chart_samples import ChartSamples
from monitor.web.headline import Headline


class WorkerView:
    unknown_symbol = "this worker does not watch that symbol"
    table_seconds = 0.0

    def __init__(self, worker_status: WorkerStatus) -> None:
        self._worker_status = worker_status
        self._headline = Headline(worker_status)
        self._chart_samples = ChartSamples(worker_status)

    @asynccontextmanager
    async def watching(self, changed: Callable[[], None]) -> AsyncIterator[None]:
        def hear(alert: Alert) -> None:
            self._headline.earlier.hear(alert)
            changed()

        self._worker_status.listeners.append(hear)
        sampling = asyncio.create_task(self._chart_samples.run())
        try:
            yield
        finally:
            sampling.cancel()
            self._worker_status.listeners.remove(hear)

    def status(self) -> AsyncIterator[bytes]:
        return self._headline.status()

    def open_records(self) -> AsyncIterator[bytes]:
        return self._headline.open_records()

    def table(self) -> AsyncIterator[bytes]:
        return symbols.table(self._worker_status)

    def detail(self, symbol: str) -> AsyncIterator[bytes] | None:
        for lane, engine in self._worker_status.engines.items():
            if security := engine.securities.get(symbol):
                return symbols.detail(self._worker_status, self._chart_samples, lane, security)
        return None
