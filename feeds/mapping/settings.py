"""The `[mapping]` tables."""

import difflib
from collections.abc import Collection, Iterable
from itertools import pairwise
from typing import Annotated, Final, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta, Struct

from feeds.json import wire
from feeds.json.wire import RECORDS

MAX_PATH_STEPS: Final = 16
MAX_INDEX: Final = 255
IGNORE: Final = "ignore"
ANY_OTHER: Final = "*"

FIELDS: Final = frozenset(
    ["type", "date", "suffix", *(name for kind in RECORDS.values() for name in kind.__struct_fields__)]
)
_ACTIONS: Final = wire.choices("action")

Steps = tuple[str, ...]
Path = str | Steps  # "a.b.0", or ["a", "b", "0"] where a name holds a dot
Constant = str | bool | int | float


def steps(path: Path) -> Steps:
    return tuple(path.split(".")) if isinstance(path, str) else path


class Variant(Struct, frozen=True, forbid_unknown_fields=True):
    fields: dict[str, Path] = {}  # our field, to where the record has it
    constants: dict[str, Constant] = {}


class InputMapping(Variant, frozen=True, forbid_unknown_fields=True):
    values: dict[str, dict[str, str | bool]] = {}  # our field, then the record's value, to ours
    when: dict[str, Variant] = {}  # what differs for one type of event, or one action
    files: tuple[str, ...] = ()  # patterns of names
    time_unit: Literal["s", "ms", "us", "ns"] = "ns"
    time_zone: str = ""
    price_scale: Annotated[int, Meta(ge=1, le=10**12)] = 1

    def __post_init__(self) -> None:
        _check_names("when", self.when, [*RECORDS, *_ACTIONS])
        _check_names("values", self.values, FIELDS)
        for variant in (self, *self.when.values()):
            _check_names("fields", variant.fields, FIELDS)
            _check_names("constants", variant.constants, FIELDS - {"ts"})
            for name, constant in variant.constants.items():
                _check_choices("constants", name, [constant], ())
            if variant is not self and {"type", "action"} & {*variant.fields, *variant.constants}:
                raise ValueError("when cannot set type or action, which choose it")
        for name, table in self.values.items():
            _check_choices("values", name, table.values(), (IGNORE,) if name in ("type", "action") else ("",))
        for name in ("type", "ts", "symbol"):
            if name not in self.fields and name not in self.constants:
                raise ValueError(f"needs {name}, in fields" + " or constants" * (name != "ts"))
        _check_paths(self.paths())
        try:
            _ = self.time_zone and ZoneInfo(self.time_zone)
        except (KeyError, ValueError, OSError):
            raise ValueError("time_zone is not a zone such as UTC or America/New_York") from None

    def paths(self) -> list[Steps]:
        variants = (self, *self.when.values())
        return sorted({steps(path) for variant in variants for path in variant.fields.values()})


class MappingSettings(Struct, frozen=True, forbid_unknown_fields=True):
    orders: InputMapping | None = None
    trades: InputMapping | None = None
    quotes: InputMapping | None = None

    def by_stream(self) -> tuple[InputMapping | None, ...]:
        return self.orders, self.trades, self.quotes


def _check_names(table: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
            raise ValueError(f"{table} has the unknown key {name[:60]!r}; the nearest is {nearest}")


def _check_choices(table: str, name: str, given: Iterable[Constant], also: tuple[str, ...]) -> None:
    choices = tuple(RECORDS) if name == "type" else wire.choices(name)
    for value in given if choices else ():
        if value not in choices + also:
            raise ValueError(f"{table} gives {name} {value!r}, which is not one of {', '.join(choices)}")


def _check_paths(paths: list[Steps]) -> None:
    for path in paths:
        if not 0 < len(path) <= MAX_PATH_STEPS or not all(path):
            raise ValueError(f"fields has a path that is not 1 to {MAX_PATH_STEPS} names with dots between")
        if any(char in step for step in path for char in '\\"') or not "".join(path).isprintable():
            raise ValueError("fields has a path with a quote, a backslash or a control character")
    for path, following in pairwise(paths):
        if following[: len(path)] == path:
            raise ValueError(f"fields takes {'.'.join(path)} both as a value and as what holds one")
