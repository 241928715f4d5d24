"""How one lane's checkpoints lie in the compacted topic. No I/O.

Each owner of the lane writes under its own *epoch*, the offset of the claim that it wrote first, and a reader
takes the highest epoch. So a worker that has lost the lane can neither overwrite nor outrank the new owner.
A checkpoint is cut into chunks, and successive ones alternate between two slots, so that compaction cannot
take the last whole checkpoint away because of a torn one.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Final

import msgspec
import zstandard
from msgspec import Struct

CHUNK_BYTES: Final = 60 << 10  # so that a topic's max.message.bytes may be as low as 64 KiB
Entry = tuple[bytes, bytes | None]  # a key, and a value or a tombstone


class Damaged(ValueError):
    """A stored checkpoint cannot be read."""


class _Chunk(Struct, array_like=True):
    epoch: int
    sequence: int
    index: int
    count: int
    data: bytes


def lanes_among(group: str, keys: Iterable[bytes]) -> set[int]:
    parts = (key.split(b"/") for key in keys if key.startswith(f"{group}/".encode()))
    return {int(lane) for _, lane, *_ in parts if lane.isdigit()}


class CheckpointLog:
    def __init__(self, group: str, lane: int) -> None:
        self.epoch: int | None = None
        self._prefix = f"{group}/{lane}/".encode()
        self.claim: Entry = (self._prefix + b"claim", b"")
        self._sequence = 0
        self._slot = 0
        self._epoch_of: dict[bytes, int] = {}  # every key known to be in the topic

    def latest(self, entries: Iterable[Entry]) -> bytes | None:
        """Given the partition's entries in order."""
        values = {key: value for key, value in entries if key.startswith(self._prefix)}
        self._epoch_of = {key: -1 for key, value in values.items() if value}  # all to be retired
        found: defaultdict[tuple[int, int], list[_Chunk]] = defaultdict(list)
        try:
            for value in filter(None, values.values()):
                chunk = msgspec.msgpack.decode(value, type=_Chunk)
                found[chunk.epoch, chunk.sequence].append(chunk)
            whole = [rank for rank, chunks in found.items() if len(chunks) == chunks[0].count]
            if not whole:
                return None
            chunks = sorted(found[max(whole)], key=lambda chunk: chunk.index)
            return zstandard.decompress(b"".join(chunk.data for chunk in chunks))
        except (msgspec.DecodeError, zstandard.ZstdError) as error:
            raise Damaged(str(error)) from None

    def entries(self, checkpoint: bytes) -> list[Entry]:
        assert self.epoch is not None
        packed = zstandard.ZstdCompressor(level=1, write_checksum=True).compress(checkpoint)
        parts = [packed[start : start + CHUNK_BYTES] for start in range(0, len(packed), CHUNK_BYTES)]
        self._sequence += 1  # for each try, so that the chunks of two are never taken for one
        entries: list[Entry] = []
        for index, part in enumerate(parts):
            key = self._prefix + f"{self.epoch}/{self._slot}/{index}".encode()
            self._epoch_of[key] = self.epoch
            entries.append(
                (key, msgspec.msgpack.encode(_Chunk(self.epoch, self._sequence, index, len(parts), part)))
            )
        return entries

    def written(self) -> list[Entry]:
        """Kafka has those entries. Returns the tombstones for earlier epochs."""
        self._slot = 1 - self._slot
        retired = [key for key, epoch in self._epoch_of.items() if epoch != self.epoch]
        for key in retired:
            del self._epoch_of[key]
        return [(key, None) for key in retired]
