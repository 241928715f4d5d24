"""Three inputs of one lane, put in order of event time. No I/O: the caller says what time it is.

Kafka orders nothing across topics, and a wrong order is a false page. So an event is released only when
every input has spoken past it, or is caught up and has had `max_skew` in which to speak.
"""

from bisect import bisect_left
from collections import deque
from operator import attrgetter
from typing import Final

from feeds.events import Event, Heartbeat

NEVER: Final = 1 << 61
BUFFER_LIMIT: Final = 10_000  # events; the caller stops fetching an input that holds this many
_TS: Final = attrgetter("ts")


class Input:
    def __init__(self) -> None:
        self.events: list[Event] = []  # in order of time
        self.word_ns = 0  # the stamp of its latest record: it has nothing earlier left to send
        self.exact = False
        self.caught_up = False
        self.patience_ns = 0  # for how much longer it is waited for by its own word alone

    def resume(self, events: list[Event], word_ns: int, exact: bool, exact_timeout_ns: int) -> None:
        self.events, self.word_ns, self.exact = events, word_ns, exact
        self.patience_ns = exact_timeout_ns if exact else 0

    def full(self) -> bool:
        return len(self.events) >= BUFFER_LIMIT

    def can_be_passed(self) -> bool:
        return self.caught_up and self.patience_ns <= 0


class Merge:
    def __init__(self, max_skew_ns: int, exact_timeout_ns: int) -> None:
        self.inputs = [Input(), Input(), Input()]
        self.max_skew_ns = max_skew_ns
        self.exact_timeout_ns = exact_timeout_ns
        self.newest_ns = 0  # the highest stamp that has arrived
        self.settled_ns = 0  # the highest that arrived at least `max_skew` ago
        self.elapsed_ns = 0  # since then, counting only while every input could be passed
        self._unsettled: deque[tuple[int, int]] = deque()  # when it arrived, stamp
        self._arrivals: deque[tuple[int, int]] = deque(maxlen=64)  # the latest of those, to time alerts by
        self._as_of_ns = 0
        self._settling_ns = 0

    def add(self, stream: int, events: list[Event], arrived_ns: int) -> None:
        """`arrived_ns` is on the caller's steady clock, like `as_of_ns`."""
        source = self.inputs[stream]
        buffer = source.events
        highest_ns, in_order = 0, True
        previous_ns = buffer[-1].ts if buffer else 0
        for event in events:
            ts = event.ts
            highest_ns = max(highest_ns, ts)
            if type(event) is Heartbeat:
                source.exact = event.exact
            else:
                in_order = in_order and ts >= previous_ns
                previous_ns = ts
                buffer.append(event)
        if not in_order:
            buffer.sort(key=_TS)
        if events:
            source.word_ns = events[-1].ts
            source.patience_ns = self.exact_timeout_ns if source.exact else 0
            self._note_arrival(highest_ns, arrived_ns)

    def resume(self, newest_ns: int, settled_ns: int, elapsed_ns: int, now_ns: int) -> None:
        """From a checkpoint. The time since then is not counted as elapsed: nobody was listening."""
        self.newest_ns, self.settled_ns, self.elapsed_ns = newest_ns, settled_ns, elapsed_ns
        if newest_ns > settled_ns:
            self._note_arrival(newest_ns, now_ns)

    def _note_arrival(self, ts: int, arrived_ns: int) -> None:
        arrival = (arrived_ns, ts)
        self._unsettled.append(arrival)
        self._arrivals.append(arrival)
        self.newest_ns = max(self.newest_ns, ts)

    def distrust(self, outage_ns: int) -> None:
        """After an outage, producers reconnect one by one: for a while an empty input proves nothing."""
        self._settling_ns = max(self._settling_ns, min(outage_ns, self.exact_timeout_ns))

    def observe(self, caught_up: list[bool], as_of_ns: int) -> None:
        """Whatever reached a caught-up input before `as_of_ns` has been added."""
        span_ns = as_of_ns - self._as_of_ns
        self._as_of_ns = as_of_ns
        listening = self._all_can_be_passed()
        if all(caught_up) and all(source.caught_up for source in self.inputs):
            self._settling_ns = max(0, self._settling_ns - span_ns)
        for stream, source in enumerate(self.inputs):
            if source.caught_up and caught_up[stream] and source.patience_ns > 0:
                source.patience_ns -= span_ns
            source.caught_up = caught_up[stream]
        listening = listening and self._all_can_be_passed()
        if listening:
            self.elapsed_ns += span_ns
        unsettled = self._unsettled
        while unsettled and unsettled[0][0] + self.max_skew_ns <= as_of_ns:
            arrived_ns, ts = unsettled.popleft()
            if ts >= self.settled_ns:
                self.settled_ns = ts
                self.elapsed_ns = as_of_ns - arrived_ns - self.max_skew_ns if listening else 0

    def release(self) -> list[Event]:
        """The events that nothing can now precede, in order of time, then stream, then position."""
        released: list[Event] = []
        words = [self._word_ns(source, self.settled_ns + 1) for source in self.inputs]
        for stream, source in enumerate(self.inputs):
            buffer = source.events
            if not buffer:
                continue
            # A tie may go ahead of its own stream and of later ones, never of an earlier one.
            before_ns = min(word_ns + int(other >= stream) for other, word_ns in enumerate(words))
            if buffer[0].ts < before_ns:
                count = bisect_left(buffer, before_ns, key=_TS)
                released += buffer[:count]
                del buffer[:count]
        released.sort(key=_TS)
        return released

    def horizon_ns(self, count_elapsed: bool) -> int:
        """After `release`: no event stamped before this is still to come."""
        estimate_ns = self.estimate_ns() if count_elapsed else self.settled_ns + 1
        horizon_ns = NEVER
        for source in self.inputs:
            horizon_ns = min(horizon_ns, self._word_ns(source, estimate_ns))
            if source.events:
                horizon_ns = min(horizon_ns, source.events[0].ts)
        return horizon_ns if self.newest_ns else 0

    def estimate_ns(self) -> int:
        """Event time now. It trails the feed by `max_skew`, however late the feed itself runs."""
        return self.settled_ns + 1 + self.elapsed_ns

    def arrival_ns(self, ts: int) -> int:
        """When, on the steady clock, the feed reached that instant; by elapsed time if no event has."""
        for arrived_ns, highest_ns in self._arrivals:
            if highest_ns >= ts:
                return arrived_ns
        return self._as_of_ns - self.max_skew_ns - (self.estimate_ns() - ts)

    def next_look_ns(self, due_ns: int) -> int:
        """When, on the steady clock, waiting alone could release an event or bring event time to `due_ns`."""
        look_ns = self._unsettled[0][0] + self.max_skew_ns if self._unsettled else NEVER
        if self._all_can_be_passed() and self.settled_ns and due_ns > self.estimate_ns():
            look_ns = min(look_ns, self._as_of_ns + due_ns - self.estimate_ns())
        return look_ns

    def _all_can_be_passed(self) -> bool:
        return not self._settling_ns and all(source.can_be_passed() for source in self.inputs)

    def _word_ns(self, source: Input, passed_to_ns: int) -> int:
        if source.can_be_passed() and not self._settling_ns and self.settled_ns:
            return max(source.word_ns, passed_to_ns)
        if source.full():  # it is not being fetched, so it must not hold up its own events
            return max(source.word_ns, source.events[-1].ts)
        # In a backlog it costs nothing to let the next fetch bring stamps that are slightly out of order.
        return source.word_ns if source.caught_up else max(0, source.word_ns - self.max_skew_ns)
