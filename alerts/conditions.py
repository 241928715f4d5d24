"""The pages about a worker itself, which no lane's checkpoint can be trusted to hold.

Each has a key made of the group, the rule and the route that it concerns, so any worker can close it.
"""

import math
import time
from collections.abc import Callable, Sequence

from msgspec.structs import replace

from alerts.catalogue import SystemRule
from alerts.entry import words_of
from alerts.outbox import WORKER, Turn
from alerts.pages import Pages
from alerts.record import Alert, alert_id
from alerts.route import Route
from alerts.system import resolved, system_alert

_SAME_TROUBLE = "The lanes have moved to a worker with the same trouble, which has its own alert."

About = tuple[str, str]  # the rule, and the route if it is about one


class Conditions:
    def __init__(
        self, group: str, pagers: Sequence[tuple[Route, Pages]], report: Callable[[Alert], None]
    ) -> None:
        self._group = group
        self._pagers = pagers
        self._report = report
        self._own: dict[About, Alert] = {}
        self._ended: dict[About, Alert] = {}  # those whose resolves may not have left yet
        self._inherited: dict[str, Alert] = {}
        self._cleared: set[About] = set()  # since the last takeover
        self._repeats: dict[str, float] = {}

    def submit(self, alert: Alert) -> None:
        about = _about(alert)
        if alert.state == "open":
            self._own[about] = alert
            self._end_inherited(about, _SAME_TROUBLE)
        elif about in self._own and self._own[about].id != alert.id:
            return
        elif own := self._own.pop(about, None):
            self._ended[about] = own
            self._repeats.pop(own.id, None)
            self._cleared.add(about)
        keyed = self._keyed(alert)
        for route, pages in self._pagers:
            page = pages.get(keyed.id)
            if page and alert.state == "open" and words_of(page.alert) == words_of(alert):
                page.ending, page.close_at = None, math.inf
            elif page and alert.state == "resolved":
                pages.close_later(page, keyed)
            elif route.wants(alert) and alert.state == "open":
                pages.open(keyed, WORKER)
            elif route.wants(alert):
                route.post(keyed, WORKER, Turn.LATER)

    def clear(self, rule: SystemRule, message: str, route: str = "") -> None:
        if (rule.name, route) in self._cleared or (rule.name, route) in self._own:
            return
        self._cleared.add((rule.name, route))
        if self._end_inherited((rule.name, route), message):
            return
        alert = system_alert(rule, route, time.time_ns(), message, {"route": route} if route else {})
        resolve = self._keyed(replace(alert, state="resolved"))
        for each, pages in self._pagers:
            if each.pager.keyed and each.wants(alert) and resolve.id not in pages:
                each.post(resolve, WORKER, Turn.LATER)

    def save(self) -> list[Alert]:
        """Those about routes, which only a dispatcher can check. A worker hands its others on itself."""
        self._ended = {about: alert for about, alert in self._ended.items() if self._is_closing(alert)}
        return [*filter(_is_of_route, (self._ended | self._own).values()), *self._inherited.values()]

    def inherit(self, alerts: list[Alert]) -> None:
        """A lane has been taken over, from a worker that had these open, and perhaps others since."""
        self._cleared.clear()
        own = {alert.id for alert in (*self._own.values(), *self._ended.values())}
        self._inherited |= {alert.id: alert for alert in alerts if alert.id not in own}
        for about in list(self._own):
            self._end_inherited(about, _SAME_TROUBLE)

    def repeat_at(self, at: float) -> None:
        """A lane has gone to a worker that will take these alerts for a dead one's, and resolve them."""
        self._repeats |= {alert.id: at for alert in self._own.values() if _is_of_route(alert)}

    def tick(self, now: float) -> None:
        for alert in list(self._own.values()):
            if now >= self._repeats.get(alert.id, math.inf):
                del self._repeats[alert.id]
                for route, pages in self._pagers:
                    if not route.pager.keyed:
                        pages.pop(self._keyed(alert).id, None)
                self._report(alert)

    def _end_inherited(self, about: About, message: str) -> bool:
        ended = [alert for alert in self._inherited.values() if _about(alert) == about]
        for alert in ended:
            self._ended[about] = self._inherited.pop(alert.id)
            self._report(resolved(alert, time.time_ns(), message))
        return bool(ended)

    def _is_closing(self, alert: Alert) -> bool:
        key = self._keyed(alert).id
        return any(key in pages or route.outbox.chain(key) for route, pages in self._pagers)

    def _keyed(self, alert: Alert) -> Alert:
        return replace(alert, id=alert_id("condition", self._group, *_about(alert)))


def _is_of_route(alert: Alert) -> bool:
    return "route" in alert.evidence


def _about(alert: Alert) -> About:
    return alert.rule, alert.evidence.get("route", "")
