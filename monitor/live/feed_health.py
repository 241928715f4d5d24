"""The watch on one lane's feeds: silence, lag, gaps, and records that are bad, late or astray. No I/O."""

from collections import deque
from math import ceil
from typing import Final

from msgspec import Struct

from alerts import catalogue
from alerts.catalogue import SystemRule
from alerts.record import Alert, stamp, stamp_ns
from feeds.events import MINUTE, ORDERS, QUOTES, SECOND, STREAM_NAMES, Event
from feeds.kafka.cursor import Cursor
from feeds.kafka.decoder import Refusal
from feeds.kafka.waits import STARTING_NS
from monitor.config.settings import Settings
from monitor.engine.core import Engine
from monitor.live.inputs import Inputs
from monitor.live.roster import Roster
from monitor.live.system_alerts import SystemAlerts
from state.calendar import day_of

CALM_NS: Final = MINUTE  # without a recurrence, after which an alert resolves
STRAY_CALM_NS: Final = 30 * MINUTE  # longer, since a thin symbol is seldom heard from
MAX_STRAYS_NAMED: Final = 5
# One stall withdraws many pages at once. It takes three such spells in five minutes to be a pattern.
_FALSE_PAGE_SPELLS: Final = 3
_SPELL_NS: Final = 10 * SECOND
_SPELLS_WITHIN_NS: Final = 5 * MINUTE
_PROOF_NS: Final = 3 * SECOND  # for a new owner to apply what it has read, and to see what Kafka hides
_RECURRING: Final = (catalogue.TIMESTAMP_AHEAD, catalogue.UNREADABLE_RECORDS, catalogue.INTERNAL_ERROR)


class SavedHealth(Struct):
    silence_ns: tuple[int, ...] = (0, 0, 0)  # by stream
    strays: dict[str, int] = {}


class FeedHealth:
    def __init__(self, lane: int, settings: Settings, open_system_alerts: SystemAlerts, wall_ns: int) -> None:
        self.gap_date = ""
        self.silent: list[str] = []  # streams
        self.doubts: list[str] = []  # about every symbol; the engine reads this very list
        self.log_doubts: list[str] = []  # what the worker knows against the input topics
        self.input_doubts: list[str] = []
        self.needed_skew_ns = 0  # by the late events of the last minute or so
        self.strays: dict[str, int] = {}  # the symbols of other lanes that came here, and when last
        self._lane = lane
        self._settings = settings
        self._system_alerts = open_system_alerts
        self._reviewed_ns = self._caught_up_ns = wall_ns
        self._level_since_ns = 0  # when it was first seen to have read all that Kafka holds
        self._silence_ns = [0, 0, 0]
        self._silence_limits = (settings.watchdog.orders_silence, 0.0, settings.watchdog.quotes_silence)
        self._silent_since_ns = [0, 0, 0]  # by an earlier owner's word, until the feed is heard
        self._lag_is_inherited = False
        self._refused_ns: deque[int] = deque(maxlen=settings.watchdog.unreadable_burst)
        self._calm_at_ns: dict[SystemRule, int] = {}
        self._late: Event | None = None  # the one that needed it
        self._late_ns = 0
        self._false_page_spells: deque[int] = deque(maxlen=_FALSE_PAGE_SPELLS)

    def save(self) -> SavedHealth:
        return SavedHealth(tuple(self._silence_ns), dict(self.strays))

    def resume(self, saved: SavedHealth, gap_date: str) -> None:
        self._silence_ns, self.strays, self.gap_date = list(saved.silence_ns), dict(saved.strays), gap_date

    def inherit(self, alerts: list[Alert], wall_ns: int) -> list[Alert]:
        """Each stays open until this worker has seen its cause gone. Returns those that need no keeping."""
        over = []
        for alert in sorted(alerts, key=lambda alert: alert.ts):
            rule, about = catalogue.SYSTEM_RULES.get(alert.rule), alert.symbol or ""
            if rule is catalogue.FEED_SILENT:
                about = alert.evidence["stream"]
                self._silent_since_ns[STREAM_NAMES.index(about)] = stamp_ns(alert.since)
            elif rule is catalogue.WRONG_PARTITION:
                self.strays.setdefault(about, stamp_ns(alert.ts))
            elif rule is catalogue.LAG:
                self._lag_is_inherited = True
            elif rule is catalogue.LATE_EVENTS:  # a backlog is never late, so the window must fill again
                self._calm_at_ns[rule] = (
                    wall_ns + CALM_NS + round(self._settings.kafka.repair_window * SECOND)
                )
            elif rule in _RECURRING:
                self._calm_at_ns[rule] = wall_ns + CALM_NS
            else:
                over.append(alert)
                continue
            if earlier := self._system_alerts.adopt(alert, about):
                over.append(earlier)
        self._review_silent()
        self.review_doubts(wall_ns)
        return over

    def relist(self, roster: Roster, wall_ns: int) -> None:
        for symbol in [s for s in self.strays if roster.lane_of.get(s, self._lane) == self._lane]:
            self._end_stray(symbol, wall_ns)

    def heard(self, cursor: Cursor, wall_ns: int) -> None:
        stream = cursor.stream
        if (since_ns := self._silent_since_ns[stream]) and not self._level_since_ns:
            # A new owner's backlog may be from before the silence, or from a spell of life long past.
            fresh_ns = max(since_ns + SECOND, wall_ns - self._silence_limits[stream] * SECOND)
            if cursor.stamp_ms * 1_000_000 < fresh_ns:
                return
        self._silence_ns[stream] = self._silent_since_ns[stream] = 0

    def caught_up(self, wall_ns: int) -> None:
        self._caught_up_ns = wall_ns

    def late(self, event: Event, needed_skew_ns: int, wall_ns: int) -> None:
        self._late_ns = wall_ns
        if needed_skew_ns >= self.needed_skew_ns:
            self._late, self.needed_skew_ns = event, needed_skew_ns

    def too_late(self, source: str, place: int, wall_ns: int) -> None:
        message = (
            f"Events on {source} came too late to be put in their place (kafka.repair_window is "
            f"{self._settings.kafka.repair_window:g} s). Their symbols' alerts are suspect for the day: "
            "check them with replay --against."
        )
        self._late_events("beyond_window", source, place, message, wall_ns)

    def false_page(self, wall_ns: int) -> None:
        spells, event = self._false_page_spells, self._late
        if not spells or wall_ns - spells[-1] >= _SPELL_NS:
            spells.append(wall_ns)
        if len(spells) == _FALSE_PAGE_SPELLS and wall_ns - spells[0] <= _SPELLS_WITHIN_NS and event:
            fixed = self._settings.kafka.max_skew
            advice = "" if fixed is None else f" Or unset kafka.max_skew (now {fixed:g}), to have it learned."
            message = (
                f"Late events on {event.source} keep causing false pages, which are withdrawn. "
                f"Mend that feed, or have it send exact heartbeats.{advice}"
            )
            self._late_events("false_pages", event.source, event.place, message, wall_ns)

    def refused(self, refusal: Refusal, wall_ns: int) -> None:
        evidence = {"topic": refusal.topic, "offset": refusal.offset, "cause": refusal.cause}
        where = f"{refusal.place()}: {refusal.cause}. See {self._settings.kafka.dead_letters}."
        if refusal.ahead:
            message = f"A record from the future was refused; check its producer's clock. {where}"
            self.recurring(catalogue.TIMESTAMP_AHEAD, wall_ns, message, evidence)
            return
        recent = self._refused_ns
        recent.append(wall_ns)
        if len(recent) == recent.maxlen and wall_ns - recent[0] <= MINUTE:
            message = f"{len(recent)} records were unreadable within a minute; verdicts may be wrong. {where}"
            self.recurring(catalogue.UNREADABLE_RECORDS, wall_ns, message, evidence)

    def stray(self, event: Event, home: int, advice: str, wall_ns: int) -> None:
        symbol = event.symbol
        if len(self.strays) < MAX_STRAYS_NAMED:
            message = f"{symbol} is not watched: it came on {event.source}, not partition {home}. {advice}"
            evidence = {"came_on": event.source, "offset": event.place, "belongs_on": home}
            self._system_alerts.open(
                catalogue.WRONG_PARTITION, wall_ns, message, evidence, about=symbol, symbol=symbol
            )
        self.strays[symbol] = wall_ns

    def note_gap(self, said_ns: int, wall_ns: int) -> None:
        self.gap_date = day_of(said_ns).date.isoformat()
        self.review_doubts(wall_ns)

    def missed(self, cursor: Cursor, resumes_at: int, wall_ns: int) -> None:
        self.note_gap(wall_ns, wall_ns)
        message = (
            f"{cursor.topic}[{cursor.partition}] was trimmed, cut short or made anew at offset "
            f"{cursor.position}, so reading goes on at {resumes_at}. Records may have been missed: today's "
            f"verdicts for lane {self._lane} may be wrong."
        )
        evidence = {"topic": cursor.topic, "wanted_offset": cursor.position, "resumed_at": resumes_at}
        self._system_alerts.open(catalogue.OFFSET_GAP, wall_ns, message, evidence, about=cursor.topic)
        self._system_alerts.unwatched(min(cursor.stamp_ms * 1_000_000, wall_ns), wall_ns, message)

    def recurring(self, rule: SystemRule, wall_ns: int, message: str, evidence: dict[str, object]) -> None:
        self._system_alerts.open(rule, wall_ns, message, evidence)
        self._calm_at_ns[rule] = wall_ns + CALM_NS

    def review(self, engine: Engine, inputs: Inputs, wall_ns: int, broker_reachable: bool) -> None:
        cursors = inputs.cursors
        # Time in which the worker itself stood still says nothing about a feed.
        span_ns = max(0, wall_ns - self._reviewed_ns)
        self._reviewed_ns = wall_ns
        if inputs.level:
            self._level_since_ns = self._level_since_ns or wall_ns
        if span_ns > SECOND or not broker_reachable:
            self._caught_up_ns, span_ns = min(wall_ns, self._caught_up_ns + span_ns), 0
        else:
            self._review_lag(inputs, wall_ns)
        expected = _feeds_are_due(engine, wall_ns)
        for stream in (ORDERS, QUOTES):
            heard_nothing_ns = span_ns if cursors[stream].caught_up else 0
            self._silence_ns[stream] = self._silence_ns[stream] + heard_nothing_ns if expected else 0
            self._review_silence(cursors[stream], expected, wall_ns)
        self._review_silent()
        if self._level_since_ns:  # else the backlog may hold more of the same
            self._review_calm(wall_ns)
        self.review_inputs(inputs, wall_ns)

    def review_inputs(self, inputs: Inputs, wall_ns: int) -> None:
        self.input_doubts = inputs.doubts()
        self.review_doubts(wall_ns)

    def review_doubts(self, wall_ns: int) -> None:
        self.doubts[:] = [f"the {name} feed is silent" for name in self.silent]
        self.doubts += self.input_doubts + self.log_doubts
        if self.gap_date and self.gap_date == day_of(wall_ns).date.isoformat():
            self.doubts.append("records were missed today")

    def _review_lag(self, inputs: Inputs, wall_ns: int) -> None:
        behind_ns, most_ns = wall_ns - self._caught_up_ns, self._settings.watchdog.max_lag * SECOND
        waits = [max(wait.usual) for wait in inputs.merge.waits.inputs]
        if max(waits) > max(most_ns, STARTING_NS):
            topic = inputs.cursors[waits.index(max(waits))].topic
            problem, behind_ns = (
                f"waits {max(waits) / SECOND:.0f} s for {topic}, whose feed runs that late",
                0,
            )
        elif behind_ns <= most_ns:
            unproven = self._lag_is_inherited and self._is_new(wall_ns)
            if inputs.level and not (unproven and any(cursor.hidden_since_ns for cursor in inputs.cursors)):
                self._system_alerts.resolve(catalogue.LAG, wall_ns, f"Lane {self._lane} has caught up.")
            return
        elif hidden := [cursor.topic for cursor in inputs.cursors if cursor.hidden_since_ns]:
            problem = (
                f"has waited {behind_ns / SECOND:.0f} s for records of {hidden[0]} that Kafka holds but does "
                "not show, behind an open transaction or a dead replica"
            )
        else:
            problem = f"has been behind Kafka for {behind_ns / SECOND:.0f} s"
        waiting = {cursor.topic: max(0, cursor.log_end - cursor.position) for cursor in inputs.cursors}
        count = f", with {sum(waiting.values()):,} records waiting" if any(waiting.values()) else ""
        message = f"Lane {self._lane} {problem}{count}. Its alerts are late: watch its quotes by hand."
        evidence = {"waiting": waiting}
        self._system_alerts.open(catalogue.LAG, wall_ns, message, evidence, since_ns=wall_ns - behind_ns)

    def _is_new(self, wall_ns: int) -> bool:
        return wall_ns - (self._level_since_ns or wall_ns) < _PROOF_NS

    def _review_silent(self) -> None:
        self.silent = [
            name for name in STREAM_NAMES if self._system_alerts.is_open(catalogue.FEED_SILENT, name)
        ]

    def _review_silence(self, cursor: Cursor, expected: bool, wall_ns: int) -> None:
        if self._silent_since_ns[cursor.stream] and (expected or self._is_new(wall_ns)):
            return
        self._silent_since_ns[cursor.stream] = 0
        name, silence_ns = STREAM_NAMES[cursor.stream], self._silence_ns[cursor.stream]
        limit = self._silence_limits[cursor.stream]
        feed = f"The {name} feed, {cursor.topic}[{cursor.partition}],"
        if silence_ns > limit * SECOND:
            since_ns = wall_ns - silence_ns
            message = (
                f"{feed} has been silent since {stamp(since_ns)[11:19]}. "
                f"Lane {self._lane} is blind: watch its quotes by hand."
            )
            evidence = {"stream": name, "topic": cursor.topic, "limit_seconds": limit}
            self._system_alerts.open(
                catalogue.FEED_SILENT, wall_ns, message, evidence, since_ns=since_ns, about=name
            )
        else:
            why = "is heard again" if expected else "is no longer due"
            self._system_alerts.resolve(catalogue.FEED_SILENT, wall_ns, f"{feed} {why}.", name)

    def _late_events(self, why: str, source: str, place: int, message: str, wall_ns: int) -> None:
        needed = ceil(self.needed_skew_ns * 1.1 / 1_000_000) / 1000
        evidence = {"why": why, "came_on": source, "offset": place, "needed_max_skew": needed}
        self.recurring(catalogue.LATE_EVENTS, wall_ns, message, evidence)

    def _review_calm(self, wall_ns: int) -> None:
        for rule, calm_ns in list(self._calm_at_ns.items()):
            if wall_ns >= calm_ns:
                del self._calm_at_ns[rule]
                self._system_alerts.resolve(rule, wall_ns, f"Lane {self._lane}: none for a minute.")
        if wall_ns - self._late_ns > CALM_NS:
            self.needed_skew_ns = 0
        for symbol, seen_ns in list(self.strays.items()):
            if wall_ns - seen_ns >= STRAY_CALM_NS:
                self._end_stray(symbol, wall_ns)

    def _end_stray(self, symbol: str, wall_ns: int) -> None:
        rule, alerts = catalogue.WRONG_PARTITION, self._system_alerts
        alerts.resolve(rule, wall_ns, f"{symbol} no longer strays.", symbol)
        # One that had no room to be named gets it at its next event.
        self.strays = {each: ns for each, ns in self.strays.items() if alerts.is_open(rule, each)}


def _feeds_are_due(engine: Engine, wall_ns: int) -> bool:
    """By either clock, since a dead feed stops the lane's own."""
    in_session = engine.today().day.in_session(engine.clock_ns()) or day_of(wall_ns).in_session(wall_ns)
    return in_session and any(not security.session.halted() for security in engine.securities.values())
