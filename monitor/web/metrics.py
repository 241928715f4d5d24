"""/metrics. Figures are read when Prometheus asks, so an event pays nothing for them."""

from collections import Counter
from collections.abc import AsyncIterator, Iterable, Iterator
from functools import lru_cache

from prometheus_client import (
    CollectorRegistry,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from alerts.catalogue import SYSTEM_RULES
from alerts.record import Alert
from feeds.events import SECOND
from monitor.status.slices import give_way, in_slices
from monitor.status.worker import WorkerStatus
from state.security import Security
from state.side import round_lot_price

PREFIX = "dmm_monitor_"
_LATENCY_BUCKETS = (0.001, 0.002, 0.003, 0.005, 0.0075, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30)
_SYMBOL_GAUGES = {
    "symbol_status": "0 waiting or closed, 1 obligations on, 2 halted.",
    "symbol_designated_ratio": "The Designated Percentage in force.",
    "symbol_limit_ratio": "The Defined Limit in force.",
    "symbol_headroom_ratio": "The Defined Limit less the side's distance; absent with no priced quote.",
    "symbol_inside_ratio": "Time at the inside so far today.",
    "symbol_inside_required_ratio": "The time at the inside that the day requires.",
    "symbol_open_breaches": "Breaches open now.",
}
_RULES = {
    "breach": "two_sided_quote designated_percentage defined_limit time_at_inside reentry "
    "prohibited_transaction order_type closing_price auction_liquidity",
    "warning": "near_limit band_tightening reentry_due inside_pace late_open late_close depth_guideline "
    "prohibited_excused",
    "system": " ".join(SYSTEM_RULES),
}
# These are served from the start, or `increase()` would miss each one's first alert.
_KNOWN_RULES = {(kind, rule) for kind, rules in _RULES.items() for rule in rules.split()}

_KindAndRule = tuple[str, str]


class Metrics(Collector):
    def __init__(self, worker_status: WorkerStatus) -> None:
        self._worker_status = worker_status
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)

    def histogram(self, name: str, meaning: str, labels: tuple[str, ...] = ()) -> Histogram:
        return Histogram(PREFIX + name, meaning, labels, registry=self.registry, buckets=_LATENCY_BUCKETS)

    def collect(self) -> Iterator[Metric]:
        worker_status = self._worker_status
        yield GaugeMetricFamily(
            PREFIX + "blind", "1 while verdicts are not current.", bool(worker_status.blind_reasons())
        )
        yield GaugeMetricFamily(PREFIX + "lanes", "Lanes among all workers.", worker_status.lane_count)
        yield GaugeMetricFamily(
            PREFIX + "lanes_held", "Lanes that this worker holds.", len(worker_status.engines)
        )

        events = CounterMetricFamily(PREFIX + "events", "Events applied.", labels=["lane"])
        late = CounterMetricFamily(
            PREFIX + "late_events", "Events that came behind the clock.", labels=["lane"]
        )
        skipped = CounterMetricFamily(PREFIX + "skipped_events", "Events of other symbols.", labels=["lane"])
        clock = GaugeMetricFamily(PREFIX + "clock_timestamp_seconds", "Event time.", labels=["lane"])
        for lane, engine in worker_status.engines.items():
            events.add_metric([str(lane)], engine.applied)
            late.add_metric([str(lane)], worker_status.late_events(lane))
            skipped.add_metric([str(lane)], engine.skipped)
            clock.add_metric([str(lane)], engine.clock_ns() / SECOND)
        yield from (events, late, skipped, clock)

    async def render(self) -> AsyncIterator[bytes]:
        """In slices, with a pause after each: a storm's alerts, like the symbols, run to thousands."""
        for family in list(self.registry.collect()):
            yield generate_latest(_OneFamily(family))
            await give_way()
        # Written out here because prometheus-client cannot pause in the middle of 20,000 samples.
        gauges: list[list[str]] = [[] for _ in _SYMBOL_GAUGES]
        open_counts: Counter[_KindAndRule] = Counter(
            (a.kind, a.rule) for a in self._worker_status.system_alerts()
        )
        async for engine, securities in in_slices(self._worker_status):
            now_ns = engine.clock_ns()
            for security in securities:
                alerts = engine.open_alerts_of(security.symbol)
                for alert in alerts:
                    open_counts[alert.kind, alert.rule] += 1
                for samples, new in zip(gauges, _samples(security, alerts, now_ns), strict=True):
                    samples.append(new)
        for family in self._alert_families(open_counts):
            yield generate_latest(_OneFamily(family))
            await give_way()
        for (name, meaning), samples in zip(_SYMBOL_GAUGES.items(), gauges, strict=True):
            yield f"# HELP {PREFIX}{name} {meaning}\n# TYPE {PREFIX}{name} gauge\n{''.join(samples)}".encode()
            await give_way()

    def _alert_families(self, open_counts: Counter[_KindAndRule]) -> list[Metric]:
        opened = CounterMetricFamily(PREFIX + "alerts", "Alerts opened.", labels=["kind", "rule"])
        still_open = GaugeMetricFamily(PREFIX + "open_alerts", "Alerts open now.", labels=["kind", "rule"])
        withdrawn = CounterMetricFamily(
            PREFIX + "withdrawn_alerts", "Alerts that late events showed never were.", labels=["kind", "rule"]
        )
        counts = self._worker_status.counts
        for labels in sorted({*_KNOWN_RULES, *counts, *open_counts}):
            opened.add_metric(labels, counts[labels])
            still_open.add_metric(labels, open_counts[labels])
            withdrawn.add_metric(labels, self._worker_status.withdrawn[labels])
        return [opened, still_open, withdrawn]


class _OneFamily(Collector):
    def __init__(self, family: Metric) -> None:
        self._family = family

    def collect(self) -> list[Metric]:
        return [self._family]


@lru_cache(maxsize=65_536)
def _symbol_label(symbol: str) -> str:
    escaped = symbol.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
    return f'symbol="{escaped}"'


def _samples(security: Security, alerts: Iterable[Alert], now_ns: int) -> tuple[str, ...]:
    """One entry for each of `_SYMBOL_GAUGES`."""
    label, band, session = _symbol_label(security.symbol), security.band, security.session
    headroom = ""
    for side in security.sides():
        price = side.lot_price or round_lot_price(side.shown_orders(), security.round_lot)
        reference = security.reference(side)
        if session.priced and price and reference:
            ratio = (band.limit_bp / 100 - side.distance_pct(price, reference)) / 100
            headroom += f'{PREFIX}symbol_headroom_ratio{{{label},side="{side.name()}"}} {ratio:.6f}\n'
    breaches: dict[str, int] = {}
    for alert in alerts:
        if alert.kind == "breach":
            labels = f'{label},rule="{alert.rule}",side="{alert.side or ""}"'
            breaches[labels] = breaches.get(labels, 0) + 1
    day = security.time_at_inside(now_ns)
    return (
        f"{PREFIX}symbol_status{{{label}}} {2 if session.halted() else int(session.on)}\n",
        f"{PREFIX}symbol_designated_ratio{{{label}}} {band.designated_bp / 10_000}\n",
        f"{PREFIX}symbol_limit_ratio{{{label}}} {band.limit_bp / 10_000}\n",
        headroom,
        f"{PREFIX}symbol_inside_ratio{{{label}}} {day.inside_pct / 100:.6f}\n" if day.on_ns else "",
        f"{PREFIX}symbol_inside_required_ratio{{{label}}} {day.required_pct / 100}\n",
        "".join(f"{PREFIX}symbol_open_breaches{{{labels}}} {count}\n" for labels, count in breaches.items()),
    )
