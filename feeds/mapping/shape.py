"""A type that holds just the paths that a mapping names, so that the decoder skips all else."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from msgspec import Struct, defstruct

from feeds.mapping.settings import MAX_INDEX, Steps

_INDICES = frozenset(map(str, range(MAX_INDEX + 1)))
Getter = Callable[[Any], tuple[Any, ...]]  # a record's values at some paths; None for one that it lacks


class Shape:
    def __init__(self, paths: list[Steps]) -> None:
        self._attributes: dict[Steps, str] = {}
        self.type = self._struct(paths, (), "")

    def getter(self, paths: list[Steps]) -> Getter:
        """For two paths or more. It raises AttributeError where what should hold a value is null."""
        return attrgetter(*(self._attributes[path] for path in paths))

    def value(self, record: Any, path: Steps) -> Any:
        for name in self._attributes[path].split("."):
            record = getattr(record, name, None)
        return record

    def _struct(self, paths: list[Steps], start: Steps, prefix: str) -> type[Struct]:
        depth = len(start)
        names = sorted({path[depth] for path in paths})
        is_list = all(name in _INDICES for name in names)
        if is_list:
            names = [*map(str, range(max(map(int, names)) + 1))]
        fields: list[tuple[str, Any, None]] = []
        for number, name in enumerate(names):
            here, attribute = (*start, name), f"f{number}"
            self._attributes[here] = prefix + attribute
            inner = [path for path in paths if path[: depth + 1] == here and path != here]
            kind = self._struct(inner, here, f"{prefix}{attribute}.") | None if inner else Any
            fields.append((attribute, kind, None))
        rename = {f"f{number}": name for number, name in enumerate(names)}
        return defstruct("Record", fields, rename=rename, array_like=is_list, gc=False)
