"""JSON that is worked out in slices, only while someone wants it, and once for all who do."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Any

import orjson

Frame = list[bytes]  # in chunks, each small enough to write without holding up the loop

_CHUNK_BYTES = 32 << 10
_FRESH_SECONDS = 0.25
_LEAST_REST_SECONDS = 0.04
_MOST_REST_SECONDS = 1.0


def members(fields: dict[str, Any]) -> bytes:
    """An object's members, without the braces."""
    return orjson.dumps(fields)[1:-1]


async def array(name: str, slices: AsyncIterator[list[Any]]) -> AsyncIterator[bytes]:
    """A member whose value is one array of all the slices."""
    yield b'"%s":[' % name.encode()
    comma = b""
    async for items in slices:
        if items:
            yield comma + orjson.dumps(items)[1:-1]
            comma = b","
    yield b"]"


async def to_frame(parts: AsyncIterator[bytes]) -> Frame:
    frame, chunk = [], bytearray()
    async for part in parts:
        chunk += part
        if len(chunk) >= _CHUNK_BYTES:
            frame.append(bytes(chunk))
            chunk.clear()
    return [*frame, bytes(chunk)] if chunk else frame


class SharedFrame:
    """After each frame it rests for `rest` times as long as the frame took, however many clients ask."""

    def __init__(
        self, parts: Callable[[], AsyncIterator[bytes]], rest: float, fresh_seconds: float = 0
    ) -> None:
        self._parts = parts
        self._rest = rest
        self._fresh_seconds = fresh_seconds
        self._latest: Frame | None = None
        self._next: asyncio.Task[Frame] | None = None
        self._changed = asyncio.Event()
        self._rested_at = self._stale_at = 0.0

    def hurry(self) -> None:
        """Something has happened that should not wait for the next frame's usual time."""
        self._changed.set()

    async def get(self, seen: Frame | None = None) -> Frame:
        """The newest frame other than `seen`. A slow client thus skips frames, and none queue up for it."""
        fresh = asyncio.get_running_loop().time() < self._stale_at and not self._changed.is_set()
        if fresh and self._latest is not None and self._latest is not seen:
            return self._latest
        if self._next is None or self._next.done():
            self._next = asyncio.create_task(self._make())
        return await asyncio.shield(self._next)

    def close(self) -> None:
        if self._next is not None:
            self._next.cancel()

    async def _make(self) -> Frame:
        now = asyncio.get_running_loop().time
        await asyncio.sleep(max(0, self._rested_at - now()))
        with suppress(TimeoutError):
            async with asyncio.timeout_at(self._stale_at):
                await self._changed.wait()
        self._changed.clear()
        began = now()
        self._latest = await to_frame(self._parts())
        rest = min(max(self._rest * (now() - began), _LEAST_REST_SECONDS), _MOST_REST_SECONDS)
        self._rested_at = now() + rest
        self._stale_at = now() + max(rest, _FRESH_SECONDS, self._fresh_seconds)
        return self._latest
