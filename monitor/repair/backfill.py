"""Reading a segment of the journal back from Kafka: after a takeover, or once it has been shed."""

from collections import Counter
from collections.abc import Callable

from feeds.events import Event, Heartbeat
from feeds.kafka.cursor import Record
from monitor.repair.journal import Segment
from monitor.repair.saved import Savepoint

Decode = Callable[[list[Record]], list[Event]]


class Backfill:
    def __init__(self, segment: Segment, end: Savepoint, decoders: dict[str, Decode]) -> None:
        """The decoders, by topic, stand as they did at the segment's start."""
        start = segment.start
        self.offsets = {t: range(start.inputs[t].position, end.inputs[t].position) for t in decoders}
        self._segment = segment
        self._decoders = decoders
        # What still waited in the merge at its end belongs to the next segment.
        waiting = [event for saved in end.inputs.values() for event in saved.waiting()]
        self._waiting = Counter(map(_identity, waiting))
        self._waiting_places = {(event.source, event.place) for event in waiting}
        segment.unload()
        for saved in start.inputs.values():
            self._record(saved.waiting())

    def take(self, topic: str, records: list[Record]) -> None:
        """Each topic's records of `offsets`, in order."""
        self._record(self._decoders[topic](records))

    def finish(self) -> None:
        self._segment.seal()
        self._segment.in_memory = True

    def _record(self, events: list[Event]) -> None:
        self._segment.record([e for e in events if type(e) is not Heartbeat and not self._was_waiting(e)])

    def _was_waiting(self, event: Event) -> bool:
        if (event.source, event.place) not in self._waiting_places:
            return False
        identity = _identity(event)
        self._waiting[identity] -= 1
        return self._waiting[identity] >= 0


def _identity(event: Event) -> tuple[str, int, str]:
    """One record may hold several events."""
    return event.source, event.place, repr(event)
