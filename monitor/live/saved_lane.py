"""A lane's checkpoint, as MessagePack. A new field needs a default; any other change, a new version."""

from typing import Final

import msgspec
from msgspec import Struct, field

from alerts.record import Alert
from feeds.errors import UnusableInput
from feeds.kafka.checkpoint_log import Damaged
from feeds.kafka.landmark import Landmark
from feeds.kafka.waits import SavedWait
from monitor.engine.snapshot import SavedEngine
from monitor.live.catch_up import SavedCatchUp
from monitor.live.feed_health import SavedHealth
from monitor.live.moves import SavedMoves
from monitor.repair.saved import SavedInput, SavedRepair, SavedRevisions
from state.listing import Listing

FORMAT_VERSION: Final = 3


class SavedLane(Struct, kw_only=True):
    v: int = FORMAT_VERSION
    saved_at_ns: int
    clean: bool  # the worker stopped here, so nothing later was paged
    inputs: dict[str, SavedInput]  # by topic
    newest_ns: int
    settled_ns: int
    elapsed_ns: int
    engine: SavedEngine
    fix: bytes
    history: SavedCatchUp
    troubles: list[Alert]
    gap_date: str  # the last day on which records were missed
    landmarks: dict[str, Landmark] = {}  # by topic
    feeds: SavedHealth = field(default_factory=SavedHealth)
    moves: SavedMoves = field(default_factory=SavedMoves)
    waits: list[SavedWait] = []  # by stream
    repair: SavedRepair = field(default_factory=SavedRepair)
    revisions: SavedRevisions = field(default_factory=SavedRevisions)
    pages: bytes = b""  # undelivered


class _Version(Struct):
    v: int


def encode_lane(saved: SavedLane) -> bytes:
    return msgspec.msgpack.encode(saved)


def decode_lane(data: bytes) -> SavedLane:
    try:
        version = msgspec.msgpack.decode(data, type=_Version).v
        if version > FORMAT_VERSION:
            raise UnusableInput(
                f"a checkpoint has format {version}, and this release reads up to {FORMAT_VERSION}: "
                "run the newer release, or start afresh under another kafka.group"
            )
        saved = msgspec.msgpack.decode(_from_format_1(data) if version == 1 else data, type=SavedLane)
        for each in saved.inputs.values():
            each.waiting()  # so that a row that is no event shows here
        return saved
    except (msgspec.DecodeError, LookupError, TypeError) as error:
        raise Damaged(str(error)) from None


def _from_format_1(data: bytes) -> bytes:
    """It has the securities as a list."""
    lane = msgspec.msgpack.decode(data)
    engine, read = lane["engine"], msgspec.msgpack.Decoder(tuple[Listing, msgspec.Raw]).decode
    engine["securities"] = {read(security)[0].symbol: security for security in engine["securities"]}
    return msgspec.msgpack.encode(lane | {"v": FORMAT_VERSION})
