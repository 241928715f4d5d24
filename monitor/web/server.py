"""The HTTP server: metrics and health, which are open, and the board, which is guarded."""

import errno
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from aiohttp import web
from aiohttp.typedefs import Handler

from alerts.terminal import note
from feeds.address import split_address
from feeds.errors import UnusableInput
from monitor.config.settings import HttpSettings
from monitor.status.worker import WorkerStatus
from monitor.web.access import NEEDS_A_TOKEN, Guard, add_safety_headers
from monitor.web.board import add_board
from monitor.web.metrics import Metrics
from monitor.web.worker_view import WorkerView

DEFAULT_LISTEN = "127.0.0.1:9104"


@asynccontextmanager
async def serve(worker_status: WorkerStatus, metrics: Metrics, settings: HttpSettings) -> AsyncIterator[str]:
    """Yields the address, as a URL."""
    guard = Guard(split_address(settings.listen or DEFAULT_LISTEN, "--http")[0], settings)
    if guard.refuses_all:
        note(NEEDS_A_TOKEN)
    async with listening(application(worker_status, metrics, guard), settings.listen, DEFAULT_LISTEN) as url:
        yield url


@asynccontextmanager
async def listening(app: web.Application, address: str, default: str) -> AsyncIterator[str]:
    host, port = split_address(address or default, "--http")
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            if address or error.errno != errno.EADDRINUSE:
                raise UnusableInput(f"cannot listen on {host}:{port}: {error.strerror or error}") from None
            await web.TCPSite(runner, host, 0).start()  # another process on this machine has the default
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}/"
    finally:
        await runner.cleanup()


def application(worker_status: WorkerStatus, metrics: Metrics, guard: Guard) -> web.Application:
    app = health_routes(worker_status, metrics)
    add_board(app, WorkerView(worker_status), guard)
    return app


def health_routes(worker_status: WorkerStatus, metrics: Metrics) -> web.Application:
    async def scrape(request: web.Request) -> web.StreamResponse:
        response = web.StreamResponse(headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})
        with suppress(ConnectionError):
            await response.prepare(request)
            async for part in metrics.render():
                await response.write(part)
        return response

    return open_routes(scrape, lambda: worker_status.alive(), lambda: worker_status.blind_reasons())


def open_routes(
    scrape: Handler, alive: Callable[[], bool], not_ready: Callable[[], list[str]]
) -> web.Application:
    async def healthz(_: web.Request) -> web.Response:
        return web.Response(text="ok\n") if alive() else web.Response(status=503, text="stuck\n")

    async def readyz(_: web.Request) -> web.Response:
        reasons = not_ready()
        return web.Response(status=503 if reasons else 200, text="\n".join(reasons or ["ok"]) + "\n")

    app = web.Application()
    app.on_response_prepare.append(add_safety_headers)
    app.add_routes([web.get("/metrics", scrape), web.get("/healthz", healthz), web.get("/readyz", readyz)])
    return app
