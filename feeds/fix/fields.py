"""The bytes of FIX messages to tags and values, or `Unreadable` with the cause."""

import re
from typing import Final

from librt.vecs import vec
from mypy_extensions import i64

from feeds.errors import Unreadable
from feeds.events import SECOND
from feeds.values import MAX_SHARES, excerpt, ns_from_text

MAX_MESSAGE_BYTES: Final = 1 << 14
_BEGIN: Final = re.compile(rb"8=FIXT?\.\d\.\d(\x01| ?\| ?|\^A|\\x01|\\001|\\u0001|\xe2\x90\x81|[;^])")
_SHARES: Final = re.compile(r"(\d{1,13})(?:\.0*)?", re.ASCII)
_CHECKSUM: Final = 10
_HIGHEST_TAG: Final = 999_999_999
_PLACE_BITS: Final = 15
_PLACES: Final = (1 << _PLACE_BITS) - 1
_SECOND_LENGTH: Final = 18  # of 20260310-13:30:00.


class _Second:
    """Messages come many to a second, so the calendar is asked only once for each."""

    def __init__(self) -> None:
        self.second = "\x01"
        self.ns = 0


_latest: Final = _Second()


def looks_like_fix(raw: bytes) -> bool:
    """A JSON event that quotes a FIX message is not one."""
    return raw.startswith(b"8=FIX") or (b"8=FIX" in raw and not raw.lstrip().startswith(b"{"))


def split_messages(raw: bytes) -> list[bytes]:
    """Each message in a line or record, without what a logger put before it."""
    if raw.startswith(b"8=FIX") and b"8=FIX" not in raw[1:]:
        return [raw]
    starts = [match.start() for match in _BEGIN.finditer(raw)]
    return [raw[start:end] for start, end in zip(starts, [*starts[1:], len(raw)], strict=False)] or [raw]


class Fields:
    """One message. It keeps where each value lies, and makes text of only those that are asked for.

    A tag with no value counts as absent. Where a tag comes twice the first wins, so that a repeating group
    does not hide the message's own.
    """

    def __init__(self, message: bytes) -> None:
        self.message = message
        self._text = _with_soh(message)
        # Each a tag, and its value's start and end. A power of two, and more than it can have fields.
        self._cells = vec[i64]([0] * (1 << (len(self._text) // 3 + 1).bit_length()))
        self._find_fields()

    def has(self, tag: i64) -> bool:
        return self._cells[self._slot(tag)] != 0

    def get(self, tag: i64) -> str:
        cell = self._cells[self._slot(tag)]
        return self._text[cell >> _PLACE_BITS & _PLACES : cell & _PLACES] if cell else ""

    def needed(self, tag: i64, name: str) -> str:
        text = self.get(tag)
        if not text:
            raise Unreadable(f"tag {tag} ({name}) is missing")
        return text

    def is_report(self) -> bool:
        return self.needed(35, "MsgType") in ("8", "UCC")

    def number(self, tag: i64, most_digits: i64) -> i64:
        """-1 unless it is plain digits."""
        cell = self._cells[self._slot(tag)]
        start, end = cell >> _PLACE_BITS & _PLACES, cell & _PLACES
        digits_end, number = _leading_number(self._text, start, end, most_digits)
        return number if start < digits_end == end else i64(-1)

    def shares(self, tag: i64, name: str) -> int | None:
        if (number := self.number(tag, 12)) >= 0:
            return number
        text = self.get(tag)
        if not text:
            return None
        match = _SHARES.fullmatch(text)
        if match is None or int(match[1]) > MAX_SHARES:
            raise Unreadable(f"tag {tag} ({name}) {excerpt(text)} is not a whole number of shares")
        return int(match[1])

    def time_ns(self, tag: i64) -> int:
        text = self.get(tag)
        end, fraction = _leading_number(text, _SECOND_LENGTH, len(text), 9)
        is_plain = _SECOND_LENGTH < end == len(text)
        if is_plain and text.startswith(_latest.second):
            for _ in range(end, _SECOND_LENGTH + 9):
                fraction *= 10
            return _latest.ns + int(fraction)
        is_own_form = text[8:9] == "-"  # which FIX defines as UTC
        try:
            ts = ns_from_text(
                f"{text[:4]}-{text[4:6]}-{text[6:8]}T{text[9:].removesuffix('Z')}Z" if is_own_form else text
            )
        except Unreadable as error:
            raise Unreadable(f"tag {tag}: {error}") from None
        if is_plain and is_own_form and text[_SECOND_LENGTH - 1] == ".":
            _latest.second, _latest.ns = text[:_SECOND_LENGTH], ts - ts % SECOND
        return ts

    def transact_ns(self) -> int:
        if self.has(20010):
            return self.time_ns(20010)
        self.needed(60, "TransactTime")
        return self.time_ns(60)

    def _slot(self, tag: i64) -> i64:
        """Its own, or the empty one that it would take."""
        last: i64 = len(self._cells) - 1
        slot = tag & last
        while self._cells[slot] and self._cells[slot] >> 2 * _PLACE_BITS != tag:
            slot = slot + 1 & last
        return slot

    def _find_fields(self) -> None:
        text = self._text
        length: i64 = len(text)
        at: i64 = 0
        data_tag: i64 = -1
        data_length: i64 = 0
        while at < length:
            end: i64 = text.find("\x01", at)
            end = length if end < 0 else end
            equals, tag = _leading_number(text, at, end, 10)
            if not at < equals < end or ord(text[equals]) != ord("="):
                name, sign, _ = text[at:end].partition("=")
                if not (sign and name.strip().isdecimal()):
                    if end == length:
                        break
                    raise Unreadable("not a FIX message: a field is not tag=value")
                equals, tag = at + len(name), int(name.strip()[:10])
            if self._keep(tag, equals + 1, end):
                if tag == _CHECKSUM:
                    return
                if _data_tag_of(tag) and (size := text[equals + 1 : end]).isdecimal() and len(size) < 6:
                    data_tag, data_length = _data_tag_of(tag), int(size)
            if tag == data_tag:  # it may hold any byte
                end = max(end, equals + 1 + data_length)
            at = end + 1
        raise Unreadable("the FIX message is cut short: it does not end in tag 10 (CheckSum)")

    def _keep(self, tag: i64, start: i64, end: i64) -> bool:
        """False for an empty value."""
        text = self._text
        while start < end and _is_space(ord(text[start])):
            start += 1
        while start < end and _is_space(ord(text[end - 1])):
            end -= 1
        if start < end and tag <= _HIGHEST_TAG and not self._cells[slot := self._slot(tag)]:
            self._cells[slot] = (tag << _PLACE_BITS | start) << _PLACE_BITS | end
        return start < end


def _with_soh(message: bytes) -> str:
    """Whatever mark a logger put between its fields."""
    mark = b"\x01"
    if not message.startswith(b"8=FIX.4.2\x01"):
        begin = _BEGIN.match(message)
        if begin is None:
            raise Unreadable("not a FIX message: no 8=FIX.4.2 followed by SOH or |")
        mark = begin[1]
    if len(message) > MAX_MESSAGE_BYTES:
        raise Unreadable(
            f"a FIX message of {len(message):,} bytes is over the limit of {MAX_MESSAGE_BYTES:,}"
        )
    if mark != b"\x01":
        message = message.rstrip().replace(mark, b"\x01")
    return message.decode("latin-1").rstrip().removesuffix("\x01")


def _leading_number(text: str, at: i64, end: i64, most_digits: i64) -> tuple[i64, i64]:
    """Where its first digits end, and their value."""
    number: i64 = 0
    end = min(end, at + most_digits)
    while at < end:
        digit: i64 = ord(text[at]) - ord("0")
        if not 0 <= digit <= 9:
            break
        number = 10 * number + digit
        at += 1
    return at, number


def _is_space(code: i64) -> bool:
    return not ord(" ") < code < 127 and chr(code).isspace()


def _data_tag_of(tag: i64) -> i64:
    """Of the raw data whose length this tag gives; 0 for any other."""
    if tag == 93:
        return 89
    return tag + 1 if tag in (90, 95, 212, 354) else i64(0)
