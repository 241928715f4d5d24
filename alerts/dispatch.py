"""Hands each alert to the routes that want it. Everything here runs on the event loop's thread."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from msgspec.structs import replace

from alerts.catalogue import PAGER_FAILING, PAGER_STATE_LOST, TEST_PAGE, SystemRule
from alerts.conditions import Conditions
from alerts.damper import Damper
from alerts.health import own_alert
from alerts.outbox import SEVERAL, WORKER, Turn
from alerts.record import Alert
from alerts.route import Route
from alerts.saved import SavedLetter, SavedPaging, SavedRoute, match, pack, unpack
from alerts.settings import RouteSettings
from alerts.system import resolved
from alerts.timing import Timing

log = logging.getLogger(__name__)

_TIMING = Timing()


class RouteStats(NamedTuple):
    name: str
    queued: int
    delivered: int
    failed_attempts: int
    refused: int
    dropped: int
    healthy: bool


class Dispatcher:
    def __init__(
        self,
        routes: Iterable[RouteSettings],
        on_trouble: Callable[[Alert], None],
        timing: Timing = _TIMING,
        group: str = "",
    ) -> None:
        """`on_trouble` is to record an alert and `submit` it as the worker's. `group` is the deployment's."""
        self.on_delivered: Callable[[str, Alert], None] = lambda route, alert: None
        self._on_trouble = on_trouble
        self._timing = timing
        self._routes = [Route(settings, timing, self._may_send, self._delivered) for settings in routes]
        self._dampers = {r: Damper(r, timing, group) for r in self._routes if r.pager.damped}
        self._conditions = Conditions(group, [(r, d.pages) for r, d in self._dampers.items()], self._report)
        self._held_from: dict[int, float] = {}
        self._former_routes: set[str] = set()
        self._proven_at = math.inf  # by when, after a takeover, a route that is failing would have shown it
        self._tasks: list[asyncio.Task[None]] = []
        self._closing = False

    async def start(self) -> None:
        for route in self._routes:
            route.line.open()
            self._tasks.append(asyncio.create_task(route.run(), name=f"pager {route.name}"))
        if self._routes:
            self._tasks.append(asyncio.create_task(self._watch(), name="pagers"))

    async def close(self, timeout_seconds: float) -> None:
        """What could not be delivered in time is still there for `save`."""
        self._closing = True
        deadline = time.monotonic() + timeout_seconds
        try:
            self._tick_dampers()
            while self._tasks and self._has_unsent() and time.monotonic() < deadline:
                await asyncio.sleep(0.005)
        finally:
            tasks, self._tasks = self._tasks, []
            for task in tasks:
                task.cancel()
            with suppress(TimeoutError):
                async with asyncio.timeout(0.2):
                    closing = (route.line.close() for route in self._routes)
                    await asyncio.gather(*tasks, *closing, return_exceptions=True)

    def submit(self, alert: Alert, lane: int, history: bool = False) -> None:
        """`history` marks a resolve whose trigger a crashed predecessor may or may not have sent."""
        is_condition = lane == WORKER and alert.resolves
        turn = Turn.SPARE if history and alert.state == "resolved" else Turn.FIRST
        for route in self._routes:
            with _guarded(route):
                if route not in self._dampers and route.wants(alert):
                    route.post(alert, lane, turn)
                elif route in self._dampers and not is_condition:
                    self._dampers[route].submit(alert, lane, history)
        if is_condition:
            self._conditions.submit(alert)

    def revise(self, records: list[Alert], lane: int) -> None:
        """One whole revision of one alert. A pager that people read is told only how it ends."""
        for route in self._routes:
            with _guarded(route):
                if damper := self._dampers.get(route):
                    damper.submit(records[-1], lane, revised=True)
                else:
                    for record in filter(route.wants, records):
                        route.post(record, lane)

    def clear(self, rule: SystemRule, message: str) -> None:
        """This worker has not that trouble, so any page that an earlier one left open for it is closed.

        Call it whenever that is seen: it acts once after the start and after each takeover.
        """
        self._conditions.clear(rule, message)

    def hold(self, lane: int) -> None:
        """Nothing is sent for the lane until `resume`. Its alerts are still taken, and saved."""
        self._held_from[lane] = -math.inf

    def resume(self, lane: int, until: float = math.inf) -> None:
        """At `until`, on `time.monotonic`, the lane is held again, even in a process that was frozen."""
        self._held_from[lane] = until
        for route in self._routes:
            route.wake()

    def save(self, lane: int) -> bytes:
        saved = SavedPaging(final=self._closing and not self._tasks, conditions=self._conditions.save())
        saved.former_routes = sorted(self._former_routes)
        for route in self._routes:
            settings = route.pager.settings
            state = saved.routes[route.name] = SavedRoute(settings.pager, settings.destination())
            for letter in route.outbox.in_order(lane):
                if not letter.is_repeat:
                    state.letters.append(SavedLetter(letter.alert, letter.turn is Turn.SPARE))
            if damper := self._dampers.get(route):
                damper.save(lane, state)
        return pack(saved)

    def restore(self, lane: int, saved: bytes, firing: list[Alert]) -> None:
        """`firing` are all the lane's open alerts. A page whose alert is not among them is resolved."""
        self._forget(lane)
        try:
            paging = unpack(saved)
        except ValueError as error:
            message = f"Lane {lane}'s paging state cannot be read: {error}. Its open alerts are paged again."
            self._report(replace(own_alert(PAGER_STATE_LOST, "", message), evidence={}))
            paging = SavedPaging()
        states = match(paging.routes, [route.pager.settings for route in self._routes], lane)
        for route in self._routes:
            state = states.get(route.name) or SavedRoute("")
            moved = not state.pager or state.destination not in ("", route.pager.settings.destination())
            damper = self._dampers.get(route)
            for alert, spare in state.letters:
                # In one turn, since their order may be all that makes the last of them true.
                route.post(alert, lane, Turn.SPARE if spare else Turn.FIRST)
            if damper:
                damper.restore(lane, state, firing, had_owner=bool(saved), exact=paging.final, moved=moved)
            elif moved:
                for alert in firing:
                    if route.wants(alert) and not route.outbox.chain(alert.id):
                        route.post(alert, lane)
        self._inherit(paging)

    def release(self, lane: int) -> None:
        self._forget(lane)
        self._held_from.pop(lane, None)
        self._conditions.repeat_at(time.monotonic() + self._timing.resend)

    def has_letters(self) -> bool:
        return any(route.outbox for route in self._routes)

    def stats(self) -> list[RouteStats]:
        return [
            RouteStats(
                r.name,
                len(r.outbox),
                r.delivered,
                r.failed_attempts,
                r.refused,
                r.dropped,
                not r.health.alert,
            )
            for r in self._routes
        ]

    async def send_test_page(self) -> list[tuple[str, str | None]]:
        """Each route's name and what went wrong, if anything. It needs no `start`, and heeds no filter."""
        return list(await asyncio.gather(*map(self._test, self._routes)))

    def _forget(self, lane: int) -> None:
        for damper in self._dampers.values():
            damper.release(lane)
        for route in self._routes:
            route.release(lane)
            route.release(SEVERAL)

    def _may_send(self, lane: int) -> bool:
        if lane == SEVERAL:
            return time.monotonic() < min(self._held_from.values(), default=math.inf)
        return time.monotonic() < self._held_from.get(lane, math.inf)

    def _has_unsent(self) -> bool:
        return self.has_letters() or any(damper.digest.items for damper in self._dampers.values())

    def _inherit(self, paging: SavedPaging) -> None:
        """The lane's last owner may have left a `pager_failing` open, so each route must prove itself."""
        self._conditions.inherit(paging.conditions)
        self._proven_at = time.monotonic() + self._timing.handover + self._timing.calm
        named = {alert.evidence["route"] for alert in paging.conditions if "route" in alert.evidence}
        for route in self._routes:
            if route.name in named or any(other.pager.keyed for other in self._routes if other is not route):
                route.health.proven = False
        self._former_routes |= {*paging.routes, *paging.former_routes, *named} - {
            r.name for r in self._routes
        }

    def _clear_working_routes(self) -> None:
        for name in self._former_routes:
            self._conditions.clear(PAGER_FAILING, f"Pager {name} has been removed or renamed.", name)
        if not self._has_unsent():
            self._former_routes.clear()
        for route in self._routes:
            if route.health.proven and route.outbox.is_idle() and not route.outbox.is_stuck():
                self._conditions.clear(PAGER_FAILING, f"Pager {route.name} is delivering again.", route.name)

    async def _test(self, route: Route) -> tuple[str, str | None]:
        message = f"TEST of the dmm-monitor route {route.name}. No action is needed."
        page = own_alert(TEST_PAGE, route.name, message)
        try:
            failure = await route.line.send(page)
            if failure is None:
                await asyncio.sleep(self._timing.resolve_gap if route.pager.keyed else 0)
                failure = await route.line.send(resolved(page, time.time_ns(), message))
                if failure:
                    return route.name, f"the test page arrived, but not its resolve: {failure.cause}"
            return route.name, failure.cause if failure else None
        finally:
            if not self._tasks:
                await route.line.close()

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(self._timing.tick)
            self._tick_dampers()
            now = time.monotonic()
            for route in () if self._closing else self._routes:
                self._report(route.review(now))
            self._conditions.tick(now)
            if now >= self._proven_at and not self._closing:
                self._clear_working_routes()

    def _tick_dampers(self) -> None:
        for route, damper in self._dampers.items():
            with _guarded(route):
                damper.tick(time.monotonic(), self._closing)

    def _report(self, trouble: Alert | None) -> None:
        try:
            if trouble:
                self._on_trouble(trouble)
        except Exception:
            log.exception("A pager's trouble could not be reported")

    def _delivered(self, route: Route, alert: Alert) -> None:
        if damper := self._dampers.get(route):
            damper.delivered(alert)
        try:
            self.on_delivered(route.name, alert)
        except Exception:
            log.exception("A delivery could not be counted")


@contextmanager
def _guarded(route: Route) -> Iterator[None]:
    """A fault in one route must stop neither the engine nor another route."""
    try:
        yield
    except Exception:
        log.exception("Pager %s could not queue an alert", route.name)
        route.dropped += 1
        route.health.harmed("an alert could not be queued")
