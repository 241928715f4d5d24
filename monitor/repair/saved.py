"""What repair keeps, in memory and in a lane's checkpoint."""

from msgspec import Struct

from alerts.record import Alert
from feeds.events import Event
from feeds.rows import Row, event_in
from monitor.engine.snapshot import SavedEngine


class SavedInput(Struct):
    position: int
    stamp_ms: int
    word_ns: int = 0  # the stamp of its latest record
    exact: bool = False
    events: list[Row] = []  # taken from Kafka, but not yet released by the merge

    def waiting(self) -> list[Event]:
        return [event_in(row) for row in self.events]


class Savepoint(Struct):
    """A lane at one instant: enough to judge again from there, out of Kafka if need be."""

    engine: SavedEngine
    inputs: dict[str, SavedInput]  # by topic
    fix: bytes


class Late(Struct, array_like=True, frozen=True, order=True):
    """A late event's place in the order of events, and in Kafka."""

    ts: int
    stream: int
    source: str
    place: int


class Entry(Struct):
    """One alert id: what the engine finds now, and what the record says."""

    symbol: str
    judged: list[Alert] = []
    published: list[Alert] = []  # its highest revision
    revision: int = 0
    told: int = 0  # how many of `published` this worker's pagers and board have had
    restates: bool = False  # they last had an earlier revision
    paged: bool = False  # or may have been, by a predecessor
    stands: bool = False  # found on input or settings that are gone, so it cannot be judged again
    cause: Late | None = None  # of its latest repair
    withdrawn_ns: int = 0  # its instant, while it is withdrawn


class SavedRepair(Struct):
    oldest: bytes = b""  # a packed savepoint; without one, nothing before the checkpoint can be repaired
    pending: dict[str, Late] = {}  # the earliest late event of each symbol that is still to be repaired
    watched_ns: int = 0
    clocks: list[tuple[int, int]] = []  # `watched_ns`, and the engine's clock then
    doubts_date: str = ""
    doubts: dict[str, list[str]] = {}  # by symbol: those that no event would bring again


class SavedRevisions(Struct):
    entries: dict[str, Entry] = {}
    complete_from_ns: int = 0  # every alert that opened since then is among them
