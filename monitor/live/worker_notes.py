"""Where a worker leaves word of its own alerts, for whoever must resolve them once it has gone.

The word is kept in the checkpoint topic. Since the trouble may be that Kafka takes nothing, it is also in a
file until Kafka has it. A worker holds a lock on its file, so one that is not locked has no owner.
"""

import fcntl
import logging
import os
import tempfile
from contextlib import suppress
from hashlib import blake2b
from pathlib import Path
from typing import BinaryIO, Final

import msgspec
from aiokafka import TopicPartition
from msgspec import Struct

from alerts.record import Alert
from feeds.kafka.members import THIS_WORKER
from feeds.kafka.reading import read_partitions
from feeds.kafka.writer import Outgoing, Writer
from monitor.config.settings import Settings

log: Final = logging.getLogger(__name__)

FORMAT_VERSION: Final = 1


class Note(Struct, frozen=True):
    about: str  # tells apart several of one rule
    opened: Alert
    resolved: Alert | None = None  # which the pagers may not have had
    v: int = FORMAT_VERSION


class WorkerNotes:
    def __init__(self, settings: Settings, checkpoints: Writer) -> None:
        self._kafka = kafka = settings.kafka
        self._checkpoints = checkpoints
        self._prefix = f"{kafka.group}/workers/".encode()
        # Not by the brokers' address, which may be the very thing that is mended.
        pagers = sorted(route.destination() for route in settings.pager_routes)
        site = blake2b(ascii((kafka.group, kafka.alerts, pagers or kafka.bootstrap)).encode(), digest_size=8)
        self._folder_name = f"dmm-monitor-{os.getuid()}-{site.hexdigest()}"
        self._file: BinaryIO | None = None
        self._writes = 0

    def write(self, notes: list[Note]) -> None:
        data = msgspec.json.encode(notes) if notes else None
        self._writes = number = self._writes + 1

        def on_written(_: int) -> None:
            if number == self._writes:
                self._keep_in_file(None)

        self._keep_in_file(data)
        self._checkpoints.post(
            Outgoing(self._kafka.checkpoints, self._key(THIS_WORKER), data, None, 0, on_written)
        )

    def retire(self, worker: str) -> None:
        self._checkpoints.post(Outgoing(self._kafka.checkpoints, self._key(worker), None, None, 0))

    async def read(self) -> dict[str, list[Note]]:
        """Those of the other workers, living or not."""
        records = read_partitions(self._kafka, [TopicPartition(self._kafka.checkpoints, 0)])
        latest = {r.key: r.value async for r in records if r.key and r.key.startswith(self._prefix)}
        latest.pop(self._key(THIS_WORKER), None)
        return {
            key.removeprefix(self._prefix).decode(errors="replace"): decode_notes(
                value, self._kafka.checkpoints
            )
            for key, value in latest.items()
            if value
        }

    def take_files(self) -> list[Note]:
        """Those that dead workers left on this host."""
        notes = []
        with suppress(OSError):
            for path in self._folder().glob("*.json"):
                with suppress(OSError), path.open("rb") as file:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    if os.path.samestat(os.fstat(file.fileno()), path.stat()):  # else it is replaced
                        path.unlink()
                        notes += decode_notes(file.read(), str(path))
        return notes

    def _key(self, worker: str) -> bytes:
        return self._prefix + worker.encode()

    def _folder(self) -> Path:
        folder = Path(tempfile.gettempdir(), self._folder_name)
        with suppress(FileNotFoundError):
            if (found := folder.lstat()).st_uid != os.getuid() or found.st_mode & 0o077:
                raise PermissionError(f"{folder} is not this user's alone")
        return folder

    def _keep_in_file(self, data: bytes | None) -> None:
        earlier, self._file = self._file, None
        try:
            path = self._folder() / f"{THIS_WORKER}.json"
            if data:
                path.parent.mkdir(0o700, exist_ok=True)
                self._file = file = path.with_suffix(".new").open("wb", buffering=0)
                fcntl.flock(file, fcntl.LOCK_EX)
                file.write(data)
                path.with_suffix(".new").replace(path)
            elif earlier:
                path.unlink()
                with suppress(OSError):  # another worker's file is in it
                    path.parent.rmdir()
        except OSError as error:
            log.warning("cannot keep this worker's alerts in a file for its successor: %s", error)
        if earlier:
            earlier.close()


def decode_notes(data: bytes, place: str) -> list[Note]:
    try:
        notes = msgspec.json.decode(data, type=list[Note])
        if any(note.v > FORMAT_VERSION for note in notes):
            raise ValueError(f"they are newer than this release, which reads format {FORMAT_VERSION}")
        return notes
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        log.warning("an earlier worker's alerts in %s cannot be read: %s", place, error)
        return []
