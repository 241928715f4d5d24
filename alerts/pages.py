"""The pages that are open at one pager, each as it was last told. A page's key is its alert's `id`."""

import math
import time
from dataclasses import dataclass

from msgspec.structs import replace

from alerts.entry import Place, place_of
from alerts.outbox import SEVERAL, WORKER, Turn
from alerts.record import Alert
from alerts.route import Route
from alerts.saved import SavedPage
from alerts.summary import is_summary
from alerts.system import resolved
from alerts.timing import Timing


@dataclass(slots=True)
class Page:
    alert: Alert
    lane: int  # whose checkpoint holds it
    ending: Alert | None = None  # its resolve, held back until `close_at`
    close_at: float = math.inf
    reopened: int = 0
    unsure: bool = False  # the pager may have been told otherwise since, or nothing
    repeat_at: float = math.inf


class Pages(dict[str, Page]):
    def __init__(self, route: Route, timing: Timing) -> None:
        super().__init__()
        self._route = route
        self._timing = timing

    def open(self, alert: Alert, lane: int, afresh: bool = False) -> None:
        """`afresh` is for a key that may be open with other words, so that a trigger would be ignored."""
        old = self.pop(alert.id, None)
        if self._route.pager.keyed and (old or afresh):
            replaced = resolved(old.alert if old else alert, time.time_ns(), "A new page follows.")
            self._route.post(replaced, lane, Turn.FIRST)
        page = Page(alert, lane)
        self._say(page, Turn.FIRST, time.monotonic())
        if alert.resolves:
            self[alert.id] = page

    def close_later(self, page: Page, ending: Alert) -> None:
        page.ending, page.close_at = ending, time.monotonic() + self._route.pager.settings.flap_window

    def close(self, page: Page, ending: Alert, aloud: bool = True) -> None:
        """Unless `aloud`, a pager that would show the resolve as a message is not sent it."""
        del self[page.alert.id]
        if ending.withdrawn or _is_live_summary(page):
            self._route.outbox.cancel_opens(page.alert.id)
        message = ending.message
        if page.reopened:
            message += f" Reopened {page.reopened:,} time{'s' * (page.reopened > 1)} under this page."
        # From the page itself, since Alertmanager knows a page by all its labels.
        resolve = replace(
            page.alert, state="resolved", ts=ending.ts, message=message, withdrawn=ending.withdrawn
        )
        if aloud or self._route.pager.keyed:
            self._route.post(resolve, page.lane, Turn.LATER)

    def make_way(self, places: set[Place]) -> None:
        """No resolve of an earlier alert may come after the page of a later one."""
        for page in list(self.values()):
            if page.ending and place_of(page.alert) in places:
                self.close(page, page.ending)
        if not self._route.pager.keyed:
            self._route.outbox.hurry(lambda alert: place_of(alert) in places)

    def tick(self, now: float, closing: bool) -> None:
        for page in list(self.values()):
            if page.ending and (closing or now >= page.close_at):
                self.close(page, page.ending)
            elif now >= page.repeat_at and not (page.unsure and page.ending):
                self._say(page, Turn.LATER if page.unsure else Turn.SPARE, now)

    def save(self, lane: int) -> list[SavedPage]:
        unsent = self._route.outbox.has_news
        return [
            SavedPage(page.alert, page.ending, page.unsure or (_is_live_summary(page) and unsent(key)))
            for key, page in self.items()
            if page.lane == lane
        ]

    def restore(self, saved: SavedPage, lane: int, settled_at: float, *, exact: bool, moved: bool) -> None:
        """A single page closes unless its alert claims it, and is said again if the pager may not have it."""
        alert, ending, unsure = saved
        page = self[alert.id] = Page(alert, lane, unsure=unsure or moved)
        if is_summary(alert):
            page.unsure |= not exact
            if self._route.pager.keyed and not page.unsure:
                page.repeat_at = settled_at  # a worker may have had the lane since, and never saved it
        else:
            page.unsure |= self._route.pager.keyed and not exact
            page.unsure &= not self._route.outbox.has_news(alert.id)
            page.repeat_at = settled_at if page.unsure else math.inf
            ending = ending or resolved(alert, time.time_ns(), f"No longer open: {alert.message}")
        if self._route.pager.forgets and not page.unsure:
            page.repeat_at = time.monotonic()
        if ending:
            self.close_later(page, ending)

    def release(self, lane: int) -> None:
        for key, page in list(self.items()):
            if page.lane == lane:
                del self[key]
            elif _is_live_summary(page) and self._route.outbox.has_news(key):
                page.unsure, page.repeat_at = True, math.inf  # its letter goes with any lane

    def _say(self, page: Page, turn: Turn, now: float) -> None:
        pager = self._route.pager
        page.unsure, page.repeat_at = False, now + self._timing.resend if pager.forgets else math.inf
        if page.lane == WORKER and pager.keyed:
            page.repeat_at = now + self._timing.reassert
        self._route.post(page.alert, SEVERAL if _is_live_summary(page) else page.lane, turn)


def _is_live_summary(page: Page) -> bool:
    """It says that alerts of several lanes are open, which only their present owner may say."""
    return is_summary(page.alert) and page.alert.resolves and "over" not in page.alert.evidence
