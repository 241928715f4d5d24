"""The routes of the board and of the JSON API beneath it."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, suppress
from functools import partial
from importlib.resources import files
from typing import Any, Protocol

from aiohttp import web
from aiohttp.typedefs import Handler

from feeds.errors import Unreadable
from feeds.values import canonical_symbol
from monitor.status.slices import give_way
from monitor.web.frames import Frame, SharedFrame, members, to_frame

MOST_STREAMS = 64
_STALLED_SECONDS = 30
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


class View(Protocol):
    """Each answer is JSON, in parts."""

    unknown_symbol: str
    table_seconds: float  # between frames of the symbols, if longer than is usual

    def watching(self, changed: Callable[[], None]) -> AbstractAsyncContextManager[None]: ...
    def status(self) -> AsyncIterator[bytes]: ...
    def open_records(self) -> AsyncIterator[bytes]: ...
    def table(self) -> AsyncIterator[bytes]: ...
    def detail(self, symbol: str) -> AsyncIterator[bytes] | None: ...


class Gatekeeper(Protocol):
    refuses_all: bool

    def protect(self, handler: Handler) -> Handler: ...


def add_board(
    app: web.Application, view: View, guard: Gatekeeper, more_status: Callable[[], dict[str, Any]] = dict
) -> None:
    board = _Board(view, more_status)
    routes: dict[str, Handler] = {
        "/api/status": partial(board.send_shared, board.status),
        "/api/alerts": partial(board.send_shared, board.alerts),
        "/api/symbols": partial(board.send_shared, board.table),
        "/api/symbols/{symbol:.+}": board.send_symbol,
        "/api/stream": board.stream,
    }
    for file in (files("monitor.web") / "static").iterdir():
        if content_type := _TYPES.get(file.name.rpartition(".")[2]):
            path = "/" if file.name == "index.html" else f"/static/{file.name}"
            routes[path] = partial(send_file, file.read_bytes(), content_type)
    app.add_routes(
        [web.get(path, guard.protect(handle), allow_head=False) for path, handle in routes.items()]
    )
    if not guard.refuses_all:
        app.cleanup_ctx.append(board.running)
        app.on_shutdown.append(board.end_streams)


async def send_file(body: bytes, content_type: str, _: web.Request) -> web.StreamResponse:
    return web.Response(body=body, content_type=content_type, charset="utf-8")


class _Board:
    def __init__(self, view: View, more_status: Callable[[], dict[str, Any]]) -> None:
        self._view = view
        self._more_status = more_status
        self.status = SharedFrame(self._status, rest=2)
        self.alerts = SharedFrame(view.open_records, rest=4)
        self.table = SharedFrame(view.table, rest=4, fresh_seconds=view.table_seconds)
        self._streams: set[asyncio.Task[None]] = set()
        self._writing = asyncio.Lock()
        self._detailing = asyncio.Lock()

    async def running(self, _: web.Application) -> AsyncIterator[None]:
        async with self._view.watching(self._hurry):
            yield
        for shared in (self.status, self.alerts, self.table):
            shared.close()

    async def end_streams(self, _: web.Application) -> None:
        for task in self._streams:
            task.cancel()

    async def send_shared(self, shared: SharedFrame, request: web.Request) -> web.StreamResponse:
        return await self._send(request, await shared.get())

    async def send_symbol(self, request: web.Request) -> web.StreamResponse:
        symbol = request.match_info["symbol"]
        with suppress(Unreadable):
            symbol = canonical_symbol(symbol)
        frame = None
        async with self._detailing:  # one at a time, or many clients' slices would share a turn of the loop
            if (parts := self._view.detail(symbol)) is not None:
                frame = await to_frame(parts)
        if frame is None:
            return web.json_response({"error": self._view.unknown_symbol}, status=404)
        return await self._send(request, frame)

    async def stream(self, request: web.Request) -> web.StreamResponse:
        if len(self._streams) >= MOST_STREAMS:
            raise web.HTTPServiceUnavailable(text=f"This process already serves {MOST_STREAMS} boards.\n")
        response = web.StreamResponse(
            headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
        )
        task = asyncio.create_task(self._push(request, response))
        self._streams.add(task)
        try:
            await asyncio.wait([task])
        finally:
            task.cancel()
            self._streams.discard(task)
        if not task.cancelled():
            task.result()
        return response

    async def _status(self) -> AsyncIterator[bytes]:
        more = members(self._more_status())
        async for part in self._view.status():
            yield b"{" + more + b"," + part[1:] if more else part
            more = b""

    def _hurry(self) -> None:
        self.status.hurry()
        self.alerts.hurry()

    async def _push(self, request: web.Request, response: web.StreamResponse) -> None:
        whole_events = asyncio.Lock()

        async def follow(name: bytes, shared: SharedFrame) -> None:
            frame, sent = None, True
            while sent:
                frame = await shared.get(seen=frame)
                async with whole_events:
                    sent = await self._write(request, response, frame, b"event: %s\ndata: " % name, b"\n\n")

        with suppress(ConnectionError):
            await response.prepare(request)
            async with asyncio.TaskGroup() as group:
                group.create_task(follow(b"status", self.status))
                group.create_task(follow(b"symbols", self.table))

    async def _send(self, request: web.Request, frame: Frame) -> web.StreamResponse:
        response = web.StreamResponse(headers={"Content-Type": "application/json"})
        with suppress(ConnectionError):
            await response.prepare(request)
            await self._write(request, response, frame, b"", b"\n")
        return response

    async def _write(
        self, request: web.Request, response: web.StreamResponse, frame: Frame, head: bytes, tail: bytes
    ) -> bool:
        """False if the client has gone, or has stopped reading."""
        try:
            for number, chunk in enumerate(frame, 1):
                async with self._writing:  # clients take turns, and a stalled one waits outside the lock
                    await give_way()
                async with asyncio.timeout(_STALLED_SECONDS):
                    await response.write(head + chunk + (tail if number == len(frame) else b""))
                head = b""
        except (ConnectionError, TimeoutError):
            if request.transport is not None:
                request.transport.abort()
            return False
        return True
