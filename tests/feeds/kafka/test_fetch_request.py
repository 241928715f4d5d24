"""aiokafka's own schemas are the reference."""

from io import BytesIO

import pytest
from aiokafka.protocol.fetch import FetchRequest, FetchResponse_v5, FetchResponse_v10

from feeds.kafka.fetch_request import Fetch, Replies, Reply, replies_in

WANTED = [("dmm-orders", [(0, 5, 1000), (3, 1 << 40, 1000)]), ("nbbo", [(1, 0, 7)])]
TOPICS = [
    ("dmm-orders", [(0, 0, 9, 8, 2, [(77, 5), (78, 6)], b"batch"), (3, 6, -1, -1, -1, None, None)]),
    ("nbbo", [(1, 0, 4, 4, 0, [], b"")]),
]
EXPECTED = Replies(
    250,
    {
        ("dmm-orders", 0): Reply(0, 9, 8, [(77, 5), (78, 6)], b"batch"),
        ("dmm-orders", 3): Reply(6, -1, -1, [], b""),
        ("nbbo", 1): Reply(0, 4, 4, [], b""),
    },
)


@pytest.mark.parametrize(
    "response", [FetchResponse_v5(250, TOPICS), FetchResponse_v10(250, 0, 0, TOPICS)], ids=["old", "new"]
)
def test_a_fetch_is_asked_and_read_as_aiokafka_would(response):
    versions = {1: (0, response.API_VERSION)}
    request = Fetch(25, WANTED).prepare(versions)
    assert request.encode() == FetchRequest(25, 1, 16 << 20, 1, WANTED).prepare(versions).encode()
    frame = BytesIO(b"head" + response.encode())
    frame.seek(4)
    assert replies_in(request.RESPONSE_TYPE.decode(frame)) == EXPECTED
