"""One lane: partition N of the three topics, an engine, and the record of what it found. It has no I/O."""

from collections.abc import Callable
from functools import partial
from typing import Final, NamedTuple

from alerts import catalogue
from alerts.record import Alert
from feeds.events import MINUTE, ORDERS, SECOND, Event
from feeds.kafka.cursor import Cursor, Record
from feeds.kafka.decoder import Refusal
from feeds.kafka.merge import NEVER
from feeds.kafka.waits import Waits
from feeds.registry.schemas import Schemas
from monitor.config.settings import Settings
from monitor.engine.core import Engine
from monitor.engine.snapshot import Snapshot, restore
from monitor.live import takeover
from monitor.live.announcer import Announcer, Sink
from monitor.live.catch_up import NEWS_NS, SavedCatchUp
from monitor.live.feed_health import FeedHealth
from monitor.live.inputs import Inputs
from monitor.live.moves import MOVED, Moves, SavedMoves
from monitor.live.roster import Roster
from monitor.live.saved_lane import SavedLane
from monitor.live.system_alerts import SystemAlerts
from monitor.repair.backfill import Backfill
from monitor.repair.repairer import Repairer
from monitor.repair.revisions import Revisions
from monitor.repair.saved import SavedInput, SavedRepair, SavedRevisions, Savepoint

_UNWATCHED_NS: Final = SECOND  # a shorter hand-over is not recorded as a blind spell
JOURNAL_BYTES: Final = 48 << 20  # among all lanes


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
        waits: Waits,
        inputs: dict[str, SavedInput],
        saved: SavedLane | None,
        schemas: Schemas | None = None,
    ) -> None:
        self.number = number
        self.changed = True  # since the last checkpoint
        self.has_caught_up = False
        self.system_alerts = SystemAlerts(number, self._announce_own)
        self.health = FeedHealth(number, settings, self.system_alerts, clock.wall_ns())
        self.moves = Moves(number, saved.moves if saved else SavedMoves(), self.system_alerts)
        fix = saved.fix if saved else b""
        self.inputs = Inputs(
            number, settings, waits, inputs, fix, self._refuse, clock.steady_ns(), roster, schemas
        )
        self.cursors, self.merge = self.inputs.cursors, self.inputs.merge
        self._settings = settings
        self._roster = roster
        self._sink = sink
        self._clock = clock
        self._watermark_ns = 0
        if saved is None:
            self.engine = Engine(roster.of_lane(number).values(), settings.rules, settings.limits)
            history, maybe_paged_ns, start = SavedCatchUp(clock.started_ns), 0, self._savepoint_now()
        else:
            self._restore(saved)
            history, start = saved.history, Savepoint(saved.engine, inputs, fix)
            maybe_paged_ns = 0 if saved.clean else self.engine.clock_ns() + NEWS_NS
        self._announcer = Announcer(number, self.engine, sink, history, maybe_paged_ns, self._on_false_page)
        self.catch_up = self._announcer.catch_up
        self.engine.share_doubts(self.health.doubts)
        self.engine.on_unlisted = self._on_unlisted
        self.repairer = Repairer(
            self.engine,
            start,
            saved.repair if saved else SavedRepair(),
            settings.limits,
            round(settings.kafka.repair_window * SECOND),
            JOURNAL_BYTES // roster.lanes,
            self._apply,
        )
        still_open = [a for each in start.engine.open_alerts.values() for a in each.values()]
        self.revisions = Revisions(
            saved.revisions if saved else SavedRevisions(), still_open, self._announcer
        )

    def firing(self) -> list[Alert]:
        """The open alerts that have been paged."""
        paged = [alert for alert in self.revisions.firing() if alert.id not in self.catch_up.held]
        return paged + self.system_alerts.alerts()

    def is_current(self) -> bool:
        return not self.catch_up.until_ns and all(cursor.caught_up for cursor in self.cursors)

    def begin(
        self,
        saved: SavedLane | None,
        recorded: list[Alert],
        arrivals: takeover.Arrivals | None = None,
        restore_pagers: Callable[[list[Alert]], None] = lambda firing: None,
    ) -> None:
        """Says what the takeover found.

        `recorded` is what earlier owners wrote to the alerts topic around the checkpoint and since.
        """
        wall_ns, conditions = self._clock.wall_ns(), takeover.conditions(saved, recorded)
        over = self.health.inherit(conditions.standing, wall_ns)
        restore_pagers(self.firing())
        for alert in conditions.unsaved:
            self._announcer.page(alert, alert.state == "resolved")
        self.system_alerts.end(over, wall_ns, f"Lane {self.number} has been taken over.")
        self.revisions.adopt(alert for alert in recorded if "lane" not in alert.evidence)  # the engine's
        if conditions.gap_ns:
            self.health.note_gap(conditions.gap_ns, wall_ns)
            self.revisions.let_stand()
        if saved and wall_ns - saved.saved_at_ns > _UNWATCHED_NS:
            extent = f"{'' if saved.clean else 'at most '}{(wall_ns - saved.saved_at_ns) / SECOND:,.1f} s"
            why = f"Lane {self.number} had no worker for {extent}. Its events are judged now."
            self.system_alerts.unwatched(saved.saved_at_ns, wall_ns, why)
        if saved and saved.engine.rules != self._settings.rules:
            self.cannot_backfill()
            self.repairer.pending.clear()
            self._start_afresh()
        self.relist(self._roster)
        if arrivals and arrivals.symbols:
            self.moves.welcome(arrivals.symbols, wall_ns)
            self._doubt_moved()
            for alert in arrivals.resolves:
                self._announcer.page_and_record(alert, True)

    def relist(self, roster: Roster) -> None:
        self._roster = roster
        self.inputs.relist(roster)
        self.health.relist(roster, self._clock.wall_ns())
        listings = roster.of_lane(self.number)
        if listings != self.engine.listings():
            self._finish_repairs()
            self.moves.see_off(self.engine, roster, self._clock.wall_ns())
            self.engine.relist(listings)
            self._start_afresh()

    def take(self, cursor: Cursor, records: list[Record], next_offset: int, arrived_ns: int) -> None:
        if records and records[0].offset < cursor.position:
            records = [record for record in records if record.offset >= cursor.position]
        cursor.position = max(cursor.position, next_offset)
        if records:
            wall_ns, self.changed = self._clock.wall_ns(), True
            events = self.inputs.take(cursor, records, arrived_ns, wall_ns)
            self.catch_up.note(cursor.stream, records, events, wall_ns)
            if events:
                self.health.heard(cursor, wall_ns)

    def missed(self, cursor: Cursor, resumes_at: int) -> None:
        self.health.missed(cursor, resumes_at, self._clock.wall_ns())
        cursor.seek(resumes_at)
        self._finish_repairs()
        self._start_afresh()

    def wanted(self) -> list[Cursor]:
        return self.inputs.wanted()

    def next_look_ns(self) -> int:
        look_ns = self.merge.next_look_ns(NEVER if self.health.silent else self.engine.next_due_ns())
        return min(look_ns, self._repair_due_ns())

    def step(self) -> None:
        """Applies whatever can now be put in order, and repairs some of what could not."""
        merge, engine, now_ns = self.merge, self.engine, self._clock.steady_ns()
        self.inputs.observe(now_ns)
        if self.inputs.level:
            self.has_caught_up = True
            self.health.caught_up(self._clock.wall_ns())
        if self.health.input_doubts:  # they must end before the input's events are judged
            self.health.review_inputs(self.inputs, self._clock.wall_ns())
        self.repairer.tick(now_ns, self.inputs.reading)
        if events := merge.release(*engine.position()):
            self._admit(events, now_ns)
        # While a feed is silent the market may not be, so elapsed time proves nothing.
        self._watermark_ns = merge.watermark_ns(count_elapsed=not self.health.silent)
        if self._watermark_ns > engine.reached_ns or 0 < engine.next_due_ns() <= self._watermark_ns:
            try:
                engine.advance(self._watermark_ns)
            except Exception as error:
                self._fail(engine, error)
        self._drain()
        if self._repair_due_ns() <= now_ns:
            self._repair()
        if self.catch_up.until_ns:
            self.catch_up.end_if_past(merge.inputs, engine.today().date)

    def review(self, broker_reachable: bool) -> None:
        if self.inputs.level:
            self.moves.caught_up(self.cursors)
        self.health.review(self.engine, self.inputs, self._clock.wall_ns(), broker_reachable)

    def doubt(self, symbol: str, reason: str) -> None:
        self.repairer.doubt(symbol, reason)

    def backfill(self) -> Backfill | None:
        """What a repair needs read back from Kafka, if anything."""
        missing = self.repairer.missing()
        if missing is None:
            return None
        segment, end = missing
        decoders = self.inputs.decoders(segment.start.fix, lambda refusal: None)
        by_topic = {
            cursor.topic: partial(decoder.events, wall_ns=self._clock.wall_ns())
            for cursor, decoder in zip(self.cursors, decoders, strict=True)
        }
        return Backfill(segment, end, dict(by_topic))

    def cannot_backfill(self) -> None:
        for late in self.repairer.give_up():
            self.health.too_late(late.source, late.place, self._clock.wall_ns())

    def store_day(self) -> None:
        self._announcer.store(self.engine.day_so_far())

    def begin_checkpoint(self, clean: bool) -> tuple[SavedLane, Snapshot]:
        """As of now, and whole once the snapshot is."""
        self.changed = False
        savepoint, snapshot = self._add_savepoint()
        newest_ns, settled_ns, elapsed_ns = self.merge.save()
        saved = SavedLane(
            saved_at_ns=self._clock.wall_ns(),
            clean=clean,
            inputs=savepoint.inputs,
            newest_ns=newest_ns,
            settled_ns=settled_ns,
            elapsed_ns=elapsed_ns,
            engine=savepoint.engine,
            fix=savepoint.fix,
            history=self.catch_up.save(),
            troubles=self.system_alerts.alerts(),
            gap_date=self.health.gap_date,
            landmarks={cursor.topic: cursor.landmark for cursor in self.cursors if cursor.landmark},
            feeds=self.health.save(),
            moves=self.moves.save(self.engine.clock_ns()),
            waits=[wait.save() for wait in self.merge.waits.inputs],
            repair=self.repairer.save(),
            revisions=self.revisions.save(),
        )
        return saved, snapshot

    def _restore(self, saved: SavedLane) -> None:
        steady_ns = self._clock.steady_ns()
        self.engine = restore(saved.engine, self._settings.rules, self._settings.limits)
        for cursor in self.cursors:
            cursor.landmark = saved.landmarks.get(cursor.topic)
        self.health.resume(saved.feeds, saved.gap_date)
        self.merge.resume(saved.newest_ns, saved.settled_ns, saved.elapsed_ns, steady_ns)
        for wait, learned in zip(self.merge.waits.inputs, saved.waits, strict=False):
            wait.resume(learned, steady_ns)
        if saved.clean:
            saved.history.news_from_ns = self._clock.started_ns

    def _savepoint_now(self) -> Savepoint:
        return Savepoint(Snapshot(self.engine, self._settings.rules).finish(), *self.inputs.save())

    def _add_savepoint(self) -> tuple[Savepoint, Snapshot]:
        self.repairer.finish_savepoint()
        rules = self._settings.rules
        snapshot = Snapshot(self.engine, rules)
        savepoint = Savepoint(snapshot.saved, *self.inputs.save())
        longest = max(rules.drift_grace, rules.requote_grace, rules.reentry_standard, rules.reentry_immediate)
        self.revisions.forget(
            self.repairer.add_savepoint(savepoint, snapshot), round(longest * SECOND) + 15 * MINUTE
        )
        return savepoint, snapshot

    def _finish_repairs(self) -> None:
        """As far as they can be from memory."""
        if self.repairer.missing():
            self.cannot_backfill()
        while self.repairer.pending:
            self._repair()

    def _start_afresh(self) -> None:
        """What was judged under other symbols or settings, or from another log, stays as it is."""
        self.changed = True
        self.revisions.let_stand()
        self._drain()
        self.repairer.finish_savepoint()
        self.repairer.restart_from(self._savepoint_now())

    def _admit(self, events: list[Event], now_ns: int) -> None:
        is_behind = any(cursor.position < cursor.end for cursor in self.cursors)
        in_order, late, too_late = self.repairer.admit(events, now_ns, is_behind)
        if late:
            wall_ns, first = self._clock.wall_ns(), late[0]
            passed_ns = self.engine.clock_ns() - first.ts + self.merge.inputs[first.stream].wait_ns
            self.health.late(first, passed_ns, wall_ns)
            for event in too_late[:1]:
                self.health.too_late(event.source, event.place, wall_ns)
        self._apply(self.engine, in_order)
        if self.repairer.is_full():  # checkpoints are failing
            self._drain()
            self._add_savepoint()[1].finish()

    def _apply(self, engine: Engine, events: list[Event]) -> None:
        """A fault of ours must not blind every other symbol, now and after each restart."""
        while events:
            done = engine.applied + engine.skipped
            try:
                engine.apply(events)
                return
            except Exception as error:
                self._fail(engine, error)
                events = events[max(1, engine.applied + engine.skipped - done) :]

    def _repair_due_ns(self) -> int:
        if not self.repairer.pending or self.repairer.missing():
            return NEVER
        return self.repairer.due_ns(self._watermark_ns < self.engine.position()[0])

    def _repair(self) -> None:
        self.changed = True
        repair = self.repairer.repair_some(self._clock.steady_ns(), self.revisions.ids_of)
        self.revisions.repaired(repair)
        self._announcer.store(repair.closed_days)
        self._drain()

    def _drain(self) -> None:
        engine, pending = self.engine, self.repairer.pending
        for alert in engine.take_alerts():
            self.changed = True
            self.revisions.raised(alert, alert.symbol in pending)
        self.revisions.settle(self._watermark_ns, pending)
        if self._announcer.record_announced():
            self.changed = True
        if self._announcer.has_new_day():
            self._doubt_moved()
        self._announcer.store_days()

    def _doubt_moved(self) -> None:
        for symbol in self.moves.in_doubt(self.engine.clock_ns()):
            self.doubt(symbol, MOVED)

    def _fail(self, engine: Engine, error: Exception) -> None:
        self._sink.fail(error)
        event = engine.current_event()
        if event is not None:
            self.doubt(event.symbol, "the monitor failed on an event")
        place = "a deadline" if event is None else f"{event.source}:{event.place}"
        message = (
            f"The monitor failed on {place} ({type(error).__name__}) and went on; verdicts may be wrong."
        )
        self.health.recurring(catalogue.INTERNAL_ERROR, self._clock.wall_ns(), message, {"place": place})

    def _on_false_page(self) -> None:
        self.health.false_page(self._clock.wall_ns())

    def _announce_own(self, alert: Alert) -> None:
        self.changed = True
        self._announcer.page_and_record(alert, False)

    def _refuse(self, refusal: Refusal) -> None:
        self._sink.refuse(refusal)
        self.health.refused(refusal, self._clock.wall_ns())
        if refusal.topic == self.cursors[ORDERS].topic and refusal.key:
            self.doubt(refusal.key.decode(errors="replace"), "an order record was refused")

    def _on_unlisted(self, event: Event) -> None:
        home = self._roster.lane_of.get(event.symbol)
        if home is None or self.moves.was_sent_before(event):
            return
        if event.symbol in self.health.strays:
            self.health.strays[event.symbol] = self._clock.wall_ns()
        else:
            self.health.stray(
                event, home, self._roster.advice(event.symbol, self.number), self._clock.wall_ns()
            )
