"""How long to wait for each input before taking its silence to mean that nothing happened. No I/O.

An event's *skew* against an input is the wall time by which it trails that input's first event, on its lane,
that was stamped as late or later. That holds at any pace of play, and whatever the local clock says.
"""

from collections import deque
from typing import Final

from feeds.events import MINUTE, SECOND

_MILLISECOND: Final = SECOND // 1000
STARTING_NS: Final = SECOND  # the wait while the producers are still connecting
_STARTING_FOR_NS: Final = 3 * SECOND
UNPROVEN_NS: Final = 100 * _MILLISECOND  # the wait for an input that has said too little to be judged by
_ENOUGH_SECONDS: Final = 5
_KEPT_SECONDS: Final = 30
_KEPT_FOR_NS: Final = 5 * MINUTE
_OUTLIERS: Final = 2  # seconds that are passed over, so that one stall does not set the wait
_PEAK_FOR_NS: Final = 2 * SECOND
_STALL_FLOOR_NS: Final = 250 * _MILLISECOND
STALL_WAIT_NS: Final = 3 * SECOND

SavedWait = list[tuple[list[int], list[int]]]  # each kept second's skews and delays


class _Second:
    """What one second's arrivals on an input showed. The lists are by the input that it is held against."""

    def __init__(self, began_ns: int, skews: list[int], delays: list[int]) -> None:
        self.began_ns = began_ns
        self.skews = list(skews)  # the greatest
        self.delays = delays  # of its first arrival
        self.gap_ns = 0  # the longest silence


class _Hold:
    """A wait that is wider than the usual for a while."""

    def __init__(self) -> None:
        self.wait_ns = 0
        self.until_ns = 0


class InputWait:
    def __init__(self, longest_ns: int) -> None:
        self.heard_ns = 0
        self.usual = [UNPROVEN_NS] * 3  # the waits, passing troubles apart
        self.stalls_after_ns = 0  # a silence far beyond its habit; 0 while it has no habit
        self.disordered_until_ns = 0  # its own stamps have run backward, so its latest is no promise
        self._longest_ns = longest_ns
        self._seconds: deque[_Second] = deque(maxlen=_KEPT_SECONDS)
        self._peaks = [_Hold(), _Hold(), _Hold()]
        self._latest = [_Hold(), _Hold(), _Hold()]

    def is_proven(self) -> bool:
        return len(self._seconds) >= _ENOUGH_SECONDS

    def after(self, other: int, now_ns: int) -> int:
        wait_ns, peak, latest = self.usual[other], self._peaks[other], self._latest[other]
        if now_ns < peak.until_ns and peak.wait_ns > wait_ns:
            wait_ns = peak.wait_ns
        return latest.wait_ns if now_ns < latest.until_ns and latest.wait_ns > wait_ns else wait_ns

    def learn(self, now_ns: int, oldest: list[int], newest: list[int], delays: list[int]) -> None:
        """From the skews of a batch's oldest and newest event. If only the oldest lag, a stall is over."""
        seconds = self._seconds
        if not seconds or now_ns - seconds[-1].began_ns >= SECOND:
            while len(seconds) > _ENOUGH_SECONDS and now_ns - seconds[0].began_ns > _KEPT_FOR_NS:
                seconds.popleft()
            seconds.append(_Second(now_ns, oldest, delays))
            self._sum_up()
        second = seconds[-1]
        if self.heard_ns:
            second.gap_ns = max(second.gap_ns, now_ns - self.heard_ns)
        for other in range(3):
            second.skews[other] = max(second.skews[other], oldest[other])
            peak, latest = self._peaks[other], self._latest[other]
            needed_ns = self._with_margin(oldest[other])
            if needed_ns >= peak.wait_ns or now_ns >= peak.until_ns:
                peak.wait_ns, peak.until_ns = needed_ns, now_ns + _PEAK_FOR_NS
            latest.wait_ns = self._with_margin(newest[other])
            latest.until_ns = now_ns + latest.wait_ns + _PEAK_FOR_NS

    def note_disorder(self, now_ns: int) -> None:
        self.disordered_until_ns = now_ns + _KEPT_FOR_NS

    def save(self) -> SavedWait:
        return [(list(second.skews), second.delays) for second in self._seconds]

    def resume(self, saved: SavedWait, now_ns: int) -> None:
        if len(saved) > len(self._seconds) and not self.is_proven():
            self._seconds.clear()
            self._seconds.extend([_Second(now_ns - SECOND, skews, delays) for skews, delays in saved])
            self._sum_up()

    def _sum_up(self) -> None:
        seconds = self._seconds
        for other in range(3):
            skews = sorted([second.skews[other] for second in seconds])
            # Sparse feeds seldom show their skew, but do show their delay. At any other pace than real time
            # a delay means nothing, so it may only keep the wait from tightening.
            delay_ns = sorted([second.delays[other] for second in seconds])[(len(seconds) - 1) // 2]
            wait_ns = self._with_margin(
                max(skews[max(0, len(skews) - 1 - _OUTLIERS)], min(delay_ns, STARTING_NS))
            )
            self.usual[other] = wait_ns if self.is_proven() else max(wait_ns, UNPROVEN_NS)
        gaps = sorted([second.gap_ns for second in seconds if second.gap_ns])
        has_habit = len(gaps) >= _ENOUGH_SECONDS
        self.stalls_after_ns = max(_STALL_FLOOR_NS, 3 * gaps[-1 - _OUTLIERS]) if has_habit else 0

    def _with_margin(self, skew_ns: int) -> int:
        margin_ns = 2 * _MILLISECOND + min(skew_ns // 4, 3 * _MILLISECOND) + skew_ns // 32
        return min(skew_ns + margin_ns, self._longest_ns)


class Waits:
    """For the three inputs, shared by a worker's lanes. Times are on the steady clock."""

    def __init__(self, fixed_ns: int | None, longest_ns: int) -> None:
        self.fixed_ns = fixed_ns
        self.longest_ns = max(longest_ns, STARTING_NS)
        self.inputs = [InputWait(self.longest_ns) for _ in range(3)]
        self._first_heard_ns = 0
        self._delays = [0, 0, 0]  # arrival less stamp, of each input's latest event

    def of(self, stream: int, now_ns: int) -> list[int]:
        """For that input, after a stamp's arrival on each input. After its own it is the longest."""
        if self.fixed_ns is not None:
            return [self.fixed_ns] * 3
        wait = self.inputs[stream]
        starting = not self._first_heard_ns or now_ns - self._first_heard_ns < _STARTING_FOR_NS
        least_ns = STARTING_NS if starting and not wait.is_proven() else 0
        waits = [max(least_ns, wait.after(other, now_ns)) for other in range(3)]
        waits[stream] = max(waits)
        return waits

    def shortest_ns(self) -> int:
        return min([min(wait.usual) for wait in self.inputs]) if self.fixed_ns is None else self.fixed_ns

    def heard(self, stream: int, arrived_ns: int) -> None:
        self._first_heard_ns = self._first_heard_ns or arrived_ns
        self.inputs[stream].heard_ns = arrived_ns

    def learn(self, stream: int, arrived_ns: int, ts: int, oldest: list[int], newest: list[int]) -> None:
        """Before `heard`. `ts` is the batch's newest stamp."""
        delay_ns = self._delays[stream] = arrived_ns - ts
        delays = [delay_ns - other_ns if other_ns else UNPROVEN_NS for other_ns in self._delays]
        self.inputs[stream].learn(arrived_ns, oldest, newest, delays)

    def stalled_for_ns(self, stream: int, now_ns: int) -> int:
        """By how much the input's silence has outlasted its habit; 0 if it has not."""
        wait = self.inputs[stream]
        return max(0, now_ns - wait.heard_ns - wait.stalls_after_ns) if wait.stalls_after_ns else 0

    def stalls_alone(self, stream: int) -> bool:
        """If the others fell silent with it, the market may be."""
        return self.stalled_for_ns(stream, max([wait.heard_ns for wait in self.inputs])) > 0
