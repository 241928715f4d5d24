"""Holding back an input until the schemas of its next records have been fetched."""

import asyncio
import time

from feeds.kafka.cursor import Cursor, Record
from feeds.registry.client import RETRY_SECONDS, Registry, RegistryDown


class Gate:
    def __init__(self, registry: Registry) -> None:
        self.registry = registry
        self.waiting: set[Cursor] = set()  # not to be fetched meanwhile
        self.failure = ""  # why they still wait
        self.failing_ns = 0  # since when, on the steady clock
        self._wanted: set[int] = set()
        self._is_wanted = asyncio.Event()

    def admitted(self, cursor: Cursor, records: list[Record]) -> int:
        """How many of the records can be read now. The rest must be fetched again."""
        missing = self.registry.schemas.missing
        if not (wanted := missing(records)):
            return len(records)
        self._wanted |= wanted
        self.waiting.add(cursor)
        self._is_wanted.set()
        return next(at for at, record in enumerate(records) if missing([record]))

    async def run(self) -> None:
        while await self._is_wanted.wait():
            self._is_wanted.clear()
            asked = set(self._wanted)
            try:
                await self.registry.fetch(asked)
            except RegistryDown as error:
                self.failure, self.failing_ns = str(error), self.failing_ns or time.monotonic_ns()
                await asyncio.sleep(RETRY_SECONDS)
                self._is_wanted.set()
                if self.registry.schemas.unknown(asked) == asked:
                    continue
            else:
                self.failure, self.failing_ns = "", 0
            # One that still lacks a schema is back here after its next fetch.
            self._wanted = self.registry.schemas.unknown(self._wanted)
            self.waiting.clear()
