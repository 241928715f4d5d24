"""What a worker publishes for the desk: how its lanes stand, and the settings that it runs with."""

from hashlib import sha256
from typing import Any

import msgspec

from alerts.record import Alert
from state.listing import Listing

FORMAT_VERSION = 1


class Published(msgspec.Struct, kw_only=True):
    v: int = FORMAT_VERSION


class LaneState(msgspec.Struct):
    lane: int
    clock_ns: int
    blind: list[str]


class WorkerState(Published, tag="worker"):
    worker: str
    lane_count: int
    lanes: list[LaneState]
    system_alerts: list[Alert]
    alerts: list[dict[str, Any]]  # these two as `/api/status` has them
    countdowns: list[dict[str, Any]]


class SymbolState(msgspec.Struct):
    symbol: str
    page: dict[str, Any]  # as `/api/symbols/XYZ` has it, less the marks and the history
    open_ids: list[str]


class SymbolStates(Published, tag="symbols"):
    """A lane's symbols come in parts, so that no record is large."""

    lane: int
    part: int
    is_last: bool
    symbols: list[SymbolState]


class InForce(Published, tag="in_force"):
    """Sent at each start and each reload. The reader tells which are changes."""

    at: str  # wall time
    worker: str
    rules: dict[str, Any]
    symbols_sha256: str  # of the file
    listings: list[Listing]

    @property
    def rules_sha256(self) -> str:
        return sha256(msgspec.json.encode(self.rules, order="sorted")).hexdigest()


def decode_status(data: bytes) -> WorkerState | SymbolStates:
    record: WorkerState | SymbolStates = _decode(data, WorkerState | SymbolStates)
    return record


def decode_in_force(data: bytes) -> InForce:
    record: InForce = _decode(data, InForce)
    return record


def _decode(data: bytes, kind: Any) -> Any:
    """Raises ValueError with the cause."""
    try:
        if (version := msgspec.json.decode(data, type=Published).v) > FORMAT_VERSION:
            raise ValueError(
                f"status format {version} is newer than this release, which reads {FORMAT_VERSION}"
            )
        return msgspec.json.decode(data, type=kind)
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError(f"not a worker's status: {error}") from None
