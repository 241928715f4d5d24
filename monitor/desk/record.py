"""Writing to the review log, wherever it is kept."""

import asyncio
import sqlite3
from abc import ABC, abstractmethod
from typing import Final

from monitor.desk.index import Index
from monitor.review.entries import Act

UNSURE: Final = "Look whether it was recorded before you repeat it."
_WRITE_SECONDS: Final = 20


class NotWritten(Exception):
    """The text is for the reviewer."""


class Record(ABC):
    def __init__(self, index: Index) -> None:
        self.index = index
        self._writing = asyncio.Lock()

    async def write(self, user: str, act: Act) -> None:
        """Returns once the entry is in the chain. If another desk's got there first, it is written again."""
        chain = self.index.reviews.chain
        try:
            async with asyncio.timeout(_WRITE_SECONDS), self._writing:
                while True:
                    digest, line = chain.next_line(user, act)
                    await self._append(line)
                    if digest in chain.numbers:
                        return
        except TimeoutError:
            raise NotWritten(f"The review log did not answer. {UNSURE}") from None

    @abstractmethod
    def problems(self) -> list[str]:
        """Why what the desk shows may be incomplete, as of now."""

    @abstractmethod
    async def _append(self, line: bytes) -> None:
        """Returns once the index has read the log up to and including the line."""


class FileRecord(Record):
    def __init__(self, index: Index) -> None:
        super().__init__(index)
        self._position = -1
        self._catch_up()

    def problems(self) -> list[str]:
        self._catch_up()  # another desk may share the file
        return []

    async def _append(self, line: bytes) -> None:
        try:
            with self.index.store.db:
                self.index.store.append(line)
        except sqlite3.Error as error:
            raise NotWritten(f"Nothing was recorded: {self.index.store.path}: {error}.") from None
        self._catch_up()

    def _catch_up(self) -> None:
        for position, line in self.index.store.log(self._position):
            self.index.add_review(f"{self.index.store.path}, row {position}", line)
            self._position = position
