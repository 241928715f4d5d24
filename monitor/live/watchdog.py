"""The worker's watch on itself. It is a task of its own, so that no Kafka call can hold it up."""

import asyncio
import time
from typing import Final

from alerts import catalogue
from alerts.record import Alert
from feeds.events import SECOND
from feeds.kafka.fetcher import Fetcher
from feeds.kafka.group import Membership
from feeds.kafka.writer import Writer
from monitor.config.settings import Settings
from monitor.live.assignment import Assignment
from monitor.live.system_alerts import SystemAlerts
from monitor.rules.doubts import doubt

_TICK_SECONDS: Final = 0.1
_WRITE_TIMEOUTS: Final = 5  # times `broker_timeout`: a write is retried before it is reported
_STUCK_NS: Final = 30 * SECOND


class Watchdog:
    def __init__(
        self,
        settings: Settings,
        open_system_alerts: SystemAlerts,
        assignment: Assignment,
        fetcher: Fetcher,
        membership: Membership,
        writers: list[Writer],
    ) -> None:
        self.lane_count = 0  # known once the broker has been reached
        self._settings = settings
        self._system_alerts = open_system_alerts
        self._assignment = assignment
        self._fetcher = fetcher
        self._membership = membership
        self._timeout_ns = round(settings.watchdog.broker_timeout * SECOND)
        self._ticked_ns = self._awake_ns = self._reachable_ns = time.monotonic_ns()
        self._progress = dict.fromkeys(writers, (0, self._ticked_ns))  # records written, and when

    def alive(self) -> bool:
        return time.monotonic_ns() - self._ticked_ns < _STUCK_NS

    def open_alerts(self) -> list[Alert]:
        lanes = self._assignment.lanes.values()
        return [
            *self._system_alerts.alerts(),
            *(alert for lane in lanes for alert in lane.system_alerts.alerts()),
        ]

    def blind_reasons(self) -> list[str]:
        if reasons := [alert.message for alert in self.open_alerts() if alert.evidence["blind"]]:
            return reasons
        if not self._membership.joined:
            return ["Starting: this worker has not yet been given its lanes."]
        checkpointers = sorted(self._assignment.checkpointers.items())
        behind = [
            str(n)
            for n, k in checkpointers
            if not k.lane or not k.lane.has_caught_up or k.lane.catch_up.until_ns
        ]
        return [f"Catching up on lanes {', '.join(behind)}."] if behind else []

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            now_ns, wall_ns = time.monotonic_ns(), time.time_ns()
            self._review_self(now_ns, wall_ns)
            reachable = self._review_broker(now_ns, wall_ns)
            if reachable and self.lane_count:
                self._review_group(now_ns, wall_ns)
                self._review_partitions(wall_ns)
                self._review_writes(now_ns, wall_ns)
            else:
                self._reachable_ns = now_ns
            if not reachable:
                self._assignment.settled_at_ns = now_ns + round(self._settings.kafka.exact_timeout * SECOND)
            for lane in self._assignment.lanes.values():
                lane.review(reachable)
            self._doubt_strays()

    def _review_self(self, now_ns: int, wall_ns: int) -> None:
        stood_ns, self._ticked_ns = now_ns - self._ticked_ns, now_ns
        if stood_ns > SECOND:
            self._awake_ns = self._reachable_ns = now_ns  # replies may be waiting to be read
        if stood_ns > self._timeout_ns:
            why = f"This worker stood still for {stood_ns / SECOND:.1f} s. Its events are judged now."
            self._system_alerts.unwatched(wall_ns - stood_ns, wall_ns, why)

    def _review_broker(self, now_ns: int, wall_ns: int) -> bool:
        fetcher, bootstrap = self._fetcher, self._settings.kafka.bootstrap
        silence_ns = now_ns - fetcher.heard_ns
        if silence_ns <= self._timeout_ns:
            self._system_alerts.resolve(
                catalogue.BROKER_UNREACHABLE, wall_ns, f"Kafka at {bootstrap} answers again."
            )
        elif now_ns - self._awake_ns > self._timeout_ns and (self.lane_count or fetcher.failure):
            message = (
                f"Kafka at {bootstrap} has not answered for {silence_ns / SECOND:.0f} s. "
                "The monitor is blind: watch all quotes by hand."
            )
            evidence = {
                "bootstrap": bootstrap,
                "cause": fetcher.failure,
                "lanes": sorted(self._assignment.checkpointers),
            }
            self._system_alerts.open(
                catalogue.BROKER_UNREACHABLE, wall_ns, message, evidence, since_ns=wall_ns - silence_ns
            )
        return not self._system_alerts.is_open(catalogue.BROKER_UNREACHABLE)

    def _review_group(self, now_ns: int, wall_ns: int) -> None:
        membership = self._membership
        waits = [
            (membership.confirmed_ns, f"cannot join group {self._settings.kafka.group}", membership.failure)
        ]
        for number, checkpointer in self._assignment.checkpointers.items():
            if checkpointer.lane is None:
                waits.append((checkpointer.began_ns, f"cannot take over lane {number}", checkpointer.failure))
        since_ns, what, cause = min(waits)
        if now_ns - since_ns <= membership.patience * SECOND:
            self._system_alerts.resolve(
                catalogue.CONSUMER_STALLED, wall_ns, "This worker has its lanes again."
            )
        elif now_ns - self._reachable_ns > membership.patience * SECOND:
            message = f"This worker {what} ({cause or 'no answer'}). Some symbols may have nobody watching."
            self._system_alerts.open(
                catalogue.CONSUMER_STALLED, wall_ns, message, since_ns=wall_ns - now_ns + since_ns
            )

    def _review_partitions(self, wall_ns: int) -> None:
        counts = self._fetcher.partition_counts
        if any(count > self.lane_count for count in counts.values()):
            message = (
                f"The input topics had {self.lane_count} partitions at the start, and now have more. "
                "Symbols that moved are not watched: make the counts equal, and restart every worker."
            )
            self._system_alerts.open(catalogue.PARTITIONS_CHANGED, wall_ns, message, {"partitions": counts})

    def _review_writes(self, now_ns: int, wall_ns: int) -> None:
        patience_ns = _WRITE_TIMEOUTS * self._timeout_ns
        for writer, (written, _) in self._progress.items():
            if writer.written != written or writer.written == writer.posted:
                self._progress[writer] = (writer.written, now_ns)
        stuck = [writer for writer, (_, ns) in self._progress.items() if now_ns - ns > patience_ns]
        if not stuck:
            self._system_alerts.resolve(
                catalogue.WRITES_FAILING, wall_ns, "Kafka takes this worker's records again."
            )
        elif now_ns - self._reachable_ns > patience_ns:
            message = (
                f"Kafka takes no alerts or checkpoints from this worker ({stuck[0].failure or 'no answer'}). "
                "Pages still go out, and the records wait in memory."
            )
            self._system_alerts.open(catalogue.WRITES_FAILING, wall_ns, message)

    def _doubt_strays(self) -> None:
        lanes = self._assignment.lanes.values()
        for symbol in {symbol for lane in lanes for symbol in lane.health.strays}:
            for lane in lanes:
                if security := lane.engine.securities.get(symbol):
                    doubt(security, "some of its events came on the wrong partition")
