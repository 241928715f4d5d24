"""A lane's checkpoint, as MessagePack. A new field needs a default; any other change, a new version."""

from typing import Final

import msgspec
from msgspec import Struct

from alerts.record import Alert
from feeds.errors import UnusableInput
from feeds.events import AnyEvent
from feeds.kafka.checkpoint_log import Damaged
from monitor.engine.snapshot import SavedEngine
from monitor.live.catch_up import SavedCatchUp

FORMAT_VERSION: Final = 1


class SavedInput(Struct):
    position: int
    stamp_ms: int
    word_ns: int = 0
    exact: bool = False
    events: list[AnyEvent] = []  # taken from Kafka, but not yet released by the merge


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
        return msgspec.msgpack.decode(data, type=SavedLane)
    except msgspec.DecodeError as error:
        raise Damaged(str(error)) from None
