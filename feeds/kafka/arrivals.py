"""When each instant of event time first arrived on one input of a lane."""

from typing import Final

from librt.vecs import append, pop, vec
from mypy_extensions import i64

_MOST: Final = 2048


class Arrivals:
    """Three lists that rise together. Wall times are on the caller's steady clock."""

    def __init__(self) -> None:
        self.stamps = vec[i64]([0])
        self.arrived = vec[i64]([0])  # 0: before this worker had the lane
        self.listened = vec[i64]([0])  # for how long the lane had by then been able to pass every input

    def add(self, ts: i64, arrived_ns: i64, listened_ns: i64) -> None:
        if ts <= self.stamps[-1]:
            return
        while len(self.stamps) > 1 and self.arrived[-1] >= arrived_ns:  # Kafka showed them together
            self.stamps, self.arrived = pop(self.stamps)[0], pop(self.arrived)[0]
            self.listened = pop(self.listened)[0]
        self.stamps = append(self.stamps, ts)
        self.arrived = append(self.arrived, arrived_ns)
        self.listened = append(self.listened, listened_ns)

    def skip_to(self, as_of_ns: i64, listened_ns: i64) -> None:
        """The lane did not listen up to then, though the latest arrivals were entered as if it would."""
        at = len(self.listened) - 1
        while at and self.listened[at] > listened_ns:
            self.listened[at] = listened_ns + max(0, self.arrived[at] - as_of_ns)
            at -= 1

    def trim(self, before_ns: int) -> None:
        """Forgets what no wait reaches back to, and thins the older half of the rest."""
        if len(self.stamps) > _MOST:
            first = max(0, int(_count_below(self.arrived, before_ns)) - 1)
            half = max(first, _MOST // 2)
            step_ns = max(1, (self.arrived[half] - max(self.arrived[first], before_ns)) // (_MOST // 4))
            kept = [
                at
                for at in range(first, len(self.stamps))
                if at == first or at >= half or self.arrived[at] // step_ns != self.arrived[at + 1] // step_ns
            ]
            self.stamps = vec[i64]([self.stamps[at] for at in kept])
            self.arrived = vec[i64]([self.arrived[at] for at in kept])
            self.listened = vec[i64]([self.listened[at] for at in kept])

    def last_by(self, wall_ns: i64) -> i64:
        """The index of the highest stamp that had arrived by then."""
        count = _count_below(self.arrived, wall_ns + 1)
        return count - 1 if count else 0

    def reached_ns(self, ts: i64) -> int:
        """When a stamp this high first arrived; 0 if none has, or it was too long ago to know."""
        at = _count_below(self.stamps, ts)
        return self.arrived[at] if 0 < at < len(self.stamps) else 0


def _count_below(rising: vec[i64], value: i64) -> i64:
    """A search from the end, near which the answer nearly always lies."""
    high: i64 = len(rising)
    low = high - 1
    while low > 0 and rising[low] >= value:
        low, high = low - 2 * (high - low), low
    low = low if low > 0 else 0
    while low < high:
        middle = (low + high) >> 1
        if rising[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low
