"""One lane: partition N of the three topics, their merge, and an engine. It has no I/O."""

from collections.abc import Callable
from typing import Final, NamedTuple, Protocol, cast

from alerts import catalogue
from alerts.record import Alert
from feeds.events import ORDERS, SECOND, AnyEvent, Event
from feeds.kafka.cursor import Cursor, Record
from feeds.kafka.decoder import RecordDecoder, Refusal
from feeds.kafka.merge import NEVER, Merge
from monitor.config.settings import Settings
from monitor.engine.core import Engine
from monitor.engine.snapshot import Snapshot, restore
from monitor.live.catch_up import NEWS_NS, CatchUp, SavedCatchUp
from monitor.live.feed_health import FeedHealth
from monitor.live.roster import Roster
from monitor.live.saved_lane import SavedInput, SavedLane
from monitor.live.system_alerts import SystemAlerts
from monitor.rules.doubts import doubt
from state.records import DayFigure

_STALE_NS: Final = SECOND // 4  # beyond the fetch wait: a broker silent for so long has stalled
_UNWATCHED_NS: Final = SECOND  # a shorter hand-over is not recorded as a blind spell


class Sink(Protocol):
    def page(self, alert: Alert, lane: int, stray_resolve: bool) -> None: ...
    def record(self, alert: Alert) -> None: ...
    def refuse(self, refusal: Refusal) -> None: ...
    def store_day(self, date: str, clock_ns: int, figures: list[DayFigure]) -> None: ...
    def fail(self, error: Exception) -> None: ...


class Clock(NamedTuple):
    wall_ns: Callable[[], int]
    steady_ns: Callable[[], int]
    started_ns: int  # the worker's start, in wall time


class Lane:
    def __init__(
        self,
        number: int,
        settings: Settings,
        roster: Roster,
        sink: Sink,
        clock: Clock,
        inputs: dict[str, SavedInput],
        saved: SavedLane | None,
    ) -> None:
        kafka = settings.kafka
        self.number = number
        self.changed = True  # since the last checkpoint
        self.has_caught_up = False
        self.delay_ns = [0, 0, 0]  # of each input's latest event, behind wall time
        self.cursors = [Cursor(topic, number, stream) for stream, topic in enumerate(kafka.input_topics)]
        self.merge = Merge(round(kafka.max_skew * SECOND), round(kafka.exact_timeout * SECOND))
        self.system_alerts = SystemAlerts(number, self._announce)
        self.health = FeedHealth(number, settings, self.system_alerts, clock.wall_ns())
        self._settings = settings
        self._sink = sink
        self._clock = clock
        self._stale_ns = round(kafka.fetch_wait * SECOND) + _STALE_NS
        self._as_of_ns = 0
        self._heard_all_ns = clock.steady_ns()
        self._date = ""
        max_ahead_ns = round(kafka.max_ahead * SECOND)
        self._decoders = [
            RecordDecoder(cursor, settings.fix, max_ahead_ns, self._refuse) for cursor in self.cursors
        ]
        for cursor, source in zip(self.cursors, self.merge.inputs, strict=True):
            start = inputs[cursor.topic]
            cursor.position, cursor.stamp_ms = start.position, start.stamp_ms
            source.resume(list(start.events), start.word_ns, start.exact, self.merge.exact_timeout_ns)
        if saved is None:
            self.engine = Engine((), settings.rules, settings.limits)
            self.catch_up = CatchUp(SavedCatchUp(clock.started_ns), 0, self._page)
        else:
            self._restore(saved)
        self.engine.docket.doubts = self.health.doubts
        self.engine.on_late = self._on_late
        self.engine.on_unlisted = self._on_unlisted
        self._roster = roster

    def firing(self) -> list[Alert]:
        """The open alerts that have been paged."""
        return [alert for alert in self.engine.open_alerts() if alert.id not in self.catch_up.held]

    def is_current(self) -> bool:
        return not self.catch_up.until_ns and all(cursor.caught_up for cursor in self.cursors)

    def begin(self, saved: SavedLane | None) -> None:
        """Says what the takeover found. Apart from `__init__`, so that the pagers can be restored first."""
        if saved is not None:
            wall_ns = self._clock.wall_ns()
            self.system_alerts.end(
                saved.troubles, wall_ns, f"Lane {self.number} has been taken over; checking afresh."
            )
            if wall_ns - saved.saved_at_ns > _UNWATCHED_NS:
                extent = f"{'' if saved.clean else 'at most '}{(wall_ns - saved.saved_at_ns) / SECOND:,.1f} s"
                why = f"Lane {self.number} had no worker for {extent}. Its events are judged now."
                self.system_alerts.unwatched(saved.saved_at_ns, wall_ns, why)
        self.relist(self._roster)

    def relist(self, roster: Roster) -> None:
        self._roster = roster
        self.engine.relist(roster.of_lane(self.number))
        self.changed = True
        self._drain()

    def take(self, cursor: Cursor, records: list[Record], next_offset: int, arrived_ns: int) -> None:
        if records and records[0].offset < cursor.position:
            records = [record for record in records if record.offset >= cursor.position]
        cursor.position = max(cursor.position, next_offset)
        if not records:
            return
        stream, wall_ns = cursor.stream, self._clock.wall_ns()
        events = self._decoders[stream].events(records, wall_ns)
        cursor.stamp_ms = max(cursor.stamp_ms, min(records[-1].timestamp or 0, wall_ns // 1_000_000))
        self.changed = True
        self.catch_up.note(stream, records, events, wall_ns)
        if events:
            self.merge.add(stream, events, arrived_ns)
            self.delay_ns[stream] = wall_ns - events[-1].ts
            self.health.heard(stream)

    def wanted(self) -> list[Cursor]:
        return [c for c, source in zip(self.cursors, self.merge.inputs, strict=True) if not source.full()]

    def next_look_ns(self) -> int:
        return self.merge.next_look_ns(NEVER if self.health.silent else self.engine.docket.next_due_ns)

    def step(self) -> None:
        """Applies whatever can now be put in order."""
        merge, engine = self.merge, self.engine
        self._observe()
        if events := merge.release():
            self._apply(events)
        # While a feed is silent the market may not be, so elapsed time proves nothing.
        horizon_ns = merge.horizon_ns(count_elapsed=not self.health.silent)
        if horizon_ns > engine.reached_ns:
            try:
                engine.advance(horizon_ns)
            except Exception as error:
                self._fail(error)
        self._drain()
        if self.catch_up.until_ns:
            self.catch_up.end_if_past(merge.inputs, engine.docket.schedule.date)

    def review(self, broker_reachable: bool) -> None:
        self.health.review(self.engine, self.cursors, self._clock.wall_ns(), broker_reachable)

    def store_day(self) -> None:
        if figures := self.engine.day_so_far():
            self._sink.store_day(self._date, self.engine.clock_ns(), figures)

    def begin_checkpoint(self, clean: bool) -> tuple[SavedLane, Snapshot]:
        """As of now, and whole once the snapshot is."""
        self.changed = False
        merge, snapshot = self.merge, Snapshot(self.engine, self._settings.rules)
        inputs = {
            c.topic: SavedInput(c.position, c.stamp_ms, i.word_ns, i.exact, cast(list[AnyEvent], i.events[:]))
            for c, i in zip(self.cursors, merge.inputs, strict=True)
        }
        saved = SavedLane(
            saved_at_ns=self._clock.wall_ns(),
            clean=clean,
            inputs=inputs,
            newest_ns=merge.newest_ns,
            settled_ns=merge.settled_ns,
            elapsed_ns=merge.elapsed_ns,
            engine=snapshot.saved,
            fix=self._decoders[ORDERS].fix.save(),
            history=self.catch_up.save(),
            troubles=self.system_alerts.alerts(),
            gap_date=self.health.gap_date,
        )
        return saved, snapshot

    def _restore(self, saved: SavedLane) -> None:
        self.engine = restore(saved.engine, self._settings.rules, self._settings.limits)
        self._decoders[ORDERS].fix.load(saved.fix)
        self.health.gap_date = saved.gap_date
        self.health.review_doubts(self._clock.wall_ns())
        self.merge.resume(saved.newest_ns, saved.settled_ns, saved.elapsed_ns, self._clock.steady_ns())
        if saved.clean:
            saved.history.news_from_ns = self._clock.started_ns
        maybe_paged_ns = 0 if saved.clean else self.engine.clock_ns() + NEWS_NS
        self.catch_up = CatchUp(saved.history, maybe_paged_ns, self._page)

    def _observe(self) -> None:
        now_ns = self._clock.steady_ns()
        since_ns = max(self._as_of_ns, now_ns - self._stale_ns)
        caught_up = [cursor.caught_up and cursor.confirmed_ns >= since_ns for cursor in self.cursors]
        confirmed = [
            cursor.confirmed_ns for cursor, fresh in zip(self.cursors, caught_up, strict=True) if fresh
        ]
        as_of_ns = min(confirmed, default=self._as_of_ns)
        heard_all_ns = min((cursor.confirmed_ns for cursor in self.wanted()), default=now_ns)
        if heard_all_ns - self._heard_all_ns > self._stale_ns:
            self.merge.distrust(heard_all_ns - self._heard_all_ns)
        self._heard_all_ns = max(self._heard_all_ns, heard_all_ns)
        if as_of_ns - self._as_of_ns > self._stale_ns:  # nobody listened in between
            self.merge.observe([False] * 3, self._as_of_ns)
        self._as_of_ns = as_of_ns
        self.merge.observe(caught_up, as_of_ns)
        if len(confirmed) == len(caught_up):
            self.has_caught_up = True
            self.health.caught_up(self._clock.wall_ns())

    def _apply(self, events: list[Event]) -> None:
        """A fault of ours must not blind every other symbol, now and after each restart."""
        engine = self.engine
        while events:
            done = engine.applied + engine.skipped
            try:
                engine.apply(events)
                return
            except Exception as error:
                self._fail(error)
                events = events[max(1, engine.applied + engine.skipped - done) :]

    def _fail(self, error: Exception) -> None:
        self._sink.fail(error)
        event = self.engine.docket.event
        if event is not None:
            self._doubt(event.symbol, "the monitor failed on an event")
        place = "a deadline" if event is None else f"{event.source}:{event.place}"
        message = (
            f"The monitor failed on {place} ({type(error).__name__}) and went on; verdicts may be wrong."
        )
        self.health.recurring(catalogue.INTERNAL_ERROR, self._clock.wall_ns(), message, {"place": place})

    def _drain(self) -> None:
        engine = self.engine
        if engine.docket.raised:
            self.changed = True
            alerts = engine.take_alerts()
            for alert in alerts:
                self.catch_up.offer(alert)
            for alert in alerts:
                self._sink.record(alert)
        closed = engine.take_closed_days()
        if closed or (engine.docket.schedule.date != self._date and engine.docket.now_ns):
            self._date = engine.docket.schedule.date
            self._sink.store_day(self._date, engine.clock_ns(), closed)

    def _page(self, alert: Alert, stray_resolve: bool) -> None:
        self._sink.page(alert, self.number, stray_resolve)

    def _announce(self, alert: Alert) -> None:
        self.changed = True
        self._page(alert, False)
        self._sink.record(alert)

    def _refuse(self, refusal: Refusal) -> None:
        self._sink.refuse(refusal)
        self.health.refused(refusal, self._clock.wall_ns())
        if refusal.topic == self.cursors[ORDERS].topic and refusal.key:
            self._doubt(refusal.key.decode(errors="replace"), "an order record was refused")

    def _doubt(self, symbol: str, reason: str) -> None:
        if (security := self.engine.securities.get(symbol)) is not None:
            doubt(security, reason)

    def _on_late(self, event: Event) -> None:
        passed_ns = max(self.engine.docket.now_ns, self.merge.estimate_ns() if self.is_current() else 0)
        self.health.late(event, passed_ns - event.ts + self.merge.max_skew_ns)

    def _on_unlisted(self, event: Event) -> None:
        home = self._roster.lane_of.get(event.symbol)
        if home is None:
            return
        if event.symbol in self.health.strays:
            self.health.strays[event.symbol] = self._clock.wall_ns()
        else:
            self.health.stray(
                event, home, self._roster.advice(event.symbol, self.number), self._clock.wall_ns()
            )
