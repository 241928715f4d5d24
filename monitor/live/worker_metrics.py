"""The metrics that only the live service has: inputs, checkpoints, pagers and latency."""

import time
from collections import OrderedDict
from collections.abc import Iterator
from typing import Final

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from alerts.record import Alert, stamp_ns
from feeds.events import SECOND, STREAM_NAMES
from monitor.live.assignment import Assignment
from monitor.live.sink import WorkerSink
from monitor.web.metrics import PREFIX, Metrics

_PAGES_TIMED: Final = 10_000


class WorkerMetrics(Collector):
    def __init__(self, metrics: Metrics, assignment: Assignment, sink: WorkerSink) -> None:
        self._assignment = assignment
        self._sink = sink
        self._verdict = metrics.histogram(
            "verdict_seconds", "From an alert's instant reaching the worker to its page."
        )
        self._delivery = metrics.histogram(
            "delivery_seconds", "From a page to the pager's answer.", ("route",)
        )
        self._paged_at: OrderedDict[str, float] = OrderedDict()
        for route in sink.dispatcher.stats():
            self._delivery.labels(route.name)
        sink.on_page = self._paged
        sink.dispatcher.on_delivered = self._delivered
        metrics.registry.register(self)

    def collect(self) -> Iterator[Metric]:
        by_input = ["lane", "stream"]
        lag = GaugeMetricFamily(PREFIX + "input_lag_records", "Records not yet read.", labels=by_input)
        delay = GaugeMetricFamily(
            PREFIX + "input_delay_seconds",
            "Wall time less the ts of the input's latest event.",
            labels=by_input,
        )
        skew = GaugeMetricFamily(
            PREFIX + "needed_skew_seconds", "The max_skew that recent late events needed.", labels=["lane"]
        )
        repairs = CounterMetricFamily(PREFIX + "repairs", "Symbols judged again.", labels=["lane"])
        wait = GaugeMetricFamily(PREFIX + "input_wait_seconds", "For an idle input.", labels=["stream"])
        if waits := self._assignment.waits:
            for stream, name in enumerate(STREAM_NAMES):
                wait.add_metric([name], max(waits.of(stream, time.monotonic_ns())) / SECOND)
        for number, lane in self._assignment.lanes.items():
            repairs.add_metric([str(number)], lane.repairer.repairs)
            skew.add_metric([str(number)], lane.health.needed_skew_ns / SECOND)
            for name, cursor, delay_ns in zip(STREAM_NAMES, lane.cursors, lane.inputs.delay_ns, strict=True):
                lag.add_metric([str(number), name], max(0, cursor.end - cursor.position))
                if delay_ns:
                    delay.add_metric([str(number), name], delay_ns / SECOND)
        age = GaugeMetricFamily(PREFIX + "checkpoint_age_seconds", "Since the last one.", labels=["lane"])
        for number, checkpointer in self._assignment.checkpointers.items():
            age.add_metric([str(number)], (time.monotonic_ns() - checkpointer.saved_ns) / SECOND)
        unreadable = CounterMetricFamily(
            PREFIX + "unreadable_records", "Sent to the dead letters.", labels=["topic"]
        )
        for topic, count in self._sink.unreadable.items():
            unreadable.add_metric([topic], count)
        writer = self._sink.writer
        unwritten = GaugeMetricFamily(
            PREFIX + "unwritten_records", "Waiting for Kafka.", writer.posted - writer.written
        )
        yield from (lag, delay, wait, repairs, skew, age, unreadable, unwritten)
        yield from self._pagers()

    def _pagers(self) -> Iterator[Metric]:
        deliveries = CounterMetricFamily(
            PREFIX + "deliveries", "Calls to pagers.", labels=["route", "outcome"]
        )
        queued = GaugeMetricFamily(PREFIX + "pager_queued", "Alerts waiting for a pager.", labels=["route"])
        healthy = GaugeMetricFamily(PREFIX + "pager_up", "0 while a pager is failing.", labels=["route"])
        for route in self._sink.dispatcher.stats():
            outcomes = {"delivered": route.delivered, "failed": route.failed_attempts}
            for outcome, count in {**outcomes, "refused": route.refused, "dropped": route.dropped}.items():
                deliveries.add_metric([route.name, outcome], count)
            queued.add_metric([route.name], route.queued)
            healthy.add_metric([route.name], route.healthy)
        yield from (deliveries, queued, healthy)

    def _paged(self, alert: Alert, number: int) -> None:
        if alert.state == "open":  # a resolve is held back on purpose, and would read as a slow pager
            self._paged_at[alert.id] = time.monotonic()
        if len(self._paged_at) > _PAGES_TIMED:
            self._paged_at.popitem(last=False)
        lane = self._assignment.lanes.get(number)
        if lane is not None and alert.kind != "system" and lane.is_current():
            arrived_ns = lane.merge.arrival_ns(stamp_ns(alert.ts))
            self._verdict.observe(max(0, time.monotonic_ns() - arrived_ns) / SECOND)

    def _delivered(self, route: str, alert: Alert) -> None:
        if alert.state == "open" and (paged_at := self._paged_at.get(alert.id)):
            self._delivery.labels(route).observe(time.monotonic() - paged_at)
