"""What the last owners of this worker's lanes may have paged after their last checkpoints."""

import time
from dataclasses import dataclass, field

from alerts.record import Alert, stamp
from alerts.storm import STORM_SIZE, StormKey, storm_key


@dataclass(slots=True)
class _Predecessor:
    gone_by: str  # a stamp
    settled_at: float
    firsts: dict[StormKey, set[str]] = field(default_factory=dict)
    listed: dict[StormKey, set[str]] = field(default_factory=dict)  # in its summaries, and still open


class Predecessors:
    def __init__(self) -> None:
        self._of: dict[int, _Predecessor] = {}

    def add(self, lane: int, settled_at: float) -> None:
        self._of[lane] = _Predecessor(stamp(time.time_ns()), settled_at)

    def release(self, lane: int) -> None:
        self._of.pop(lane, None)

    def may_have_seen(self, alert: Alert, lane: int) -> bool:
        """Anything that comes just after the takeover counts too, since a feed's clock may be ahead."""
        last = self._of.get(lane)
        return last is not None and (alert.since < last.gone_by or time.monotonic() < last.settled_at)

    def note_seen(self, alert: Alert, lane: int, saved: bool) -> bool:
        """True for the lane's first alert of a rule. `saved`: the checkpoint accounts for it."""
        if lane not in self._of:
            return False
        is_first = storm_key(alert) not in self._of[lane].firsts
        firsts = self._of[lane].firsts.setdefault(storm_key(alert), set())
        if not saved and len(firsts) < STORM_SIZE:
            firsts.add(alert.id)
        return is_first

    def likely_paged(self, alert: Alert, lane: int) -> bool:
        """The first few of a storm get pages of their own."""
        return lane in self._of and alert.id in self._of[lane].firsts.get(storm_key(alert), ())

    def note_listed(self, alert: Alert, lane: int) -> None:
        self._of[lane].listed.setdefault(storm_key(alert), set()).add(alert.id)

    def unlist(self, alert: Alert, lane: int) -> bool:
        """Whether it may have had a page since it was in a summary, as the last few of a storm do."""
        listed = self._of[lane].listed.get(storm_key(alert), set()) if lane in self._of else set()
        was_last = alert.id in listed and len(listed) <= STORM_SIZE
        listed.discard(alert.id)
        return was_last
