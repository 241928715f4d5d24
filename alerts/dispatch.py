"""Hands each alert to the routes that want it. Everything here runs on the event loop's thread."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

from msgspec.structs import replace

from alerts.catalogue import PAGER_STATE_LOST, TEST_PAGE
from alerts.damper import Damper
from alerts.health import own_alert
from alerts.outbox import Turn
from alerts.record import Alert, stamp
from alerts.route import Route
from alerts.saved import SavedLetter, SavedRoute, pack, unpack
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
        self, routes: Iterable[RouteSettings], on_trouble: Callable[[Alert], None], timing: Timing = _TIMING
    ) -> None:
        self.on_delivered: Callable[[str, Alert], None] = lambda route, alert: None
        self._on_trouble = on_trouble
        self._timing = timing
        self._routes = [Route(settings, timing, self._delivered) for settings in routes]
        self._dampers = {route.name: Damper(route, timing) for route in self._routes if route.pager.damped}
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
            for route in self._routes:
                self._report(
                    route.health.end(f"The worker that found pager {route.name} failing has stopped.")
                )
            self._tick_dampers(closing=True)
            while self._tasks and any(route.outbox for route in self._routes) and time.monotonic() < deadline:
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
        for route in self._routes:
            try:
                if damper := self._dampers.get(route.name):
                    damper.submit(alert, lane)
                elif route.wants(alert):
                    route.post(alert, lane, spare=history and alert.state == "resolved")
            except Exception:
                log.exception("Pager %s could not queue an alert", route.name)
                route.dropped += 1
                route.health.harmed("an alert could not be queued")

    def revise(self, records: list[Alert], lane: int) -> None:
        """One whole revision of one alert. A pager that people read is told only how it ends."""
        for route in self._routes:
            if damper := self._dampers.get(route.name):
                damper.submit(records[-1], lane)
            elif route.wants(records[0]):
                for record in records:
                    route.post(record, lane)

    def save(self, lane: int) -> bytes:
        saved = {}
        for route in self._routes:
            letters = [
                SavedLetter(letter.alert, letter.turn is Turn.SPARE)
                for letter in route.outbox.in_order(lane)
                if not letter.is_repeat
            ]
            damper = self._dampers.get(route.name)
            pages, members = damper.save(lane) if damper else ([], [])
            saved[route.name] = SavedRoute(route.pager.settings.pager, letters, pages, members)
        return pack(saved)

    def restore(self, lane: int, saved: bytes, firing: list[Alert]) -> None:
        """`firing` are the lane's open alerts. A page whose alerts are not among them is resolved."""
        self.release(lane)
        try:
            states = self._match(unpack(saved), lane)
        except ValueError as error:
            message = f"Lane {lane}'s paging state cannot be read: {error}. Its open alerts are paged again."
            self._report(replace(own_alert(PAGER_STATE_LOST, "", message), evidence={}))
            for alert in firing:
                self.submit(alert, lane)
            return
        for route in self._routes:
            state = states.get(route.name) or SavedRoute("")
            for alert, spare in state.letters:
                route.post(alert, lane, spare)
            if damper := self._dampers.get(route.name):
                damper.restore(lane, state.pages, state.members, firing)
                if saved:
                    damper.took_over(lane, stamp(time.time_ns()))

    def release(self, lane: int) -> None:
        for route in self._routes:
            for letter in route.outbox.in_order(lane):
                route.outbox.remove(letter)
        for damper in self._dampers.values():
            damper.release(lane)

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

    def _match(self, saved: dict[str, SavedRoute], lane: int) -> dict[str, SavedRoute]:
        """By name, or else to a new route of the same pager, which is taken for the old one renamed."""
        pagers = {route.name: route.pager.settings.pager for route in self._routes}
        states = {name: state for name, state in saved.items() if pagers.get(name) == state.pager}
        for name, state in [(name, state) for name, state in saved.items() if name not in states]:
            if heir := next(
                (new for new in pagers if new not in states and pagers[new] == state.pager), None
            ):
                states[heir] = state
            elif state.letters or state.pages:
                counts = len(state.letters), len(state.pages), lane
                log.warning(
                    "Route %s is gone, with %d undelivered alerts and %d open pages of lane %d", name, *counts
                )
        return states

    async def _test(self, route: Route) -> tuple[str, str | None]:
        message = f"TEST of the dmm-monitor route {route.name}. No action is needed."
        page = own_alert(TEST_PAGE, route.name, message)
        try:
            failure = await route.line.send(page)
            if failure is None:
                await asyncio.sleep(self._timing.resolve_gap if route.pager.asynchronous else 0)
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
            self._tick_dampers(self._closing)
            now = time.monotonic()
            for route in () if self._closing else self._routes:
                oldest = route.outbox.oldest()
                longest_wait = now - oldest.queued_at if oldest else 0
                self._report(route.health.review(now, longest_wait, len(route.outbox)))

    def _tick_dampers(self, closing: bool) -> None:
        for name, damper in self._dampers.items():
            try:
                damper.tick(time.monotonic(), closing)
            except Exception:
                log.exception("Pager %s could not send the pages that were due", name)
                next(route for route in self._routes if route.name == name).health.harmed("an internal fault")

    def _report(self, trouble: Alert | None) -> None:
        try:
            if trouble:
                self._on_trouble(trouble)
        except Exception:
            log.exception("A pager's trouble could not be reported")

    def _delivered(self, route: str, alert: Alert) -> None:
        try:
            self.on_delivered(route, alert)
        except Exception:
            log.exception("A delivery could not be counted")
