"""When each instant of event time first arrived on one input of a lane."""

from bisect import bisect_left, bisect_right
from typing import Final

_MOST: Final = 2048


class Arrivals:
    """Three lists that rise together. Wall times are on the caller's steady clock."""

    def __init__(self) -> None:
        self.stamps = [0]
        self.arrived = [0]  # 0: before this worker had the lane
        self.listened = [0]  # for how long the lane had by then been able to pass every input

    def add(self, ts: int, arrived_ns: int, listened_ns: int) -> None:
        stamps, arrived, listened = self.stamps, self.arrived, self.listened
        if ts <= stamps[-1]:
            return
        while len(stamps) > 1 and arrived[-1] >= arrived_ns:  # Kafka showed them together
            del stamps[-1], arrived[-1], listened[-1]
        stamps.append(ts)
        arrived.append(arrived_ns)
        listened.append(listened_ns)

    def skip_to(self, as_of_ns: int, listened_ns: int) -> None:
        """The lane did not listen up to then, though the latest arrivals were entered as if it would."""
        at = len(self.listened) - 1
        while at and self.listened[at] > listened_ns:
            self.listened[at] = listened_ns + max(0, self.arrived[at] - as_of_ns)
            at -= 1

    def trim(self, before_ns: int) -> None:
        """Forgets what no wait reaches back to, and thins the older half of the rest."""
        if len(self.stamps) > _MOST:
            first = max(0, bisect_left(self.arrived, before_ns) - 1)
            half = max(first, _MOST // 2)
            step_ns = max(1, (self.arrived[half] - max(self.arrived[first], before_ns)) // (_MOST // 4))
            kept = [
                at
                for at in range(first, len(self.stamps))
                if at == first or at >= half or self.arrived[at] // step_ns != self.arrived[at + 1] // step_ns
            ]
            self.stamps = [self.stamps[at] for at in kept]
            self.arrived = [self.arrived[at] for at in kept]
            self.listened = [self.listened[at] for at in kept]

    def last_by(self, wall_ns: int) -> int:
        """The index of the highest stamp that had arrived by then."""
        return max(0, bisect_right(self.arrived, wall_ns) - 1)

    def reached_ns(self, ts: int) -> int:
        """When a stamp this high first arrived; 0 if none has, or it was too long ago to know."""
        at = bisect_left(self.stamps, ts)
        return self.arrived[at] if 0 < at < len(self.stamps) else 0
