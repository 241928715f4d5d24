"""Three inputs of one lane, put in order of event time. No I/O: the caller says what time it is.

Kafka orders nothing across topics, and a wrong order is a false page. So an event is released only when every
input's watermark has passed it. An input's watermark is its own latest stamp; or, while it is idle, the
highest stamp that reached the lane, on any input, at least its wait ago.
"""

from bisect import bisect_left
from operator import attrgetter
from typing import Final

from feeds.events import Event, Heartbeat
from feeds.kafka.arrivals import Arrivals
from feeds.kafka.waits import STALL_WAIT_NS, Waits
from feeds.order import merged

NEVER: Final = 1 << 61
BUFFER_LIMIT: Final = 10_000  # events; the caller stops fetching an input that holds this many
_TS: Final = attrgetter("ts")


class Input:
    def __init__(self) -> None:
        self.events: list[Event] = []  # in order of time
        self.latest_ns = 0  # the stamp of its latest record: it has nothing earlier left to send
        self.exact = False
        self.caught_up = False
        self.exact_for_ns = 0  # for how much longer only its own stamps move its watermark
        self.stalled = False  # silent far beyond its habit, and still waited for
        self.hidden = False  # Kafka holds records of it that it does not show yet
        self.disordered = False
        self.arrivals = Arrivals()
        self.waits = [0, 0, 0]  # for it, after an arrival on each input
        self.wait_ns = 0  # the longest of those
        self.settled_ns = 0  # the highest stamp for which its wait has run out
        self.settled_at_ns = 0  # when it did, in time listened

    def resume(self, events: list[Event], latest_ns: int, exact: bool, exact_timeout_ns: int) -> None:
        self.events, self.latest_ns, self.exact = events, latest_ns, exact
        self.exact_for_ns = exact_timeout_ns if exact else 0

    def full(self) -> bool:
        return len(self.events) >= BUFFER_LIMIT

    def is_idle(self) -> bool:
        return self.caught_up and self.exact_for_ns <= 0 and not (self.stalled or self.hidden)


class Merge:
    def __init__(self, waits: Waits, exact_timeout_ns: int) -> None:
        self.inputs = [Input(), Input(), Input()]
        self.waits = waits
        self.exact_timeout_ns = exact_timeout_ns
        self._as_of_ns = 0
        self._listened_ns = 0  # in all, while every input was idle
        self._settling_ns = 0

    def add(self, stream: int, events: list[Event], arrived_ns: int, unheard_ns: int = 0) -> None:
        """`arrived_ns` is when Kafka first showed them, on the caller's steady clock like `as_of_ns`.

        They may have been there `unheard_ns` earlier. That is the caller's own pause, and no feed's delay.
        """
        source = self.inputs[stream]
        buffer = source.events
        lowest_ns, highest_ns, in_order = NEVER, 0, True
        previous_ns = max(source.latest_ns, buffer[-1].ts if buffer else 0)
        for event in events:
            ts = event.ts
            highest_ns = max(highest_ns, ts)
            if type(event) is Heartbeat:
                source.exact = event.exact
            else:
                lowest_ns = min(lowest_ns, ts)
                in_order = in_order and ts >= previous_ns
                previous_ns = ts
                buffer.append(event)
        if not in_order:
            buffer.sort(key=_TS)
        # A backlog says nothing of the producer.
        if source.caught_up and not source.exact and self.waits.fixed_ns is None:
            self._learn(stream, min(lowest_ns, highest_ns), highest_ns, in_order, arrived_ns, unheard_ns)
        self.waits.heard(stream, max(arrived_ns, self._as_of_ns))
        source.latest_ns = events[-1].ts
        source.exact_for_ns = self.exact_timeout_ns if source.exact else 0
        source.arrivals.add(highest_ns, arrived_ns, self._listened_ns + max(0, arrived_ns - self._as_of_ns))

    def save(self) -> tuple[int, int, int]:
        """The highest stamp that has arrived, the highest that every wait has passed, and the time since."""
        slowest = min(self.inputs, key=lambda source: (source.settled_ns, -source.settled_at_ns))
        return self._newest().stamps[-1], slowest.settled_ns, self._elapsed_ns(slowest)

    def resume(self, newest_ns: int, settled_ns: int, elapsed_ns: int, now_ns: int) -> None:
        """The time since `save` is not counted as elapsed: nobody was listening."""
        for source in self.inputs:
            source.arrivals.stamps[0], source.arrivals.listened[0] = settled_ns, -elapsed_ns
            source.settled_ns, source.settled_at_ns = settled_ns, -elapsed_ns
            source.arrivals.add(newest_ns, now_ns, 0)

    def distrust(self, outage_ns: int) -> None:
        """After an outage, producers reconnect one by one: for a while an empty input proves nothing."""
        self._settling_ns = max(self._settling_ns, min(outage_ns, self.exact_timeout_ns))

    def observe(self, caught_up: list[bool], as_of_ns: int) -> None:
        """Whatever reached a caught-up input before `as_of_ns` has been added."""
        span_ns = as_of_ns - self._as_of_ns
        self._as_of_ns = as_of_ns
        waits = self.waits
        listening = self._all_are_idle()
        if all(caught_up) and all(source.caught_up for source in self.inputs):
            self._settling_ns = max(0, self._settling_ns - span_ns)
        for stream, source in enumerate(self.inputs):
            if source.caught_up and caught_up[stream] and source.exact_for_ns > 0:
                source.exact_for_ns -= span_ns
            source.caught_up = caught_up[stream]
            source.stalled = 0 < waits.stalled_for_ns(stream, as_of_ns) < STALL_WAIT_NS
            source.disordered = as_of_ns < waits.inputs[stream].disordered_until_ns
            source.arrivals.trim(as_of_ns - waits.longest_ns)
            source.waits = waits.of(stream, as_of_ns)
            source.wait_ns = source.waits[stream]
        if listening and self._all_are_idle():
            self._listened_ns += span_ns
        else:
            for source in self.inputs:
                source.arrivals.skip_to(as_of_ns, self._listened_ns)
        for source in self.inputs:
            self._settle(source)

    def release(self, passed_ns: int = 0, passed_stream: int = 0) -> list[Event]:
        """After `observe`: the events that nothing can now precede, by time, then stream, then position.

        Those before what has been passed are late already, and waiting would only make them later.
        """
        released: list[Event] = []
        watermarks = [self._watermark_ns(source, False) for source in self.inputs]
        for stream, source in enumerate(self.inputs):
            buffer = source.events
            if not buffer:
                continue
            # A tie may go ahead of its own stream and of later ones, never of an earlier one.
            before_ns = min([mark_ns + int(other >= stream) for other, mark_ns in enumerate(watermarks)])
            before_ns = max(before_ns, passed_ns + int(stream < passed_stream))
            if buffer[0].ts < before_ns:
                count = bisect_left(buffer, before_ns, key=_TS)
                released = merged(released, buffer[:count])
                del buffer[:count]
        return released

    def watermark_ns(self, count_elapsed: bool) -> int:
        """After `release`: no event stamped before this is expected. It falls back when a wait widens."""
        lowest_ns = NEVER
        for source in self.inputs:
            lowest_ns = min(lowest_ns, self._watermark_ns(source, count_elapsed))
            if source.events:
                lowest_ns = min(lowest_ns, source.events[0].ts)
        return lowest_ns

    def arrival_ns(self, ts: int) -> int:
        """When, on the steady clock, the lane reached that instant; by elapsed time if no event has."""
        newest = self._newest()
        if ts > newest.stamps[-1]:
            return self._as_of_ns - (self._listened_ns - newest.listened[-1]) + ts - newest.stamps[-1]
        return min([source.arrivals.reached_ns(ts) or self._as_of_ns for source in self.inputs])

    def next_look_ns(self, due_ns: int) -> int:
        """When, on the steady clock, waiting alone could release an event or bring event time to `due_ns`."""
        first_ns = min([source.events[0].ts if source.events else NEVER for source in self.inputs])
        wanted_ns = min(first_ns, due_ns - 1)
        reached = [source.arrivals.reached_ns(wanted_ns) or NEVER for source in self.inputs]
        look_ns = 0
        for source in self.inputs:
            if source.settled_ns >= wanted_ns or (source.latest_ns > wanted_ns and not source.disordered):
                continue
            if not source.is_idle() or self._settling_ns:
                return NEVER
            ready_ns = min([reached[other] + source.waits[other] for other in range(3)])
            if due_ns <= first_ns and source.settled_ns and self._all_are_idle():
                to_go_ns = due_ns - source.settled_ns - 1 - (self._listened_ns - source.settled_at_ns)
                ready_ns = min(ready_ns, self._as_of_ns + to_go_ns)
            look_ns = max(look_ns, ready_ns)
        return look_ns if self._as_of_ns < look_ns < NEVER else NEVER

    def _learn(
        self, stream: int, oldest_ns: int, newest_ns: int, in_order: bool, arrived_ns: int, unheard_ns: int
    ) -> None:
        newest = self._skews(newest_ns, arrived_ns - unheard_ns)
        if max(newest) <= self.waits.longest_ns:  # else no wait would have helped
            oldest = self._skews(oldest_ns, arrived_ns - unheard_ns)
            self.waits.learn(stream, arrived_ns, newest_ns, oldest, newest)
        if not in_order:
            self.waits.inputs[stream].note_disorder(arrived_ns)

    def _skews(self, ts: int, arrived_ns: int) -> list[int]:
        return [max(0, arrived_ns - (source.arrivals.reached_ns(ts) or arrived_ns)) for source in self.inputs]

    def _settle(self, source: Input) -> None:
        source.settled_ns = -1
        for other in range(3):
            arrivals, wait_ns = self.inputs[other].arrivals, source.waits[other]
            at = arrivals.last_by(self._as_of_ns - wait_ns)
            if arrivals.stamps[at] > source.settled_ns:
                source.settled_ns, source.settled_at_ns = arrivals.stamps[at], arrivals.listened[at] + wait_ns

    def _newest(self) -> Arrivals:
        return max(self.inputs, key=lambda source: source.arrivals.stamps[-1]).arrivals

    def _all_are_idle(self) -> bool:
        return not self._settling_ns and all(source.is_idle() for source in self.inputs)

    def _elapsed_ns(self, source: Input) -> int:
        """Event time runs on from the settled stamp, so it trails the feed however late that runs."""
        return max(0, self._listened_ns - source.settled_at_ns)

    def _watermark_ns(self, source: Input, count_elapsed: bool) -> int:
        own_ns = source.latest_ns
        if source.full():  # it is not being fetched, so it must not hold up its own events
            own_ns = max(own_ns, source.events[-1].ts)
        elif source.disordered or not source.caught_up:
            # In a backlog it costs nothing to let the next fetch bring stamps that are slightly out of order.
            own_ns = max(0, own_ns - source.wait_ns)
        if not source.is_idle() or self._settling_ns or not source.settled_ns:
            return own_ns
        return max(own_ns, source.settled_ns + 1 + (self._elapsed_ns(source) if count_elapsed else 0))
