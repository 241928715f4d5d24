"""One input's Kafka records to events. What cannot be used is set aside with its cause."""

from collections.abc import Callable
from contextlib import suppress
from typing import Final

from feeds.errors import Unreadable
from feeds.events import MINUTE, ORDERS, SECOND, Event
from feeds.fix import FixReader, FixSettings, looks_like_fix
from feeds.json.decode import decode_event
from feeds.json.encode import OWN_FORM
from feeds.kafka.cursor import Cursor, Record
from feeds.mapping.mapper import Mapper, own_fields
from feeds.mapping.settings import InputMapping, steps
from feeds.registry.schemas import Schemas, is_framed
from feeds.symbols import Directory
from feeds.values import EARLIEST_NS, split_lines

MAX_RECORD_BYTES: Final = 16 << 20
# A record that is read much later is also held against Kafka's stamp, with room for a producer's clock.
_AHEAD_OF_STAMP_NS: Final = 60 * MINUTE


class Refusal:
    def __init__(self, cursor: Cursor, record: Record, value: bytes, cause: str, ahead: bool) -> None:
        self.topic = cursor.topic
        self.partition = cursor.partition
        self.offset = record.offset
        self.key = record.key
        self.value = value  # the line, where the record has several
        self.cause = cause
        self.ahead = ahead

    def place(self) -> str:
        return f"{self.topic}[{self.partition}]:{self.offset}"


class RecordDecoder:
    def __init__(
        self,
        cursor: Cursor,
        fix: FixSettings,
        max_ahead_ns: int,
        refuse: Callable[[Refusal], None],
        mapping: InputMapping | None = None,
        schemas: Schemas | None = None,
    ) -> None:
        self._mapper = Mapper(mapping) if mapping else None
        self._schemas = schemas or Schemas()
        self._cursor = cursor
        self._source = f"{cursor.topic}[{cursor.partition}]"
        self._max_ahead_ns = max_ahead_ns
        self._refuse = refuse
        self._fix_causes: list[str] = []
        self.fix = FixReader(fix, lambda _, cause: self._fix_causes.append(cause))
        self.relist(Directory(), 0)

    def relist(self, directory: Directory, lanes: int) -> None:
        """`directory` holds the symbols of every lane."""
        self._directory = directory
        self.fix.relist(directory, lanes)

    def events(self, records: list[Record], wall_ns: int) -> list[Event]:
        """Any schemas that `Schemas.missing` names for these records must have been fetched."""
        events: list[Event] = []
        latest_ns = self._latest_ns(records[0], wall_ns)
        for record in records:
            value = record.value
            if value is None or not len(value):
                continue  # a tombstone
            if ord("\n") not in value or (value[0] == 0 and is_framed(value)):
                self._add(events, value, record, record.offset, latest_ns, wall_ns)
            else:
                offset = record.offset
                for line in self._lines(record, value):
                    self._add(events, line, record, offset, latest_ns, wall_ns)
        return events

    def _add(
        self, events: list[Event], line: bytes, record: Record, offset: int, latest_ns: int, wall_ns: int
    ) -> None:
        if self._cursor.stream == ORDERS and line.startswith(b"8=FIX"):
            events += self._from_fix(record, line, wall_ns)
            return
        try:
            if self._mapper is None and not line.startswith(b"\0"):
                event: Event | None = decode_event(line, self._source, offset)
            else:  # only a whole record is framed, so only its schema has been fetched
                event = self._foreign(line, offset, line == record.value and is_framed(line))
        except Unreadable as error:
            if self._cursor.stream == ORDERS and looks_like_fix(line):
                events += self._from_fix(record, line, wall_ns)
            elif line.strip():
                self._refuse(Refusal(self._cursor, record, line, str(error), False))
            return
        if event is None:
            return
        if not self._directory.lists(event.symbol):
            event.symbol = self._directory.name(event.symbol)
        if event.ts <= latest_ns or self._in_time(event, record, line, wall_ns):
            events.append(event)

    def _foreign(self, line: bytes, offset: int, framed: bool) -> Event | None:
        source, mapper = self._source, self._mapper
        body = self._schemas.unframe(line) if framed else line
        if not isinstance(body, bytes):
            return (mapper or own_fields()).from_object(body, source, offset)
        if mapper is None or body.startswith(OWN_FORM):
            return decode_event(body, source, offset)
        try:
            return mapper.from_json(body, source, offset)
        except Unreadable:
            with suppress(Unreadable):
                event = decode_event(body, source, offset)
                # Where the firm's records could pass for ours, only a heartbeat is safe to take so.
                if not event.symbol or steps(mapper.mapping.fields["ts"]) != ("ts",):
                    return event
            raise

    def _lines(self, record: Record, value: bytes) -> list[bytes]:
        if len(value) > MAX_RECORD_BYTES:
            cause = f"a record of {len(value):,} bytes is over the limit of {MAX_RECORD_BYTES:,}"
            self._refuse(Refusal(self._cursor, record, value, cause, False))
            return []
        lines = split_lines(value)
        return [value] if lines[0].strip() == b"{" else lines  # one event, indented

    def _from_fix(self, record: Record, line: bytes, wall_ns: int) -> list[Event]:
        causes = self._fix_causes = []
        events = self.fix.read(line, self._source, record.offset)
        if causes:
            self._refuse(Refusal(self._cursor, record, line, "; ".join(causes[:3]), False))
        return [event for event in events if self._in_time(event, record, line, wall_ns)]

    def _in_time(self, event: Event, record: Record, line: bytes, wall_ns: int) -> bool:
        if event.ts <= self._latest_ns(record, wall_ns):
            return True
        ahead_ns = event.ts - min(wall_ns, _stamp_ns(record) or wall_ns)
        cause = (
            f"ts {event.ts} is {ahead_ns / SECOND:,.3f} s ahead of wall time "
            f"(kafka.max_ahead is {self._max_ahead_ns / SECOND:g})"
        )
        self._refuse(Refusal(self._cursor, record, line, cause, True))
        return False

    def _latest_ns(self, record: Record, wall_ns: int) -> int:
        return min(wall_ns, (_stamp_ns(record) or wall_ns) + _AHEAD_OF_STAMP_NS) + self._max_ahead_ns


def _stamp_ns(record: Record) -> int:
    """0 where the producer gave no real time."""
    stamp_ns = (record.timestamp or 0) * 1_000_000
    return stamp_ns if stamp_ns > EARLIEST_NS else 0
