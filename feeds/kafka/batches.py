"""The records in a fetch reply that a read-committed consumer may see."""

from collections.abc import Iterator
from typing import Final

from aiokafka.errors import CorruptRecordException
from aiokafka.record import MemoryRecords
from librt.strings import read_i32_be, read_i64_be
from mypy_extensions import i64

from feeds.kafka.cursor import Record

Aborted = list[tuple[int, int]]  # each aborted transaction's producer id and first offset

# Places in a batch, which begins with its base offset and its length.
_BODY: Final = 12
_MAGIC: Final = 16
_LAST_DELTA: Final = 23
_COUNT: Final = 57
_MOST_A_PIECE: Final = 500
_BYTES_A_PIECE: Final = 48 << 10


def committed_records(data: bytes, aborted: Aborted) -> list[Record]:
    return [record for records, _ in committed_pieces(data, aborted, _MOST_A_PIECE) for record in records]


def committed_pieces(data: bytes, aborted: Aborted, size: int) -> Iterator[tuple[list[Record], int]]:
    """Each with the offset to take next, which at the end also passes transaction markers."""
    batches = MemoryRecords(data)
    records: list[Record] = []
    to_come = sorted(aborted, key=lambda transaction: -transaction[1])
    aborting: set[int] = set()
    next_offset = 0
    while (batch := batches.next_batch()) is not None:
        if not batch.validate_crc():
            raise CorruptRecordException(f"the batch at offset {batch.base_offset} fails its checksum")
        next_offset = batch.next_offset
        while to_come and to_come[-1][1] < next_offset:
            aborting.add(to_come.pop()[0])
        if batch.is_control_batch:
            aborting.discard(batch.producer_id)
        elif not (aborting and batch.is_transactional and batch.producer_id in aborting):
            for record in batch:
                if len(records) == size:
                    yield records, record.offset
                    records = []
                records.append(record)
    yield records, next_offset


class Outline:
    """What the heads of a reply's whole batches say."""

    def __init__(self, data: bytes, position: int) -> None:
        self.next_offset = 0
        # Only compaction leaves an offset out: markers and aborted records keep theirs.
        self.has_holes = False
        count = 0
        start: i64 = 0
        while start + _MAGIC < len(data):
            end = start + _BODY + i64(read_i32_be(data, start + 8))
            if not start + _MAGIC < end <= len(data):
                break
            base, last_delta, records = read_i64_be(data, start), i64(0), i64(1)
            if data[start + _MAGIC] >= 2 and end >= start + _COUNT + 4:
                last_delta = i64(read_i32_be(data, start + _LAST_DELTA))
                records = i64(read_i32_be(data, start + _COUNT))
                self.has_holes = self.has_holes or base > position or records <= last_delta
            position = self.next_offset = base + last_delta + 1
            count, start = count + records, end
        # Even pieces, each small enough to be judged while it is still in the processor's cache.
        pieces = max(count // _MOST_A_PIECE, len(data) // _BYTES_A_PIECE) + 1
        self.piece_size = max(1, -(-count // pieces))
