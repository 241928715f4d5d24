"""What a reviewer can put on record."""

from typing import Literal, get_args

from msgspec import Struct

FORMAT_VERSION = 1

Disposition = Literal["violation", "false_alarm", "excused"]
DISPOSITIONS: tuple[Disposition, ...] = get_args(Disposition)


class Assign(Struct, frozen=True, tag="assign"):
    cases: list[str]
    to: str


class Comment(Struct, frozen=True, tag="comment"):
    cases: list[str]
    text: str


class Close(Struct, frozen=True, tag="close"):
    cases: dict[str, str]  # each id, to the fingerprint of the alert as the reviewer saw it
    disposition: Disposition
    cause: str
    remedy: str


class SignOff(Struct, frozen=True, tag="sign_off"):
    date: str
    fingerprint: str  # of the day's breaches and closed figures
    seen: str  # the coverage and the counts, as they were shown
    text: str


class Explain(Struct, frozen=True, tag="explain"):
    change: str
    sha256: str
    text: str


Act = Assign | Comment | Close | SignOff | Explain


class Entry(Struct, frozen=True, kw_only=True):
    v: int = FORMAT_VERSION
    number: int  # from 1
    prev: str  # the hash of the entry before
    at: str  # wall time
    user: str
    act: Act
