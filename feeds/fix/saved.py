"""What reading a drop copy keeps, in memory and in a lane's checkpoint."""

from typing import Final

import msgspec
from msgspec import Struct

from feeds.errors import UnusableInput

STATE_VERSION: Final = 2


class SavedOrder(Struct, array_like=True):
    order_id: str
    symbol: str
    day: int
    buy: bool
    price: int
    leaves: int
    display_qty: int
    names: list[str]
    leaves_ns: int = 0
    ours: bool = True


class LastWord(Struct, array_like=True):
    """What was last said of an order that has ended, or has not been acknowledged yet."""

    ts: int
    leaves: int
    acknowledged: bool
    ours: bool


class Run(Struct, array_like=True):
    """Sequence numbers with no gap between them, and the time and place of the first."""

    first: int
    last: int
    ts: int
    source: str
    place: int


class Session(Struct, array_like=True):
    runs: list[Run] = []
    restarts: list[int] = []  # when the numbers began again, in order
    whole: bool = False
    has_reports: bool = False  # what the firm sends the other way does not matter


class State(Struct, array_like=True):
    """Version 1 ends after `corrections`."""

    version: int
    orders: list[SavedOrder]
    seen_by_version_1: dict[int, int]
    corrections: dict[str, str]
    last_words: dict[str, LastWord] = {}
    sessions: dict[str, Session] = {}
    seen: dict[int, int] = {}


class _Versioned(Struct, array_like=True):
    version: int


def decode_state(data: bytes) -> State:
    try:
        version = msgspec.msgpack.decode(data, type=_Versioned).version
        if version > STATE_VERSION:
            raise UnusableInput(f"the saved FIX state is version {version}; this reads {STATE_VERSION}")
        return msgspec.msgpack.decode(data, type=State)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise UnusableInput(f"the saved FIX state is damaged: {error}") from None
