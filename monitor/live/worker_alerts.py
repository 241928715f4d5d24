"""The `system` alerts about a worker itself: its own, and those that workers which have gone left open.

One of those stays open until this worker has looked for the same trouble and not found it.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from typing import Final

from alerts import catalogue
from alerts.catalogue import SystemRule
from alerts.outbox import WORKER
from alerts.record import Alert, stamp_ns
from alerts.system import resolved
from feeds.errors import UnusableInput
from feeds.events import SECOND
from feeds.kafka.connection import FAILURES, describe
from feeds.kafka.members import THIS_WORKER
from monitor.config.settings import Settings
from monitor.live.sink import WorkerSink
from monitor.live.system_alerts import SystemAlerts
from monitor.live.worker_notes import Note, WorkerNotes

log: Final = logging.getLogger(__name__)

_LOOK_SECONDS: Final = 0.5
_DELIVERY_SECONDS: Final = 10
# With these Kafka may have taken no note, and the file may be on another host. Their pages close by key.
_MAYBE_UNNOTED: Final = (
    catalogue.BROKER_UNREACHABLE,
    catalogue.WRITES_FAILING,
    catalogue.ACCESS_DENIED,
    catalogue.TOPIC_MISSING,
)
_GONE: Final = (
    "The worker that raised this has gone, and the one that took its place does not have the trouble."
)


class WorkerAlerts(SystemAlerts):
    def __init__(self, settings: Settings, sink: WorkerSink, notes: WorkerNotes) -> None:
        super().__init__(None, self._say)
        self._sink = sink
        self._notes = notes
        self._noted: dict[str, Note] = {}  # by id
        self._inherited: dict[str, Note] = {}
        self._elsewhere: set[str] | None = None  # the rules that living workers had open; None until known
        held_back = max((route.flap_window for route in settings.pager_routes), default=0)
        self._delivery_ns = round((held_back + _DELIVERY_SECONDS) * SECOND)

    def checked(self, rule: SystemRule) -> None:
        """This worker has looked, and its open alerts of that rule are the whole truth."""
        for note in [note for note in self._inherited.values() if note.opened.rule == rule.name]:
            if not self.is_open(rule, note.about):
                del self._inherited[note.opened.id]
                self._say(resolved(note.opened, time.time_ns(), _GONE))
        if rule in _MAYBE_UNNOTED and self._elsewhere is not None and rule.name not in self._elsewhere:
            self._sink.dispatcher.clear(rule, _GONE)

    def rewrite(self) -> None:
        for note in self._noted.values():
            if not note.resolved:
                self._sink.rewrite(note.opened, WORKER)

    def forget_resolved(self, before_ns: int) -> None:
        kept = {
            k: n for k, n in self._noted.items() if not n.resolved or stamp_ns(n.resolved.ts) >= before_ns
        }
        if len(kept) < len(self._noted):
            self._noted = kept
            self.save()

    def save(self) -> None:
        self._notes.write(list(self._noted.values()))

    async def run(self, workers: Callable[[], set[str]]) -> None:
        """`workers` are those in the group. The first of them takes on what any other has left."""
        known: set[str] = set()
        while True:
            self._inherit(self._notes.take_files())
            if self._sink.is_idle():
                self.forget_resolved(time.time_ns() - self._delivery_ns)
            if (living := workers()) != known and THIS_WORKER in living:
                try:
                    others = await self._notes.read()
                    if workers() == living:
                        self._review(others, living)
                        known = living
                except (UnusableInput, *FAILURES) as error:
                    log.warning("cannot read the other workers' alerts: %s", describe(error))
            await asyncio.sleep(_LOOK_SECONDS)

    def _review(self, others: dict[str, list[Note]], living: set[str]) -> None:
        self._elsewhere = {
            note.opened.rule for worker in living for note in others.get(worker, ()) if not note.resolved
        }
        if min(living) == THIS_WORKER:
            for worker in others.keys() - living:
                self._inherit(others[worker])
                self._notes.retire(worker)

    def _inherit(self, notes: list[Note]) -> None:
        news = [note for note in notes if note.opened.id not in self._noted]
        for note in news:
            self._noted[note.opened.id] = note
            self._sink.rewrite(note.opened, WORKER)
            if note.resolved:
                self._say(note.resolved)
            else:
                self._inherited[note.opened.id] = note
        if news:
            self.save()

    def _say(self, alert: Alert) -> None:
        if alert.state == "resolved":
            self._noted[alert.id] = Note("", self._noted[alert.id].opened, alert)
            # A rule's alerts share one page, which closes with the last one that it was given.
            if others := [other for other in self.alerts() if other.rule == alert.rule]:
                self._sink.page(others[-1], WORKER, False)
        elif alert.resolves:
            [about] = [about for about, each in self.by_subject() if each is alert]
            self._noted[alert.id] = Note(about, alert)
        if alert.resolves:
            self.save()
        self._sink.announce(alert)
