"""Telling that a partition is still the log that was being read.

An offset alone cannot: a topic that is made anew, or cut short by an unclean election, gives the same offsets
to other records. So whenever a log may have changed unseen, the last record taken is fetched and compared.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Final, NamedTuple
from zlib import crc32

if TYPE_CHECKING:
    from feeds.kafka.cursor import Record

_UNSEEN_NS: Final = 500_000_000  # too short to replace and refill a log without failing a fetch
_MOST_DOUBLINGS: Final = 6


class Landmark(NamedTuple):
    offset: int
    stamp_ms: int
    checksum: int

    def is_last_before(self, position: int, records: Sequence["Record"]) -> bool:
        """`records` were fetched from its offset on."""
        return [landmark_of(record) for record in records if self.offset <= record.offset < position] == [
            self
        ]


def landmark_of(record: "Record") -> Landmark:
    return Landmark(
        record.offset, record.timestamp or 0, crc32(record.value or b"", crc32(record.key or b""))
    )


class Trust:
    """For how long one leader's replies are taken to come from the same log."""

    def __init__(self) -> None:
        self._node = -1
        self._until_ns = 0
        self._checks = 0  # in a row

    def holds(self, node: int, now_ns: int) -> bool:
        return node == self._node and now_ns < self._until_ns

    def renew(self, node: int, as_of_ns: int, checked: bool) -> None:
        """A check may bring no new record, so on a slow line each in a row is trusted for twice as long."""
        self._checks = min(self._checks + 1, _MOST_DOUBLINGS) if checked else 0
        self._node, self._until_ns = node, as_of_ns + (_UNSEEN_NS << max(0, self._checks - 1))

    def lose(self) -> None:
        self._until_ns = self._checks = 0
