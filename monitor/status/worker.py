"""What a running monitor knows now. The service or the demo writes it; the board and the metrics read it."""

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field

from alerts.record import Alert
from monitor.engine.core import Engine

RECENT_ALERTS = 2_000


@dataclass
class WorkerStatus:
    engines: dict[int, Engine] = field(default_factory=dict)  # by lane; readers must not change them
    late_events: Callable[[int], int] = lambda lane: 0
    lane_count: int = 1  # among all workers
    # The open system alerts that are about the worker or a feed, not about a symbol's state.
    system_alerts: Callable[[], list[Alert]] = list
    # Why verdicts are not current, in words for the desk; empty while they are.
    blind_reasons: Callable[[], list[str]] = list
    # Whether the process itself works. A restart cures only that, not a dead broker.
    alive: Callable[[], bool] = lambda: True
    recent: deque[Alert] = field(default_factory=lambda: deque(maxlen=RECENT_ALERTS))
    counts: Counter[tuple[str, str]] = field(default_factory=Counter)  # alerts opened, by kind and rule
    withdrawn: Counter[tuple[str, str]] = field(default_factory=Counter)  # of those
    listeners: list[Callable[[Alert], None]] = field(default_factory=list)  # must be quick, and never raise

    def record(self, alert: Alert) -> None:
        if alert.withdrawn:
            self.withdrawn[alert.kind, alert.rule] += 1
        elif alert.state == "open" and not self._is_restated(alert):
            self.counts[alert.kind, alert.rule] += 1
        self.recent.append(alert)
        for listener in self.listeners:
            listener(alert)

    def open_alerts(self) -> list[Alert]:
        return [
            *self.system_alerts(),
            *(alert for engine in self.engines.values() for alert in engine.open_alerts()),
        ]

    def _is_restated(self, alert: Alert) -> bool:
        """Rather than raised for the first time, or again after its withdrawal."""
        if not alert.revision:
            return False
        last = next((earlier for earlier in reversed(self.recent) if earlier.id == alert.id), None)
        return last is None or not last.withdrawn
