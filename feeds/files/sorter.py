"""A stable sort of events by (ts, stream) in bounded memory."""

import tempfile
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from operator import attrgetter
from typing import Any, Final

import msgspec

from feeds.events import STREAM_NAMES, AnyEvent, Event
from feeds.files.pending import NbboRow, QuoteRow
from feeds.fix.report import Report

EVENTS_IN_MEMORY: Final = 100_000
BLOCK_EVENTS: Final = 1024
FAN_IN: Final = 16

_ts: Final = attrgetter("ts")
_encode: Final = msgspec.msgpack.Encoder().encode
_decode: Final[Callable[[bytes], list[Any]]] = msgspec.msgpack.Decoder(
    list[AnyEvent | QuoteRow | NbboRow | Report]
).decode


class _Run:
    """Sorted events of one stream, in a file that has no name and so cannot be left behind."""

    def __init__(self, level: int) -> None:
        self.level = level  # how many merges made it
        self.first_ts = self.last_ts = 0
        self.file = tempfile.TemporaryFile(prefix="dmm-sort-")  # noqa: SIM115

    def extend(self, events: list[Event]) -> None:
        for block in _blocks(events):
            data = _encode(block)
            self.file.write(len(data).to_bytes(4) + data)
        self.file.flush()  # a full disk shows now, not half way through the replay
        self.first_ts, self.last_ts = self.first_ts or events[0].ts, events[-1].ts

    def blocks(self) -> Iterator[list[Event]]:
        self.file.seek(0)
        while length := self.file.read(4):
            yield _decode(self.file.read(int.from_bytes(length)))

    def close(self) -> None:
        with suppress(OSError):  # after a failed write, closing tries the write again
            self.file.close()


class Sorter:
    """Append to `held[event.stream]`, and call `spill_if_full` now and then."""

    def __init__(self, events_in_memory: int = EVENTS_IN_MEMORY) -> None:
        self.held: list[list[Event]] = [[] for _ in STREAM_NAMES]
        self._runs: list[list[_Run]] = [[] for _ in STREAM_NAMES]
        self._events_in_memory = events_in_memory
        self._spilled = [0 for _ in STREAM_NAMES]

    def count(self, stream: int) -> int:
        return self._spilled[stream] + len(self.held[stream])

    def span(self) -> tuple[int, int] | None:
        """The earliest and the latest ts."""
        stamps = [bound(map(_ts, events)) for events in self.held if events for bound in (min, max)]
        stamps += [ts for runs in self._runs for run in runs for ts in (run.first_ts, run.last_ts)]
        return (min(stamps), max(stamps)) if stamps else None

    def spill_if_full(self) -> None:
        if sum(map(len, self.held)) < self._events_in_memory:
            return
        for events, runs in zip(self.held, self._runs, strict=True):
            if not events:
                continue
            events.sort(key=_ts)
            if not runs or events[0].ts < runs[-1].last_ts:  # input already in order stays one run
                _merge_full_level(runs)
                runs.append(_Run(0))
            runs[-1].extend(events)
            self._spilled[events[0].stream] += len(events)
            events.clear()

    def batches(self) -> Iterator[list[Event]]:
        inputs: list[Iterator[list[Event]]] = []
        for events, runs in zip(self.held, self._runs, strict=True):
            events.sort(key=_ts)
            inputs += [*(run.blocks() for run in runs), _blocks(events)]
        return _merged(inputs)

    def close(self) -> None:
        for runs in self._runs:
            while runs:
                runs.pop().close()


def _blocks(events: list[Event]) -> Iterator[list[Event]]:
    return (events[at : at + BLOCK_EVENTS] for at in range(0, len(events), BLOCK_EVENTS))


def _merge_full_level(runs: list[_Run]) -> None:
    """Only neighbours merge, which keeps the sort stable."""
    while len(runs) >= FAN_IN and runs[-FAN_IN].level == runs[-1].level:
        parts = runs[-FAN_IN:]
        whole = _Run(parts[0].level + 1)
        runs[-FAN_IN:] = [whole]
        try:
            for batch in _merged(part.blocks() for part in parts):
                whole.extend(batch)
        finally:
            for part in parts:
                part.close()


def _merged(inputs: Iterable[Iterator[list[Event]]]) -> Iterator[list[Event]]:
    """Merge a block at a time. At one ts an earlier input goes first."""
    heads = [(block, rest) for rest in inputs if (block := next(rest, None))]
    while heads:
        # Nothing still on disk can come before the end of the block that ends first.
        end_ts, ending = min((block[-1].ts, index) for index, (block, _) in enumerate(heads))
        batch: list[Event] = []
        for index, (block, _) in enumerate(heads):
            count = (bisect_right if index <= ending else bisect_left)(block, end_ts, key=_ts)
            batch += block[:count]
            del block[:count]
        emptied, rest = heads[ending]
        emptied += next(rest, ())
        if not emptied:
            del heads[ending]
        batch.sort(key=_ts)
        yield batch
