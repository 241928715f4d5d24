"""The review log: lines that each hold an entry and its hash, and the checking of them in order."""

import time
from hashlib import sha256
from typing import Final

import msgspec

from alerts.record import stamp
from monitor.review.entries import FORMAT_VERSION, Act, Entry

START: Final = "0" * 64


class _Line(msgspec.Struct, forbid_unknown_fields=True):
    hash: str
    entry: msgspec.Raw  # the hash is of these very bytes


class _Link(msgspec.Struct):
    """What every version of an entry has."""

    v: int
    number: int
    prev: str


class Chain:
    """Two desks may each write an entry after the same head. The log's order decides: the first joins the
    chain, and the other is passed over, so its desk writes it again after the new head."""

    def __init__(self) -> None:
        self.head = START
        self.numbers = {START: 0}  # of the entries in the chain, by hash
        self.passed_over = 0
        self.fault = ""  # the first

    @property
    def length(self) -> int:
        return self.numbers[self.head]

    def next_line(self, user: str, act: Act) -> tuple[str, bytes]:
        """Its hash, and the line. It is in the chain only once it has come back through `add`."""
        entry = Entry(number=self.length + 1, prev=self.head, at=stamp(time.time_ns()), user=user, act=act)
        body = msgspec.json.encode(entry)
        digest = sha256(body).hexdigest()
        return digest, msgspec.json.encode(_Line(digest, msgspec.Raw(body)))

    def add(self, place: str, data: bytes) -> Entry | None:
        """The entry, if it counts. After a fault the chain goes on, so that later reviews are not lost."""
        try:
            line = msgspec.json.decode(data, type=_Line)
            link = msgspec.json.decode(line.entry, type=_Link)
        except (ValueError, RecursionError) as error:
            self._break(place, f"what follows entry {self.length} is not an entry ({error})")
            return None
        is_intact = sha256(line.entry).hexdigest() == line.hash
        if not is_intact:
            self._break(place, f"entry {self.length + 1} was changed: its hash is not that of its text")
        if line.hash in self.numbers or (link.prev != self.head and link.prev in self.numbers):
            self.passed_over += 1
            return None
        if link.prev != self.head or link.number != self.length + 1:
            self._break(
                place,
                f"entry {link.number} does not follow entry {self.length}: "
                "an entry before it was removed, rewritten or moved",
            )
        self.head = line.hash
        self.numbers[line.hash] = link.number
        if link.v > FORMAT_VERSION:
            self._break(
                place, f"entry {link.number} has format {link.v}; this release reads {FORMAT_VERSION}"
            )
        elif is_intact:
            try:
                return msgspec.json.decode(line.entry, type=Entry)
            except ValueError as error:
                self._break(place, f"entry {link.number} cannot be read ({error})")
        return None

    def _break(self, place: str, cause: str) -> None:
        self.fault = self.fault or f"{place}: {cause}"
