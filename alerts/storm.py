"""The alerts of one rule on one route: those that wait to see whether more follow, and those in a summary."""

import math
from collections import deque

from alerts.entry import Entry
from alerts.record import Alert
from alerts.timing import Timing

STORM_SIZE = 5  # more pages than this for one rule, in a short time, are a storm

StormKey = tuple[str, str, bool]


def storm_key(alert: Alert) -> StormKey:
    return alert.rule, alert.severity, alert.resolves


class Storm:
    def __init__(self, timing: Timing) -> None:
        self.waiting: dict[str, Entry] = {}
        self.listed: dict[str, Entry] = {}  # open, and named only in the summary
        self.review_at = math.inf  # when the summary is next compared with `listed`
        self.cured = self.withdrawn = 0  # since the last review
        self._timing = timing
        self._first_at = self._last_at = self._stated_at = self._settles_at = -math.inf
        self._stale_at = math.inf
        self._sent_at: deque[float] = deque(maxlen=STORM_SIZE)

    def gather(self, entry: Entry, now: float) -> bool:
        """True if it comes after a lull, and need not wait."""
        alone = not self.waiting and now - self._last_at > self._timing.gather
        if not self.waiting:
            self._first_at = now
        self._last_at = now
        self.waiting[entry.alert.id] = entry
        return alone and self._sent_lately(now) < STORM_SIZE

    def is_due(self, now: float) -> bool:
        timing, waited = self._timing, now - self._first_at
        if len(self.waiting) + self._sent_lately(now) > STORM_SIZE:
            return now - self._last_at >= timing.storm_quiet or waited >= timing.storm_longest
        return waited >= timing.gather

    def sent(self, now: float, pages: int) -> None:
        self._sent_at.extend([now] * pages)

    def thinned(self, now: float, flap_window: float) -> None:
        """A new summary wakes somebody, so it waits for the cures to pause."""
        timing = self._timing
        self._stale_at = min(self._stale_at, now + timing.summary_stale)
        at = now + timing.summary_quiet
        if not self.listed:
            at = now + flap_window
        elif len(self.listed) > STORM_SIZE and not self.withdrawn:
            at = max(at, self._stated_at + timing.summary_shortest)
        self.review_at = max(min(at, self._stale_at), self._settles_at)

    def changed_hands(self, now: float) -> None:
        self.review_at = self._settles_at = now + self._timing.handover

    def reviewed(self, now: float) -> None:
        self._stated_at, self.review_at, self._stale_at = now, math.inf, math.inf
        self.cured = self.withdrawn = 0

    def _sent_lately(self, now: float) -> int:
        return sum(now - at < self._timing.storm_longest for at in self._sent_at)
