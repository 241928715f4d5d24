"""The demo's day as an audience sees it: slow while something happens, and fast between."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import Final, NamedTuple

from feeds.events import SECOND


def at(clock: str) -> int:
    """Nanoseconds since midnight, from HH:MM or HH:MM:SS."""
    hour, minute, second = map(int, f"{clock}:00".split(":")[:3])
    return ((hour * 60 + minute) * 60 + second) * SECOND


class Scene(NamedTuple):
    start_ns: int  # since midnight; it runs until the next one starts
    seconds: float  # on the audience's clock
    narration: str = ""


SCENES: Final = (
    Scene(at("09:29"), 4, "Before the bell. Nothing is owed until a stock opens."),
    Scene(at("09:30"), 4, "The open. Every stock opens but SLEEPY."),
    Scene(at("09:35"), 5),
    Scene(at("09:38"), 3),
    Scene(at("09:44"), 6, "At 09:45 Tier 1's limit tightens from 21.5% to 9.5%. FARBID's bid is 12% away."),
    Scene(at("09:45"), 7),
    Scene(at("09:46"), 3),
    Scene(at("10:30"), 15, "DRIFTY rallies, and its bid stays where it was."),
    Scene(at("10:38"), 3),
    Scene(at("11:13"), 4, "TUMBLE falls to its limit-down price."),
    Scene(at("11:15"), 5, "TUMBLE is paused. The DMM pulls its quote, and may: nothing is owed in a pause."),
    Scene(at("11:20"), 7, "TUMBLE reopens, and only the bid comes back."),
    Scene(at("11:20:30"), 2),
    Scene(at("12:00"), 6, "From noon the monitor checks who is on pace for time at the inside."),
    Scene(at("13:29:58"), 16, "The DMM lifts the offer in GRABBY, and has 30 seconds to offer stock back."),
    Scene(at("13:30:50"), 2),
    Scene(
        at("14:30"),
        6,
        "A cancel in ACORNS is lost. The monitor doubts a bid that the Exchange does not show.",
    ),
    Scene(at("14:31"), 2),
    Scene(at("15:35"), 3, "Tier 1's limit widens again."),
    Scene(at("15:51:50"), 8, "The last ten minutes. The DMM buys SPIKER at a new high of the day."),
    Scene(at("15:52:20"), 3),
    Scene(at("16:00"), 6, "The close. Time at the inside is judged for the day."),
)
END_NS: Final = at("16:01")
_STARTS: Final = [*(scene.start_ns for scene in SCENES), END_NS]


def speed_at(since_midnight_ns: int) -> float:
    """Event time for each unit of the audience's time."""
    index = min(max(bisect_right(_STARTS, since_midnight_ns), 1), len(SCENES)) - 1
    return (_STARTS[index + 1] - _STARTS[index]) / SECOND / SCENES[index].seconds


def frames(per_second: int) -> Iterator[tuple[int, str]]:
    """Even steps of the audience's time: the time of day at which each ends, and what is said before it."""
    for scene, (start_ns, end_ns) in zip(SCENES, pairwise(_STARTS), strict=True):
        steps = round(scene.seconds * per_second)
        for step in range(1, steps + 1):
            yield start_ns + (end_ns - start_ns) * step // steps, scene.narration if step == 1 else ""
