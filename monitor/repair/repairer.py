"""Judging a symbol again from a state older than its late event, and swapping the result in.

The second judgment is an ordinary engine's, given the events in order: the rules know nothing of lateness.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace as replace_fields
from typing import Final, NamedTuple

from msgspec.structs import replace

from alerts.record import Alert
from feeds.events import MARKET_WIDE, MINUTE, SECOND, Event
from feeds.order import ORDER
from monitor.engine import snapshot
from monitor.engine.core import Engine
from monitor.engine.snapshot import SavedEngine, Snapshot
from monitor.repair.journal import Journal, Segment
from monitor.repair.saved import Late, SavedRepair, Savepoint
from monitor.repair.window import Window
from monitor.rules.settings import Limits
from state.records import DayFigure

TOO_LATE: Final = "an event came too late to be put in its place"
# Late events are gathered, so that a stall's burst is one repair.
_LULL_NS: Final = SECOND // 50
_GATHER_NS: Final = SECOND // 2
_GATHER_WHILE_BEHIND_NS: Final = 2 * SECOND
_BACKLOG_BATCH: Final = 200
_BACKLOG_EVENTS: Final = 10_000


class Repair(NamedTuple):
    causes: dict[str, Late]  # by symbol
    since: SavedEngine
    alerts: list[Alert]  # all that those symbols have raised since then
    closed_days: list[DayFigure]


class Repairer:
    def __init__(
        self,
        engine: Engine,
        start: Savepoint,
        saved: SavedRepair,
        limits: Limits,
        window_ns: int,
        journal_bytes: int,
        apply: Callable[[Engine, list[Event]], None],
    ) -> None:
        self.pending = dict(saved.pending)
        self.late_events = 0
        self.repairs = 0  # of one symbol each
        self._engine = engine
        self._limits = limits
        self._apply = apply
        self._window = Window(window_ns, saved.watched_ns, saved.clocks)
        self._journal = Journal(engine.securities, start, journal_bytes)
        if saved.oldest:
            self._journal.begin_with(saved.oldest)
        self._doubts_date, self._doubts = saved.doubts_date, dict(saved.doubts)
        self._under_way: Snapshot | None = None  # that of the latest savepoint
        self._round: set[int] = set()  # the groups of symbols still to be repaired in this round
        self._first_late_ns = self._last_late_ns = 0
        self._backlog = 0  # events in a row, each in a large batch or with more unread behind it

    def admit(
        self, events: list[Event], steady_ns: int, is_behind: bool
    ) -> tuple[list[Event], list[Event], list[Event]]:
        """Of events in order: those to apply now, those that are late, and the late that are past repair.

        One that is past repair is also among the first, stamped with the engine's clock.
        """
        self._backlog = self._backlog + len(events) if is_behind or len(events) >= _BACKLOG_BATCH else 0
        position = self._engine.position()
        if ORDER(events[0]) >= position:
            self._record(events, steady_ns)
            return events, [], []
        count = bisect_left(events, position, key=ORDER)
        start = max((self._window.start_ns(), -1), self._journal.segments[0].position)
        listed = self._engine.securities
        unlisted, late, too_late, kept = [], [], [], []
        for event in events[:count]:
            if event.symbol not in listed and event.symbol != MARKET_WIDE:
                unlisted.append(event)
                continue
            late.append(event)
            if ORDER(event) < start:
                too_late.append(event)
                continue
            kept.append(event)
            cause = Late(event.ts, event.stream, event.source, event.place)
            for symbol in self._symbols_of(event):
                if not self.pending:
                    self._first_late_ns = steady_ns
                self.pending[symbol] = min(cause, self.pending.get(symbol, cause))
            self._last_late_ns = steady_ns
        self.late_events += len(late)
        for event in too_late:
            for symbol in self._symbols_of(event):
                self.doubt(symbol, TOO_LATE)
        now_ns, phase = position
        restamped = [replace_fields(event, ts=now_ns + (event.stream < phase)) for event in too_late]
        in_order = sorted(restamped + events[count:], key=ORDER)
        self._record(kept + in_order, steady_ns)
        return unlisted + in_order, late, too_late

    def doubt(self, symbol: str, reason: str) -> None:
        """One that no event brings, so that a repair would lose it."""
        if self._doubts_date != self._engine.today().date:
            self._doubts_date, self._doubts = self._engine.today().date, {}
        if symbol in self._engine.securities and reason not in self._doubts.get(symbol, ()):
            self._doubts[symbol] = [*self._doubts.get(symbol, ()), reason]
        self._engine.doubt(symbol, reason)

    def tick(self, steady_ns: int, reading: bool) -> None:
        self._window.tick(steady_ns, self._engine.clock_ns(), reading)

    def due_ns(self, inputs_are_behind: bool) -> int:
        """When, on the steady clock, to repair what is pending. While an input is behind, more will come."""
        if self._round:
            return 0
        if inputs_are_behind:
            return self._first_late_ns + _GATHER_WHILE_BEHIND_NS
        return min(self._last_late_ns + _LULL_NS, self._first_late_ns + _GATHER_NS)

    def missing(self) -> tuple[Segment, Savepoint] | None:
        """A segment that a pending repair needs from Kafka, with the savepoint at which it ends."""
        segments = self._journal.segments
        if self.pending and not all(segment.in_memory for segment in segments):
            earliest = min(self.pending.values())
            for at in range(self._journal.latest_before(earliest.ts, earliest.stream), len(segments) - 1):
                if not segments[at].in_memory:
                    return segments[at], segments[at + 1].start
        return None

    def repair_some(self, steady_ns: int, ids_of: Callable[[str], list[str]]) -> Repair:
        """One group of symbols, so that other alerts wait for no more. Nothing may be `missing`."""
        group_of = self._journal.grouping.of
        self._round = self._round or {group_of(symbol) for symbol in self.pending}
        group = min(self._round)
        self._round.remove(group)
        causes = {symbol: cause for symbol, cause in self.pending.items() if group_of(symbol) == group}
        for symbol in causes:
            del self.pending[symbol]
        self._first_late_ns = steady_ns
        self.repairs += len(causes)
        return self._judge_again(group, causes, {each for symbol in causes for each in ids_of(symbol)})

    def give_up(self) -> list[Late]:
        """What Kafka no longer has cannot be repaired, now or later. Returns what is left unrepaired."""
        segments = self._journal.segments
        while not all(segment.in_memory for segment in segments):
            del segments[0]
        start = segments[0].position
        lost = {symbol: cause for symbol, cause in self.pending.items() if ORDER(cause) < start}
        for symbol, cause in lost.items():
            self.doubt(symbol, TOO_LATE)
            self.pending[symbol] = Late(*start, cause.source, cause.place)  # for any later ones
        return list(lost.values())

    def restart_from(self, start: Savepoint) -> None:
        """After a change of symbols or settings, earlier states are no longer this engine's."""
        self._journal = Journal(self._engine.securities, start, self._journal.most_bytes)
        self._under_way = None

    def is_full(self) -> bool:
        """The latest segment must end now: it is too large, or a repair needs it read back from Kafka."""
        latest = self._journal.segments[-1]
        return latest.size > self._journal.most_bytes or (not latest.in_memory and bool(self.pending))

    def finish_savepoint(self) -> None:
        if self._under_way is not None:
            self._under_way.finish()
            self._under_way = None

    def add_savepoint(self, start: Savepoint, under_way: Snapshot) -> int:
        """Returns the instant before which nothing can change any more."""
        journal, self._under_way = self._journal, under_way
        journal.add(start)
        if not self.missing():  # else a backfill may be under way
            journal.trim(min([self._window.start_ns(), *(cause.ts for cause in self.pending.values())]))
        if not self.pending:
            journal.shed()
        return journal.segments[0].position[0]

    def save(self) -> SavedRepair:
        """As of the latest savepoint, which must be this instant's."""
        segments, window = self._journal.segments, self._window
        return SavedRepair(
            oldest=segments[0].packed_start() if len(segments) > 1 else b"",
            pending=dict(self.pending),
            watched_ns=window.watched_ns,
            clocks=list(window.clocks),
            doubts_date=self._doubts_date,
            doubts=dict(self._doubts),
        )

    def _record(self, events: list[Event], steady_ns: int) -> None:
        """A backlog is left to Kafka: no input is passed in one, so lateness is rare and speed matters."""
        latest = self._journal.segments[-1]
        is_calm = not self.pending and (not self._last_late_ns or steady_ns - self._last_late_ns > MINUTE)
        if latest.in_memory and is_calm and self._backlog > _BACKLOG_EVENTS:
            latest.unload()
        if latest.in_memory:
            latest.record(events)

    def _symbols_of(self, event: Event) -> list[str]:
        return sorted(self._engine.securities) if event.symbol == MARKET_WIDE else [event.symbol]

    def _judge_again(self, group: int, causes: dict[str, Late], their_ids: set[str]) -> Repair:
        self.finish_savepoint()
        earliest = min(causes.values())
        segments = self._journal.segments[self._journal.latest_before(earliest.ts, earliest.stream) :]
        since = segments[0].start.engine
        by_segment = [segment.events(group, set(causes)) for segment in segments]
        events = sorted([event for some in by_segment for event in some], key=ORDER)
        second = snapshot.restore(since.part(causes), since.rules, self._limits)
        second.share_doubts(self._engine.shared_doubts())
        done = bisect_left(events, since.position(), key=ORDER)  # the savepoint has the earlier ones

        def run_to(position: tuple[int, int], earlier: list[list[Event]]) -> None:
            """Of the events at that very position, only those of earlier segments had come."""
            nonlocal done
            ties = sum(ORDER(event) == position for some in earlier for event in some)
            end = bisect_left(events, position, key=ORDER) + ties
            self._restore_doubts(second)
            self._apply(second, events[done:end])
            second.run_to(*position)
            self._restore_doubts(second)
            done = max(done, end)

        # Later savepoints lack the late events too, and the next repair may start from one.
        for at, segment in enumerate(segments[1:], 1):
            run_to(segment.position, by_segment[:at])
            start, part = segment.start, Snapshot(second, since.rules).finish()
            segment.patch(replace(start, engine=start.engine.with_part(part, their_ids)))
        run_to(self._engine.position(), by_segment)
        snapshot.graft(self._engine, second, their_ids)
        return Repair(causes, since, second.take_alerts(), second.take_closed_days())

    def _restore_doubts(self, engine: Engine) -> None:
        if engine.today().date == self._doubts_date:
            for symbol in engine.securities:
                for reason in self._doubts.get(symbol, ()):
                    engine.doubt(symbol, reason)
