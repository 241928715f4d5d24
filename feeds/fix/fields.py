"""The bytes of FIX messages to tags and values, or `Unreadable` with the cause."""

import re
from typing import Final

from feeds.errors import Unreadable
from feeds.values import MAX_SHARES, excerpt, ns_from_text

MAX_MESSAGE_BYTES: Final = 1 << 14
_BEGIN: Final = re.compile(rb"8=FIXT?\.\d\.\d(\x01| ?\| ?|\^A|\\x01|\\001|\\u0001|\xe2\x90\x81|[;^])")
_NOT_A_MARK: Final = bytes(set(range(256)) - set(b"=\x01 \t"))
_SHARES: Final = re.compile(r"(\d{1,13})(?:\.0*)?", re.ASCII)
_RAW_DATA: Final = {"90": "91", "93": "89", "95": "96", "212": "213", "354": "355"}  # a length, to its data

Fields = dict[str, str]  # by tag; a tag with no value is left out


def looks_like_fix(raw: bytes) -> bool:
    """A JSON event that quotes a FIX message is not one."""
    return b"8=FIX" in raw and not raw.lstrip().startswith(b"{")


def split_messages(raw: bytes) -> list[bytes]:
    """Each message in a line or record, without what a logger put before it."""
    if raw.rfind(b"8=FIX") == 0:
        return [raw]
    starts = [match.start() for match in _BEGIN.finditer(raw)]
    return [raw[start:end] for start, end in zip(starts, [*starts[1:], None], strict=False)] or [raw]


def fields_of(message: bytes) -> Fields:
    """Where a tag comes twice the first wins, so that a repeating group does not hide the message's own."""
    begin = _BEGIN.match(message)
    if begin is None:
        raise Unreadable("not a FIX message: no 8=FIX.4.2 followed by SOH or |")
    if len(message) > MAX_MESSAGE_BYTES:
        raise Unreadable(
            f"a FIX message of {len(message):,} bytes is over the limit of {MAX_MESSAGE_BYTES:,}"
        )
    message = message.rstrip().replace(begin[1], b"\x01").removesuffix(b"\x01")
    text, marks = message.decode("latin-1"), message.translate(None, _NOT_A_MARK)
    # Most messages: one = in each field, no space, no empty value, and the checksum last.
    if marks == b"=\x01" * (len(marks) // 2) + b"=" and text[-7:-3] == "\x0110=" and "=\x01" not in text:
        parts = text.replace("\x01", "=").split("=")
        tags = parts[-2::-2]
        fields = dict(zip(tags, parts[::-2], strict=True))
        if "".join(tags).isdecimal() and fields.keys().isdisjoint(_RAW_DATA):
            return fields
    return _field_by_field(text)


def _field_by_field(text: str) -> Fields:
    fields: Fields = {}
    at, data_tag, data_length = 0, "", 0
    while at < len(text) and "10" not in fields:
        end = text.find("\x01", at) % (len(text) + 1)
        tag, equals, value = text[at:end].partition("=")
        if not (equals and tag.strip().isdecimal()):
            if end == len(text):
                break
            raise Unreadable("not a FIX message: a field is not tag=value")
        if tag == data_tag:  # it may hold any byte
            end = max(end, at + len(tag) + 1 + data_length)
        if tag in _RAW_DATA and value.isdecimal() and len(value) < 6:
            data_tag, data_length = _RAW_DATA[tag], int(value)
        if value := value.strip():
            fields.setdefault(tag.strip(), value)
        at = end + 1
    if "10" not in fields:
        raise Unreadable("the FIX message is cut short: it does not end in tag 10 (CheckSum)")
    return fields


def needed(fields: Fields, tag: str, name: str) -> str:
    if tag not in fields:
        raise Unreadable(f"tag {tag} ({name}) is missing")
    return fields[tag]


def shares(fields: Fields, tag: str, name: str) -> int | None:
    text = fields.get(tag)
    if text is None:
        return None
    if text.isdecimal() and len(text) < 13:
        return int(text)
    match = _SHARES.fullmatch(text)
    if match is None or int(match[1]) > MAX_SHARES:
        raise Unreadable(f"tag {tag} ({name}) {excerpt(text)} is not a whole number of shares")
    return int(match[1])


def time_ns(fields: Fields, tag: str) -> int:
    text = fields[tag]
    if text[8:9] == "-":  # FIX's own form, which it defines as UTC
        text = f"{text[:4]}-{text[4:6]}-{text[6:8]}T{text[9:].removesuffix('Z')}Z"
    try:
        return ns_from_text(text)
    except Unreadable as error:
        raise Unreadable(f"tag {tag}: {error}") from None


def transact_ns(fields: Fields) -> int:
    if "20010" in fields:
        return time_ns(fields, "20010")
    needed(fields, "60", "TransactTime")
    return time_ns(fields, "60")
