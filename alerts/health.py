"""Whether a route is failing, and the `pager_failing` alert that says so."""

import time

from alerts.catalogue import PAGER_FAILING, SystemRule
from alerts.record import Alert
from alerts.system import resolved, system_alert
from alerts.timing import Timing


def own_alert(rule: SystemRule, route: str, message: str) -> Alert:
    return system_alert(rule, route, time.time_ns(), message, {"route": route})


class Health:
    def __init__(self, route: str, timing: Timing) -> None:
        self.alert: Alert | None = None
        self.proven = True  # a call has gone well since the last trouble
        self._route = route
        self._timing = timing
        self._failing: tuple[str, float] | None = None  # the latest cause, and since when
        self._harm = ""  # not yet reported
        self._troubled_at = 0.0

    def is_subject_of(self, alert: Alert) -> bool:
        return alert.rule == PAGER_FAILING.name and alert.evidence.get("route") == self._route

    def answered(self, seconds: float) -> None:
        self._failing = None
        self.proven = True
        if seconds > self._timing.slow_answer:
            self.harmed(f"it took {seconds:.1f} s to answer")

    def failed(self, cause: str, began: float) -> None:
        self._failing = (cause, self._failing[1] if self._failing else began)
        self.proven = False

    def harmed(self, cause: str) -> None:
        self._harm = cause
        self.proven = False

    def review(self, now: float, longest_wait: float, queued: int, stuck: bool) -> Alert | None:
        """The alert's next record, if its state has changed."""
        if not queued:
            self._failing = None  # what failed has gone with its lane
        cause, self._harm = self._harm, ""
        if self._failing and now - self._failing[1] > self._timing.dead_after:
            cause = self._failing[0]
        elif longest_wait > self._timing.late_after:
            cause = cause or f"an alert has waited {longest_wait:.0f} s"
        if cause or stuck:
            self._troubled_at = now
        if cause:
            if self.alert is None:
                message = f"Pager {self._route} is failing: {cause}. Do not rely on it; watch the board."
                self.alert = own_alert(PAGER_FAILING, self._route, message)
                return self.alert
        elif self.alert and self.proven and now - self._troubled_at > self._timing.calm:
            alert, self.alert = self.alert, None
            return resolved(alert, time.time_ns(), f"Pager {self._route} is delivering again.")
        return None
