"""The records in a fetch reply that a read-committed consumer may see."""

import struct
from typing import Final

from aiokafka.errors import CorruptRecordException
from aiokafka.record import MemoryRecords

from feeds.kafka.cursor import Record

Aborted = list[tuple[int, int]]  # each aborted transaction's producer id and first offset

# Of a batch: its base offset, length, format, last offset delta and record count.
_HEADER: Final = struct.Struct(">qi4xb6xi30xi")


def committed_records(data: bytes, aborted: Aborted) -> tuple[list[Record], int]:
    """With the offset to fetch next, which also passes transaction markers."""
    batches = MemoryRecords(data)
    records: list[Record] = []
    to_come = sorted(aborted, key=lambda transaction: -transaction[1])
    aborting: set[int] = set()
    next_offset = 0
    while (batch := batches.next_batch()) is not None:
        if not batch.validate_crc():
            raise CorruptRecordException(f"the batch at offset {batch.base_offset} fails its checksum")
        while to_come and to_come[-1][1] < batch.next_offset:
            aborting.add(to_come.pop()[0])
        if batch.is_control_batch:
            aborting.discard(batch.producer_id)
        elif not (batch.is_transactional and batch.producer_id in aborting):
            records += batch
        next_offset = batch.next_offset
    return records, next_offset


def has_holes(data: bytes, position: int) -> bool:
    """Only compaction leaves an offset out: markers and aborted records keep theirs."""
    start = 0
    while start + _HEADER.size <= len(data):
        base, length, magic, last_delta, count = _HEADER.unpack_from(data, start)
        if magic < 2:
            return False
        if base > position or count <= last_delta:
            return True
        position, start = base + last_delta + 1, start + 12 + length
    return False
