"""A lane's three inputs: where each stands in Kafka, how its records are read, and their merge. No I/O."""

from collections.abc import Callable
from typing import Final

from feeds.events import ORDERS, SECOND, STREAM_NAMES, Event
from feeds.kafka.cursor import Cursor, Record
from feeds.kafka.decoder import RecordDecoder, Refusal
from feeds.kafka.landmark import landmark_of
from feeds.kafka.merge import Merge
from feeds.kafka.waits import STALL_WAIT_NS, Waits
from feeds.registry.schemas import Schemas
from feeds.rows import row_of
from monitor.config.decoders import record_decoder
from monitor.config.settings import Settings
from monitor.live.roster import Roster
from monitor.repair.saved import SavedInput

_STALE_NS: Final = SECOND // 4  # beyond the fetch wait: a broker silent for so long has stalled
_HIDDEN_WAIT_NS: Final = 30 * SECOND  # for records that Kafka holds but does not show


def waits_for(settings: Settings) -> Waits:
    kafka = settings.kafka
    fixed_ns = None if kafka.max_skew is None else round(kafka.max_skew * SECOND)
    return Waits(fixed_ns, round(kafka.repair_window * SECOND))


class Inputs:
    def __init__(
        self,
        lane: int,
        settings: Settings,
        waits: Waits,
        saved: dict[str, SavedInput],
        fix: bytes,
        refuse: Callable[[Refusal], None],
        steady_ns: int,
        roster: Roster,
        schemas: Schemas | None,
    ) -> None:
        kafka = settings.kafka
        self.cursors = [Cursor(topic, lane, stream) for stream, topic in enumerate(kafka.input_topics)]
        self.merge = Merge(waits, round(kafka.exact_timeout * SECOND))
        self.delay_ns = [0, 0, 0]  # of each input's latest event, behind wall time
        self.reading = False  # Kafka answers
        self.level = False  # with everything that Kafka holds
        self._settings = settings
        self._roster = roster
        self._schemas = schemas
        self._stale_ns = round(kafka.fetch_wait * SECOND) + _STALE_NS
        self._as_of_ns = 0
        self._heard_all_ns = steady_ns
        self._hidden_ns = [0, 0, 0]  # for how long
        self._decoders = self.decoders(fix, refuse)
        for cursor, source in zip(self.cursors, self.merge.inputs, strict=True):
            start = saved[cursor.topic]
            cursor.position, cursor.stamp_ms = start.position, start.stamp_ms
            source.resume(start.waiting(), start.word_ns, start.exact, self.merge.exact_timeout_ns)

    def decoders(self, fix: bytes, refuse: Callable[[Refusal], None]) -> list[RecordDecoder]:
        """By stream, as they stood when `fix` was saved."""
        decoders = [record_decoder(self._settings, cursor, refuse, self._schemas) for cursor in self.cursors]
        for decoder in decoders:
            decoder.relist(self._roster.directory, self._roster.lanes)
        if fix:
            decoders[ORDERS].fix.load(fix)
        return decoders

    def relist(self, roster: Roster) -> None:
        self._roster = roster
        for decoder in self._decoders:
            decoder.relist(roster.directory, roster.lanes)

    def save(self) -> tuple[dict[str, SavedInput], bytes]:
        inputs = {
            c.topic: SavedInput(c.position, c.stamp_ms, i.latest_ns, i.exact, [row_of(e) for e in i.events])
            for c, i in zip(self.cursors, self.merge.inputs, strict=True)
        }
        return inputs, self._decoders[ORDERS].fix.save()

    def wanted(self) -> list[Cursor]:
        return [c for c, source in zip(self.cursors, self.merge.inputs, strict=True) if not source.full()]

    def take(self, cursor: Cursor, records: list[Record], arrived_ns: int, wall_ns: int) -> list[Event]:
        events = self._decoders[cursor.stream].events(records, wall_ns)
        cursor.stamp_ms = max(cursor.stamp_ms, min(records[-1].timestamp or 0, wall_ns // 1_000_000))
        cursor.landmark = landmark_of(records[-1])
        if events:
            self.merge.add(cursor.stream, events, arrived_ns, cursor.unheard_ns)
            self.delay_ns[cursor.stream] = wall_ns - events[-1].ts
        return events

    def observe(self, now_ns: int) -> None:
        """Tells the merge how far the broker's replies prove each input to be complete."""
        merge, cursors = self.merge, self.cursors
        since_ns = max(self._as_of_ns, now_ns - self._stale_ns)
        caught_up = [cursor.caught_up and cursor.confirmed_ns >= since_ns for cursor in cursors]
        confirmed = [cursor.confirmed_ns for cursor, fresh in zip(cursors, caught_up, strict=True) if fresh]
        as_of_ns = min(confirmed, default=self._as_of_ns)
        heard_all_ns = min((cursor.confirmed_ns for cursor in self.wanted()), default=now_ns)
        if heard_all_ns - self._heard_all_ns > self._stale_ns:
            merge.distrust(heard_all_ns - self._heard_all_ns)
        self._heard_all_ns = max(self._heard_all_ns, heard_all_ns)
        for cursor, source in zip(cursors, merge.inputs, strict=True):
            hidden_ns = max(1, now_ns - cursor.hidden_since_ns) if cursor.hidden_since_ns else 0
            was_hidden_ns, self._hidden_ns[cursor.stream] = self._hidden_ns[cursor.stream], hidden_ns
            if was_hidden_ns > max(hidden_ns, SECOND):  # its producer may have more queued behind them
                merge.distrust(SECOND)
            source.hidden = 0 < hidden_ns < _HIDDEN_WAIT_NS
        if as_of_ns - self._as_of_ns > self._stale_ns:  # nobody listened in between
            merge.observe([False] * 3, self._as_of_ns)
        self._as_of_ns = as_of_ns
        merge.observe(caught_up, as_of_ns)
        self.reading = now_ns - heard_all_ns <= self._stale_ns
        self.level = len(confirmed) == len(cursors) and max(self._hidden_ns) < SECOND

    def doubts(self) -> list[str]:
        """About inputs that probably have more to say. They are waited for only a while."""
        waits, doubts = self.merge.waits, []
        for stream, name in enumerate(STREAM_NAMES):
            stalled = 0 < waits.stalled_for_ns(stream, self._as_of_ns) < waits.longest_ns + STALL_WAIT_NS
            if self._hidden_ns[stream] > _HIDDEN_WAIT_NS - SECOND:
                doubts.append(f"Kafka holds {name} that it does not show yet")
            elif stalled and waits.stalls_alone(stream) and self.merge.inputs[stream].caught_up:
                doubts.append(f"the {name} feed has stalled")
        return doubts
