"""How far back a late event is still put in its place: to where the clock stood `repair_window` ago."""

from collections import deque
from typing import Final

from feeds.events import SECOND

_SAMPLES: Final = 200


class Window:
    """Only time in which the lane was being read counts, so an outage uses none of it up."""

    def __init__(self, length_ns: int, watched_ns: int, clocks: list[tuple[int, int]]) -> None:
        self.watched_ns = watched_ns
        self.clocks = deque(clocks or [(watched_ns - length_ns, 0)])
        self._length_ns = length_ns
        self._steady_ns = 0

    def start_ns(self) -> int:
        return self.clocks[0][1]

    def tick(self, steady_ns: int, clock_ns: int, reading: bool) -> None:
        if reading and self._steady_ns:
            self.watched_ns += min(steady_ns - self._steady_ns, SECOND)
        self._steady_ns = steady_ns
        clocks = self.clocks
        if self.watched_ns - clocks[-1][0] >= self._length_ns // _SAMPLES:
            clocks.append((self.watched_ns, clock_ns))
            while len(clocks) > 1 and clocks[1][0] <= self.watched_ns - self._length_ns:
                clocks.popleft()
