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
from monitor.live.cluster_watch import ClusterWatch
from monitor.live.worker_alerts import WorkerAlerts

_TICK_SECONDS: Final = 0.1
_THROTTLE_TIMEOUTS: Final = 5  # a quota holds a client back in fits, and one alert should cover them all
_WRITE_TIMEOUTS: Final = 5  # times `broker_timeout`: a write is retried before it is reported
_STUCK_NS: Final = 30 * SECOND


class Watchdog:
    def __init__(
        self,
        settings: Settings,
        open_system_alerts: WorkerAlerts,
        assignment: Assignment,
        fetcher: Fetcher,
        membership: Membership,
        cluster: ClusterWatch,
        writers: list[Writer],
    ) -> None:
        self._settings = settings
        self._system_alerts = open_system_alerts
        self._assignment = assignment
        self._fetcher = fetcher
        self._membership = membership
        self._cluster = cluster
        self._outputs = [topic for writer in writers for topic in writer.topics.values()]
        self._timeout_ns = round(settings.watchdog.broker_timeout * SECOND)
        self._ticked_ns = self._awake_ns = self._reachable_ns = time.monotonic_ns()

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
        if self._others_lanes() and self._cluster.holders_ns < self._membership.assigned_ns:
            return ["Starting: it is not yet known that every lane has a worker."]
        checkpointers = sorted(self._assignment.checkpointers.items())
        if unconfirmed := [str(n) for n, k in checkpointers if k.lane and not k.outlet.is_open()]:
            return [f"Waiting for the group to confirm lanes {', '.join(unconfirmed)}."]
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
            self._review_registry(now_ns, wall_ns)
            reachable = self._review_broker(now_ns, wall_ns)
            if reachable and self._cluster.lane_count:
                self._review_group(now_ns, wall_ns)
                self._review_holders(now_ns, wall_ns)
                self._review_partitions(wall_ns)
                self._review_writes(now_ns, wall_ns)
                self._review_refusals(wall_ns)
                self._review_quotas(now_ns, wall_ns)
                self._review_inherited(now_ns)
            else:
                self._reachable_ns = now_ns
            if not reachable:
                self._assignment.settled_at_ns = now_ns + round(self._settings.kafka.exact_timeout * SECOND)
            for lane in self._assignment.lanes.values():
                lane.review(reachable)
            self._doubt_strays()

    def _review_inherited(self, now_ns: int) -> None:
        """While Kafka answers: the troubles that this worker would by now have met, if they stood."""
        cluster, membership, lanes = self._cluster, self._membership, self._assignment.lanes
        has_lanes = membership.joined and all(
            map(self._assignment.is_confirmed, self._assignment.checkpointers)
        )
        has_read = has_lanes and all(lane.has_caught_up for lane in lanes.values())
        knows_group = membership.joined and cluster.holders_ns >= membership.assigned_ns
        has_worked = has_read and now_ns - self._reachable_ns > _WRITE_TIMEOUTS * self._timeout_ns
        for rule, is_known in (
            (catalogue.BROKER_UNREACHABLE, bool(self._fetcher.partition_counts)),
            (catalogue.SYMBOLS_REFUSED, True),
            (catalogue.PARTITIONS_CHANGED, bool(self._fetcher.partition_counts)),
            (catalogue.CONSUMER_STALLED, has_lanes),
            (catalogue.LANES_UNHELD, knows_group),
            (catalogue.FOREIGN_CONSUMER, knows_group),
            (catalogue.REGISTRY_UNREACHABLE, has_read and not self._assignment.gate.waiting),
            (catalogue.THROTTLED, has_worked),
            (catalogue.WRITES_FAILING, has_worked and not any(topic.failure for topic in self._outputs)),
        ):
            if is_known:
                self._system_alerts.checked(rule)

    def _review_self(self, now_ns: int, wall_ns: int) -> None:
        stood_ns, self._ticked_ns = now_ns - self._ticked_ns, now_ns
        if stood_ns > SECOND:
            self._awake_ns = self._reachable_ns = now_ns  # replies may be waiting to be read
        if stood_ns > self._timeout_ns:
            why = f"This worker stood still for {stood_ns / SECOND:.1f} s. Its events are judged now."
            self._system_alerts.unwatched(wall_ns - stood_ns, wall_ns, why)

    def _review_broker(self, now_ns: int, wall_ns: int) -> bool:
        fetcher, bootstrap = self._fetcher, self._settings.kafka.bootstrap
        silence_ns, cause = now_ns - fetcher.heard_ns, self._cluster.failure or fetcher.failure
        if silence_ns <= self._timeout_ns:
            self._system_alerts.resolve(
                catalogue.BROKER_UNREACHABLE, wall_ns, f"Kafka at {bootstrap} answers again."
            )
        elif now_ns - self._awake_ns > self._timeout_ns and (self._cluster.lane_count or cause):
            message = (
                f"Kafka at {bootstrap} has not answered for {silence_ns / SECOND:.0f} s. "
                "The monitor is blind: watch all quotes by hand."
            )
            evidence = {
                "bootstrap": bootstrap,
                "cause": cause,
                "lanes": sorted(self._assignment.checkpointers),
            }
            self._system_alerts.open(
                catalogue.BROKER_UNREACHABLE, wall_ns, message, evidence, since_ns=wall_ns - silence_ns
            )
        return not self._system_alerts.is_open(catalogue.BROKER_UNREACHABLE)

    def _review_registry(self, now_ns: int, wall_ns: int) -> None:
        gate, rule = self._assignment.gate, catalogue.REGISTRY_UNREACHABLE
        if not gate.failure:
            self._system_alerts.resolve(rule, wall_ns, "The Schema Registry answers again.")
        elif (waited_ns := now_ns - gate.failing_ns) > self._timeout_ns and gate.waiting:
            lanes = sorted({cursor.partition for cursor in gate.waiting})
            message = (
                f"Lanes {', '.join(map(str, lanes))} wait for a schema, because {gate.failure}. "
                "Nothing is dropped, but watch their quotes by hand."
            )
            evidence = {"cause": gate.failure, "lanes": lanes}
            self._system_alerts.open(rule, wall_ns, message, evidence, since_ns=wall_ns - waited_ns)

    def _review_group(self, now_ns: int, wall_ns: int) -> None:
        membership = self._membership
        waits = [
            (membership.confirmed_ns, f"cannot join group {self._settings.kafka.group}", membership.failure)
        ]
        for number, checkpointer in self._assignment.checkpointers.items():
            if checkpointer.lane is None:
                waits.append((checkpointer.began_ns, f"cannot take over lane {number}", checkpointer.failure))
            else:
                waits.append((checkpointer.outlet.open_ns, f"cannot confirm that it holds lane {number}", ""))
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

    def _others_lanes(self) -> set[int]:
        return set(range(self._cluster.lane_count)) - self._assignment.checkpointers.keys()

    def _review_holders(self, now_ns: int, wall_ns: int) -> None:
        cluster, membership, group = self._cluster, self._membership, self._settings.kafka.group
        if not (membership.joined or (membership.failure and cluster.holders.foreign)):
            return
        unheld = self._others_lanes()
        untold_ns = now_ns - max(cluster.holders_ns, membership.assigned_ns, self._reachable_ns)
        foreign = ", ".join(cluster.holders.foreign[:3])
        if untold_ns <= membership.patience * SECOND:
            if cluster.holders_ns < membership.assigned_ns:
                return
            unheld -= cluster.holders.lanes
        if unheld:
            message = (
                f"No worker is known to hold lanes {', '.join(map(str, sorted(unheld)))}: watch their "
                f"quotes by hand. Look for {foreign or 'another consumer'} in group {group}."
            )
            self._system_alerts.open(catalogue.LANES_UNHELD, wall_ns, message, {"lanes": sorted(unheld)})
        else:
            self._system_alerts.resolve(catalogue.LANES_UNHELD, wall_ns, "Every lane has a worker again.")
        if foreign:
            message = f"Group {group} is also used by {foreign}, which may take lanes from the workers."
            self._system_alerts.open(catalogue.FOREIGN_CONSUMER, wall_ns, message)
        else:
            self._system_alerts.resolve(catalogue.FOREIGN_CONSUMER, wall_ns, f"Only workers are in {group}.")

    def _review_partitions(self, wall_ns: int) -> None:
        counts, lanes = self._fetcher.partition_counts, self._cluster.lane_count
        if any(count and count != lanes for count in counts.values()):
            message = (
                f"The input topics had {lanes} partitions at the start, and one has another count now. "
                "Symbols that moved are not watched: make the counts equal, and restart every worker."
            )
            self._system_alerts.open(catalogue.PARTITIONS_CHANGED, wall_ns, message, {"partitions": counts})
        elif counts and all(counts.values()):
            message = f"The input topics have {lanes} partitions again."
            self._system_alerts.resolve(catalogue.PARTITIONS_CHANGED, wall_ns, message)

    def _review_writes(self, now_ns: int, wall_ns: int) -> None:
        patience_ns = _WRITE_TIMEOUTS * self._timeout_ns
        stuck = [
            topic for topic in self._outputs if now_ns - (topic.stuck_since_ns() or now_ns) > patience_ns
        ]
        if not stuck:
            self._system_alerts.resolve(
                catalogue.WRITES_FAILING, wall_ns, "Kafka takes this worker's records again."
            )
        elif now_ns - self._reachable_ns > patience_ns:
            message = (
                f"Kafka takes no records for {stuck[0].name} ({stuck[0].failure or 'no answer'}). "
                "Pages still go out, and the records wait in memory."
            )
            self._system_alerts.open(catalogue.WRITES_FAILING, wall_ns, message)

    def _review_refusals(self, wall_ns: int) -> None:
        if refusing := [topic for topic in self._outputs if topic.set_aside]:
            message = (
                f"Kafka refuses a record for {refusing[0].name} ({refusing[0].refusal}). "
                "It is in the worker's log, and is tried again. Pages and other records still go out."
            )
            self._system_alerts.open(catalogue.WRITES_FAILING, wall_ns, message, about="record")
        else:
            self._system_alerts.resolve(
                catalogue.WRITES_FAILING, wall_ns, "Kafka has every record.", "record"
            )

    def _review_quotas(self, now_ns: int, wall_ns: int) -> None:
        written_ns = max(topic.throttled_ns for topic in self._outputs)
        for what, throttled_ns, quota, effect in (
            ("fetches", self._fetcher.throttled_ns, "consumer_byte_rate", "pages are late"),
            ("writes", written_ns, "producer_byte_rate", "its records are late, though pages are not"),
        ):
            if throttled_ns and now_ns - throttled_ns < _THROTTLE_TIMEOUTS * self._timeout_ns:
                message = (
                    f"A Kafka quota holds back this worker's {what}, so {effect}. "
                    f"Raise {quota} or request_percentage for its principal or client id."
                )
                self._system_alerts.open(catalogue.THROTTLED, wall_ns, message, about=what)
            else:
                message = f"No quota holds back this worker's {what}."
                self._system_alerts.resolve(catalogue.THROTTLED, wall_ns, message, what)

    def _doubt_strays(self) -> None:
        lanes = self._assignment.lanes.values()
        for symbol in {symbol for lane in lanes for symbol in lane.health.strays}:
            for lane in lanes:
                lane.doubt(symbol, "some of its events came on the wrong partition")
