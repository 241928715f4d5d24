"""Where a worker's findings go: pagers first, then the board, standard output and Kafka."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from importlib.metadata import version
from typing import Final

from msgspec.structs import asdict

from alerts.dispatch import Dispatcher
from alerts.outbox import WORKER
from alerts.record import Alert, stamp
from feeds.events import SECOND
from feeds.kafka.decoder import Refusal
from feeds.kafka.writer import MAX_VALUE_BYTES, Outgoing, Writer
from monitor.config.settings import Settings
from monitor.engine.days import FigureRecord, SettingsRecord, encode_day_record
from monitor.live.rereading import lane_header
from monitor.status.worker import WorkerStatus
from state.records import DayFigure

log: Final = logging.getLogger(__name__)

_LOGGED_A_SECOND: Final = 100


class WorkerSink:
    def __init__(
        self, settings: Settings, worker_status: WorkerStatus, show: Callable[[Alert], None]
    ) -> None:
        self.writer = Writer(settings.kafka)
        self.dispatcher = Dispatcher(settings.pager_routes, self._pager_trouble, group=settings.kafka.group)
        self.unreadable: Counter[str] = Counter(dict.fromkeys(settings.kafka.input_topics, 0))
        self.failing_pagers: dict[str, Alert] = {}
        self.on_page: Callable[[Alert, int], None] = lambda alert, lane: None
        self.on_pager_trouble: Callable[[], None] = lambda: None
        self._settings = settings
        self._worker_status = worker_status
        self._show = show
        self._release = version("dmm-monitor")
        self._dates_with_settings: set[str] = set()
        self._log_second = self._logged = 0

    def page(self, alert: Alert, lane: int, stray_resolve: bool) -> None:
        self.dispatcher.submit(alert, lane, stray_resolve)
        self.on_page(alert, lane)

    def revise(self, records: list[Alert], lane: int) -> None:
        self.dispatcher.revise(records, lane)

    def record(self, alert: Alert, lane: int) -> None:
        self.rewrite(alert, lane)
        self._worker_status.record(alert)
        self._show(alert)
        if alert.kind == "system" and self._may_log():
            log.log(
                logging.WARNING if alert.state == "open" else logging.INFO,
                "%s: %s",
                alert.rule,
                alert.message,
            )

    def rewrite(self, alert: Alert, lane: int) -> None:
        """To the topic alone, which may lack it."""
        kafka, key = self._settings.kafka, (alert.symbol or alert.rule).encode()
        headers = [lane_header(kafka, lane)] if lane != WORKER else None
        self.writer.post(Outgoing(kafka.alerts, key, alert.to_json(), headers))

    def is_idle(self) -> bool:
        return self.writer.written == self.writer.posted and not any(
            r.queued for r in self.dispatcher.stats()
        )

    def forget_days(self) -> None:
        """The next figures of each day bring its settings with them."""
        self._dates_with_settings.clear()

    def announce(self, alert: Alert) -> None:
        self.page(alert, WORKER, False)
        self.record(alert, WORKER)

    def refuse(self, refusal: Refusal) -> None:
        self.unreadable[refusal.topic] += 1
        facts = {
            "cause": refusal.cause,
            "topic": refusal.topic,
            "partition": refusal.partition,
            "offset": refusal.offset,
            "bytes": len(refusal.value),
        }
        headers = [(name, str(fact).encode(errors="backslashreplace")) for name, fact in facts.items()]
        key = refusal.key and refusal.key[:1000]
        self.writer.post(
            Outgoing(self._settings.kafka.dead_letters, key, refusal.value[:MAX_VALUE_BYTES], headers)
        )
        if self._may_log():
            log.warning("%s: %s", refusal.place(), refusal.cause)

    def store_day(self, date: str, clock_ns: int, figures: list[DayFigure], lane: int) -> None:
        records: list[FigureRecord | SettingsRecord] = [FigureRecord(figure, lane=lane) for figure in figures]
        for day in {date, *(figure.date for figure in figures)} - self._dates_with_settings:
            self._dates_with_settings.add(day)
            since = stamp(clock_ns) if day == date else day
            records.append(SettingsRecord(day, since, asdict(self._settings.rules), self._release))
        for record in records:
            self.writer.post(Outgoing(self._settings.kafka.days, record.key(), encode_day_record(record)))

    def fail(self, error: Exception) -> None:
        if self._may_log():
            log.error("the engine failed", exc_info=error)

    def _pager_trouble(self, alert: Alert) -> None:
        if alert.state == "open" and alert.resolves:
            self.failing_pagers[alert.id] = alert
        else:
            self.failing_pagers.pop(alert.id, None)
        self.announce(alert)
        self.on_pager_trouble()

    def _may_log(self) -> bool:
        """A flood is in Kafka whole; the log needs only its start."""
        second = time.monotonic_ns() // SECOND
        self._logged = self._logged + 1 if second == self._log_second else 1
        self._log_second = second
        return self._logged <= _LOGGED_A_SECOND
