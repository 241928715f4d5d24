"""Where one input of a lane stands in its Kafka partition."""

from collections import deque
from dataclasses import dataclass, field
from typing import Final, Protocol

from feeds.kafka.landmark import Landmark, Trust

_SIGHTING_EVERY_NS: Final = 5_000_000
_MOST_SIGHTINGS: Final = 10_000


class Record(Protocol):
    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int: ...  # Kafka's own, in milliseconds
    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...


@dataclass(eq=False, slots=True)
class Cursor:
    topic: str
    partition: int
    stream: int
    position: int = 0  # the next offset to take
    stamp_ms: int = 0  # Kafka's stamp on the last record taken
    landmark: Landmark | None = None  # that record
    trust: Trust = field(default_factory=Trust)
    is_lost: bool = False  # its topic was made anew, and no fetch showed it
    end: int = 0  # the last stable offset, as of the last fetch
    log_end: int = 0  # further, while Kafka holds records of an open transaction or not yet replicated
    compacted: bool = False  # offsets were found missing
    caught_up: bool = False  # with all that Kafka shows
    confirmed_ns: int = 0  # on the steady clock: all that reached Kafka before this is taken, if caught up
    served_ns: int = 0  # on the steady clock: when it last got records
    heard_ns: int = 0  # on the steady clock: its latest reply
    unheard_ns: int = 0  # for how long before that this worker was busy, and could not have heard of records
    hidden_since_ns: int = 0  # on the steady clock: since when its next record is held but not shown
    _topic_seen: tuple[object, int] | None = None  # its id, and `stamp_ms` then
    _sightings: deque[tuple[int, int]] = field(default_factory=deque)  # ends not yet read to, and when seen

    def shown_since_ns(self, next_offset: int, end: int, now_ns: int) -> int:
        """When Kafka first showed the records before `next_offset`: one that lay unread has had its wait."""
        sightings = self._sightings
        while sightings and sightings[0][0] < next_offset:
            sightings.popleft()
        since_ns = sightings[0][1] if sightings else now_ns
        is_news = not sightings or (end > sightings[-1][0] and now_ns - sightings[-1][1] > _SIGHTING_EVERY_NS)
        if end > next_offset and is_news and len(sightings) < _MOST_SIGHTINGS:
            sightings.append((end, now_ns))
        return since_ns

    def confirm(self, end: int, high_water: int, confirmed_ns: int) -> None:
        """After a fetch reply has been taken."""
        self.end, self.confirmed_ns = end, confirmed_ns
        self.log_end = max(self.log_end, high_water)
        self.caught_up = self.position >= end
        if not self.caught_up or self.position >= self.log_end:
            self.hidden_since_ns = 0
        elif self.hidden_since_ns < self.served_ns or not self.hidden_since_ns:
            self.hidden_since_ns = max(confirmed_ns, self.served_ns)

    def fail(self) -> None:
        """A fetch has, and the log may be replaced before the next."""
        self.caught_up, self._topic_seen = False, None
        self.trust.lose()

    def note_topic(self, topic_id: object) -> None:
        if self._topic_seen and self._topic_seen[0] != topic_id:
            self.is_lost, self.stamp_ms = True, self._topic_seen[1]
        self._topic_seen = topic_id, self.stamp_ms

    def check_from(self) -> int:
        """Where to fetch from to find the landmark, or a record to serve as one."""
        return self.landmark.offset if self.landmark else max(0, self.position - 1)

    def seek(self, offset: int) -> None:
        self.position = self.log_end = offset
        self.landmark, self.is_lost, self._topic_seen = None, False, None
        self._sightings.clear()
