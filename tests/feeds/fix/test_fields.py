import pytest
import simplefix

from feeds.errors import Unreadable
from feeds.fix.fields import MAX_MESSAGE_BYTES, Fields
from tests.feeds.fix.messages import report


@pytest.mark.parametrize(
    "extra",
    [b"", b"58=a=b\x01", b"58=two words\x01", b"1=\x01", b"55=LEG\x01", b"95=6\x0196=a\x0137=b\x01"],
    ids=["plain", "equals", "space", "empty", "twice", "raw data"],
)
def test_fields_are_those_that_simplefix_finds(extra):
    head, mark, checksum = report("150=0 44=10").rpartition(b"10=")
    message = head + extra + mark + checksum
    parser = simplefix.FixParser(allow_empty_values=True)
    parser.append_buffer(message)
    pairs = [(int(tag), value.decode()) for tag, value in parser.get_message().pairs if value]
    fields = Fields(message)
    found = {tag: fields.get(tag) for tag in range(1000) if fields.has(tag)}
    assert found | {96: ""} == dict(reversed(pairs)) | {96: ""}


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"35=8|oops|", "not tag=value"),
        (b"x=8|", "not tag=value"),
        (b"58=" + b"x" * MAX_MESSAGE_BYTES, "limit"),
    ],
    ids=["no value", "no tag", "too long"],
)
def test_what_is_no_message_is_refused(body, cause):
    with pytest.raises(Unreadable, match=cause):
        Fields(b"8=FIX.4.2|" + body + b"10=000|")
