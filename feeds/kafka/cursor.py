"""Where one input of a lane stands in its Kafka partition."""

from dataclasses import dataclass
from typing import Protocol


class Record(Protocol):
    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int: ...  # Kafka's own, in milliseconds
    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...


@dataclass(eq=False)
class Cursor:
    topic: str
    partition: int
    stream: int
    position: int = 0  # the next offset to take
    stamp_ms: int = 0  # Kafka's stamp on the last record taken
    end: int = 0  # the last stable offset, as of the last fetch
    compacted: bool = False  # offsets were found missing
    caught_up: bool = False
    confirmed_ns: int = 0  # on the steady clock: all that reached Kafka before this is taken, if caught up
    served_ns: int = 0  # on the steady clock: when it last got records
