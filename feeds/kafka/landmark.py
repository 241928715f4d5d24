"""Telling that a partition is still the log that was being read.

An offset alone cannot: a topic that is made anew, or cut short by an unclean election, gives the same offsets
to other records. So whenever a log may have changed unseen, the last record taken is fetched and compared.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Final, NamedTuple
from zlib import crc32

if TYPE_CHECKING:
    from feeds.kafka.cursor import Record

_UNSEEN_NS: Final = 100_000_000  # a topic that is replaced faster still is caught by its id, a little later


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
        self._seen_ns = 0
        self._unseen_ns = _UNSEEN_NS

    def holds(self, node: int, now_ns: int) -> bool:
        return node == self._node and now_ns - self._seen_ns < self._unseen_ns

    def renew(self, node: int, seen_ns: int) -> None:
        """A slow line or a busy worker gets longer by degrees, or it would do nothing but check."""
        usual_ns = min(4 * (seen_ns - self._seen_ns), 2 * self._unseen_ns)
        self._unseen_ns = max(_UNSEEN_NS, usual_ns, self._unseen_ns * 7 // 8)
        self._node, self._seen_ns = node, seen_ns

    def lose(self) -> None:
        self._node = -1
