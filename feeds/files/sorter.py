"""A stable sort of packed records by time and stream, in bounded memory.

A record is its key, its length, and that many bytes of the caller's.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Final, NamedTuple

from librt.strings import BytesWriter, read_i32_le, read_i64_le, write_i32_le, write_i64_le
from librt.vecs import append, vec
from mypy_extensions import i32, i64

from feeds.values import EARLIEST_NS, LATEST_NS

HEAD_BYTES: Final = 12
_STREAMS: Final = 3
_MIDDLE_NS: Final = (EARLIEST_NS + LATEST_NS) // 2  # keys count from here, so that they fit 64 bits
_BLOCK_HEAD_BYTES: Final = 16  # its length, and its last key
_BLOCKS_A_WINDOW: Final = 48  # at least, however few the runs


class Room(NamedTuple):
    held_bytes: int = 8 << 20
    block_bytes: int = 8 << 10  # of each run, while merging
    fan_in: int = 512


class Window:
    def __init__(self, data: bytes, starts: vec[i64]) -> None:
        self.data = data
        self.starts = starts  # of its records, in order


class Sorter:
    """Add records, and call `spill_if_full` now and then. Then `finish`, and take the `windows`."""

    def __init__(self, room: Room) -> None:
        self.count = 0
        self.first_ts = LATEST_NS
        self.last_ts = 0
        self._room = room
        self._held = BytesWriter()
        self._levels: list[_Level] = []  # each holds merged runs of the one before

    def begin(self, ts: i64, stream: i64, length: i64) -> BytesWriter:
        """The caller writes `length` bytes to the result."""
        self.count += 1
        self.first_ts, self.last_ts = min(self.first_ts, int(ts)), max(self.last_ts, int(ts))
        write_i64_le(self._held, (ts - _MIDDLE_NS) * _STREAMS + stream)
        write_i32_le(self._held, i32(length))
        return self._held

    def spill_if_full(self) -> None:
        if len(self._held) >= self._room.held_bytes:
            self._spill()

    def has_spilled(self) -> bool:
        return bool(self._levels)

    def finish(self) -> None:
        if self.has_spilled() and len(self._held):
            self._spill()

    def windows(self) -> Iterator[Window]:
        if not self._levels:
            return iter([_in_order(self._held.getvalue())])
        return _merged([run for level in reversed(self._levels) for run in level.runs])

    def close(self) -> None:
        while self._levels:
            with suppress(OSError):  # after a failed write, closing tries the write again
                self._levels.pop().file.close()

    def _spill(self) -> None:
        data, self._held = self._held.getvalue(), BytesWriter()
        self._add_run(0, iter([_in_order(data)]))

    def _add_run(self, number: int, windows: Iterator[Window]) -> None:
        """Only neighbours merge, which keeps the sort stable."""
        if number == len(self._levels):
            self._levels.append(_Level())
        level = self._levels[number]
        if len(level.runs) >= self._room.fan_in:
            self._add_run(number + 1, _merged(level.runs))
            level.clear()
        for window in windows:
            level.write(window, self._room.block_bytes)


def ts_of(data: bytes, start: i64) -> i64:
    return read_i64_le(data, start) // _STREAMS + _MIDDLE_NS


def end_of(data: bytes, start: i64) -> i64:
    return start + HEAD_BYTES + i64(read_i32_le(data, start + 8))


class _Run:
    """Sorted blocks in a stretch of a file, which are read once."""

    def __init__(self, descriptor: int, start: int) -> None:
        self.end = start
        self.last_key: i64 = 0  # of what has been written, and later of what has been read
        self._descriptor = descriptor
        self._next = start
        self._data = b""
        self._at: i64 = 0
        self._block_bytes = 1

    def top_up(self, blocks: int) -> bool:
        """With that much in hand, every run adds to each window. False once it is used up."""
        parts, size = [], len(self._data) - self._at
        while size < blocks * self._block_bytes and self._next < self.end:
            head = os.pread(self._descriptor, _BLOCK_HEAD_BYTES, self._next)
            self._block_bytes, self.last_key = read_i64_le(head, 0), read_i64_le(head, 8)
            parts.append(os.pread(self._descriptor, self._block_bytes, self._next + _BLOCK_HEAD_BYTES))
            self._next += _BLOCK_HEAD_BYTES + self._block_bytes
            size += self._block_bytes
        if parts:
            self._data, self._at = b"".join([self._data[self._at :], *parts]), 0
        return size > 0

    def take(self, before_key: i64) -> bytes:
        data, start, at = self._data, self._at, self._at
        while at < len(data) and read_i64_le(data, at) < before_key:
            at = end_of(data, at)
        self._at = at
        return data[start:at]


class _Level:
    """Runs, in a file that has no name and so cannot be left behind."""

    def __init__(self) -> None:
        self.file: IO[bytes] = tempfile.TemporaryFile(prefix="dmm-sort-")  # noqa: SIM115
        self.runs: list[_Run] = []

    def write(self, window: Window, block_bytes: int) -> None:
        data, starts = window.data, window.starts
        if not self.runs or read_i64_le(data, starts[0]) < self.runs[-1].last_key:
            self.runs.append(_Run(self.file.fileno(), self.file.tell()))  # input in order stays one run
        run, block = self.runs[-1], BytesWriter()
        for start in starts:
            block.write(data[start : end_of(data, start)])
            if len(block) >= block_bytes or start == starts[len(starts) - 1]:
                run.last_key, head = read_i64_le(data, start), BytesWriter()
                write_i64_le(head, len(block))
                write_i64_le(head, run.last_key)
                self.file.write(head.getvalue() + block.getvalue())
                block.truncate(0)
        self.file.flush()  # a full disk shows now, not half way through the replay
        run.end = self.file.tell()

    def clear(self) -> None:
        self.runs = []
        self.file.seek(0)
        self.file.truncate()


def _in_order(data: bytes) -> Window:
    """A merge sort that starts from the stretches already in order. Python's own would box every key."""
    pairs = vec[i64]()  # each record's key and start
    ends = [0]  # of the stretches, in `pairs`
    at: i64 = 0
    while at < len(data):
        key = read_i64_le(data, at)
        if at and key < pairs[len(pairs) - 2]:
            ends.append(len(pairs))
        pairs = append(append(pairs, key), at)
        at = end_of(data, at)
    ends.append(len(pairs))
    merged = vec[i64]([0] * len(pairs))
    while len(ends) > 2:
        if not len(ends) % 2:
            ends.append(ends[-1])
        for first in range(0, len(ends) - 2, 2):
            _merge(pairs, merged, ends[first], ends[first + 1], ends[first + 2])
        pairs, merged, ends = merged, pairs, ends[::2]
    return Window(data, vec[i64]([pairs[at] for at in range(1, len(pairs), 2)]))


def _merge(pairs: vec[i64], merged: vec[i64], left: i64, middle: i64, end: i64) -> None:
    right = middle
    for to in range(left, end, 2):
        if right == end or (left < middle and pairs[left] <= pairs[right]):
            merged[to], merged[to + 1] = pairs[left], pairs[left + 1]
            left += 2
        else:
            merged[to], merged[to + 1] = pairs[right], pairs[right + 1]
            right += 2


def _merged(runs: list[_Run]) -> Iterator[Window]:
    """At one key an earlier run goes first."""
    while runs := [run for run in runs if run.top_up(max(1, _BLOCKS_A_WINDOW // len(runs)))]:
        # Nothing still on disk can come before the end of the block that ends first.
        ending = 0
        for index, run in enumerate(runs):
            ending = index if run.last_key < runs[ending].last_key else ending
        end_key = runs[ending].last_key
        yield _in_order(b"".join([run.take(end_key + int(at <= ending)) for at, run in enumerate(runs)]))
