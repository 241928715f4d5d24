"""The fetch request and its reply, packed in one step a partition. aiokafka takes a call for each field."""

import struct
from io import BytesIO
from typing import Any, Final, NamedTuple

from aiokafka.protocol.api import Request
from aiokafka.protocol.fetch import FetchRequest, FetchRequest_v5, FetchRequest_v10

from feeds.kafka.batches import Aborted

Wanted = list[tuple[str, list[tuple[int, int, int]]]]  # each topic's partitions, offsets and most bytes

_RESPONSE_BYTES: Final = 16 << 20
_READ_COMMITTED: Final = 1
# Replica, wait, least bytes, most bytes, isolation, session, its epoch and the count of topics.
_REQUEST: Final = struct.Struct(">iiiibiii")
_WANTED: Final = struct.Struct(">iiqqi")  # partition, leader's epoch, offset, log start and most bytes
_RESPONSE: Final = struct.Struct(">i6xi")  # throttle, and the count of topics
_REPLY: Final = struct.Struct(">ihqq8xi")  # up to the count of aborted transactions
_TRANSACTION: Final = struct.Struct(">qq")
_SHORT: Final = struct.Struct(">h")
_INT: Final = struct.Struct(">i")


class Reply(NamedTuple):
    error: int
    high_water: int
    last_stable: int
    aborted: Aborted
    data: bytes


class Replies(NamedTuple):
    throttle_ms: int
    by_place: dict[tuple[str, int], Reply]

    @staticmethod
    def decode(frame: BytesIO) -> "Replies":
        data, at, by_place = frame.getvalue(), frame.tell(), {}
        throttle_ms, topics = _RESPONSE.unpack_from(data, at)
        at += _RESPONSE.size
        for _ in range(topics):
            name_end = at + 2 + _SHORT.unpack_from(data, at)[0]
            topic, at = data[at + 2 : name_end].decode(), name_end + 4
            for _ in range(_INT.unpack_from(data, name_end)[0]):
                partition, error, high_water, last_stable, count = _REPLY.unpack_from(data, at)
                at += _REPLY.size
                end = at + max(0, count) * _TRANSACTION.size
                aborted = list(_TRANSACTION.iter_unpack(data[at:end])) if count > 0 else []
                at = end + 4 + max(0, _INT.unpack_from(data, end)[0])
                by_place[topic, partition] = Reply(
                    error, high_water, last_stable, aborted, data[end + 4 : at]
                )
        return Replies(throttle_ms, by_place)


class _Packed(FetchRequest_v10):  # type: ignore[misc]
    RESPONSE_TYPE = Replies

    def __init__(self, wait_ms: int, wanted: Wanted) -> None:
        self._parts = [_REQUEST.pack(-1, wait_ms, 1, _RESPONSE_BYTES, _READ_COMMITTED, 0, -1, len(wanted))]
        for topic, partitions in wanted:
            self._parts += [_SHORT.pack(len(topic)), topic.encode(), _INT.pack(len(partitions))]
            self._parts += [_WANTED.pack(number, -1, offset, -1, size) for number, offset, size in partitions]

    def encode(self) -> bytes:
        return b"".join([*self._parts, _INT.pack(0)])  # no topic is forgotten


class Fetch(Request[FetchRequest_v5 | _Packed]):  # type: ignore[misc]
    """A broker older than 2.1 is asked in aiokafka's way."""

    API_KEY = 1

    def __init__(self, wait_ms: int, wanted: Wanted) -> None:
        self._wait_ms, self._wanted = wait_ms, wanted

    def build(self, version: Any) -> Any:
        if version is _Packed:
            return _Packed(self._wait_ms, self._wanted)
        return FetchRequest(self._wait_ms, 1, _RESPONSE_BYTES, _READ_COMMITTED, self._wanted).build(version)


def replies_in(response: Any) -> Replies:
    if isinstance(response, Replies):
        return response
    by_place = {
        (topic, partition): Reply(error, high_water, last_stable, aborted or [], data or b"")
        for topic, partitions in response.topics
        for partition, error, high_water, last_stable, _, aborted, data in partitions
    }
    return Replies(response.throttle_time_ms, by_place)
