"""Settings from a TOML file and the environment, checked against whatever tables `Settings` declares."""

import difflib
import math
import os
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Final

import msgspec
from msgspec import inspect

from feeds.errors import UnusableInput
from feeds.files.text import decode_text, printable, read_bytes
from feeds.values import excerpt
from monitor.config.settings import Settings

PREFIX: Final = "DMM_MONITOR_"
# Kubernetes sets these for every Service, so one named dmm-monitor-kafka yields DMM_MONITOR_KAFKA_PORT.
_INJECTED: Final = re.compile(r".*_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT_\d+_(TCP|UDP|SCTP)(_\w+)?)")
_INJECTED_ADDRESS: Final = ("tcp://", "udp://", "sctp://")
_SECRET: Final = re.compile("url|password|token|secret|key")
_BOOLEANS: Final = {
    **dict.fromkeys(["true", "yes", "on", "1"], True),
    **dict.fromkeys(["false", "no", "off", "0"], False),
}
_TOML_PLACE: Final = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)
_TABLE_LINE: Final = re.compile(r"\s*(\[\[?)([\w\s.\"'-]+)\]\]?\s*(#.*)?")
_KEY_LINE: Final = re.compile(r"\s*([\w\"'-][\w\s.\"'-]*)=")

Key = tuple[str | int, ...]  # ("rules", "rulebook"), or ("route", 0, "to")


def load_settings(path: Path | None, environ: Mapping[str, str] = os.environ) -> Settings:
    settings: Settings = load(Settings, path, environ)
    return settings


def load(struct: type, path: Path | None, environ: Mapping[str, str]) -> Any:
    shape = inspect.type_info(struct)
    assert isinstance(shape, inspect.StructType)
    loader = _Loader(path)
    loader.override(shape, environ)
    return loader.build(loader.document, shape, ())


class _Loader:
    def __init__(self, path: Path | None) -> None:
        self.document: dict[str, Any] = {}
        self._name = printable(str(path)) if path else "settings"
        self._places: dict[Key, str] = {}
        self._variables: set[Key] = set()
        if path is not None:
            text = decode_text(read_bytes(path))
            self.document = self._parse(text)
            self._places = {key: f"{self._name}:{line}" for key, line in _lines_of_keys(text).items()}

    def _parse(self, text: str) -> dict[str, Any]:
        try:
            return tomllib.loads(text)
        except RecursionError:
            raise UnusableInput(f"{self._name}: not TOML: nested too deeply") from None
        except ValueError as error:
            match = _TOML_PLACE.fullmatch(str(error))
            cause, line = (match[1], match[2]) if match else ("a number is too long", None)
            if cause == "Invalid value":
                cause += ' (text needs straight quotes, as in key = "text")'
            line = line or text.rstrip().count("\n") + 1
            raise UnusableInput(f"{self._name}:{line}: not TOML: {printable(cause)}") from None

    def override(self, shape: inspect.StructType, environ: Mapping[str, str]) -> None:
        tables = [f.encode_name for f in shape.fields if isinstance(_bare(f.type), inspect.StructType)]
        for variable, text in sorted(environ.items()):
            # Compose passes an unset variable on as an empty one, which must not switch a pager off.
            if not variable.startswith(PREFIX) or not text or _INJECTED.fullmatch(variable):
                continue
            if variable.endswith("_PORT") and text.startswith(_INJECTED_ADDRESS):
                continue
            rest = variable.removeprefix(PREFIX).lower()
            table = max((name for name in tables if rest.startswith(name + "_")), key=len, default=None)
            if table is None:
                _refuse_a_misspelt_table(variable, shape, tables)
            if table is None or not isinstance(values := self.document.setdefault(table, {}), dict):
                continue
            name = rest.removeprefix(table + "_")
            if (table, name + "_file") not in self._variables:
                values.pop(name + "_file", None)  # or the file's secret would beat the variable's
            values[name] = text
            self._variables.add((table, name))
            self._places[table, name] = printable(variable)
            self._places.setdefault((table,), printable(variable))

    def build(self, value: Any, shape: inspect.Type, key: Key) -> Any:
        shape = _bare(shape)
        if isinstance(shape, inspect.StructType):
            return self._struct(value, shape, key)
        if isinstance(shape, inspect.CollectionType):
            return self._collection(value, shape, key)
        if isinstance(shape, inspect.DictType) and isinstance(value, dict):
            return {name: self.build(item, shape.value_type, (*key, name)) for name, item in value.items()}
        if isinstance(value, str) and not isinstance(shape, inspect.StrType):
            value = _from_text(value.strip(), shape)
        if isinstance(value, float) and not math.isfinite(value):
            raise self._error(key, f"{_title(key)} must be a finite number")
        return value

    def _collection(self, value: Any, shape: inspect.CollectionType, key: Key) -> list[Any]:
        of_tables = isinstance(_bare(shape.item_type), inspect.StructType)
        if isinstance(value, str) and not of_tables:
            parts = value.split(",") if key in self._variables else [value]
            value = [part.strip() for part in parts if part.strip()]
        if not isinstance(value, list):
            form = f"tables, each headed [[{key[-1]}]]" if of_tables else "a list, in [ ]"
            raise self._error(key, f"{_title(key)} must be {form}")
        return [self.build(item, shape.item_type, (*key, index)) for index, item in enumerate(value)]

    def _struct(self, table: Any, shape: inspect.StructType, key: Key) -> Any:
        if not isinstance(table, dict):
            raise self._error(key, f"{_title(key)} must be a table")
        fields = {field.encode_name: field for field in msgspec.structs.fields(shape.cls)}
        shapes = {field.encode_name: field.type for field in shape.fields}
        for name in table:
            if name not in fields:
                raise self._error((*key, name), _unknown(name, shapes, key))
        values = {}
        for name, value in (table | self._secrets(table, fields, key)).items():
            built = self.build(value, shapes[name], (*key, name))
            try:
                values[fields[name].name] = msgspec.convert(built, fields[name].type)
            except (msgspec.ValidationError, UnicodeError) as error:
                raise self._error((*key, name), _invalid((*key, name), value, shapes[name], error)) from None
        for name, field in fields.items():
            if field.required and field.name not in values:
                raise self._error(key, f"{_title(key)} needs {name}")
        try:
            return shape.cls(**values)
        except (ValueError, TypeError) as error:
            cause = _without_secrets(str(error), values)
            named = [name for name in table if re.search(rf"\b{name}\b", cause)]
            place = (*key, min(named, key=cause.index)) if named else key
            raise self._error(place, f"{_title(key)} {printable(cause)}".strip()) from None

    def _secrets(self, table: dict[str, Any], fields: Collection[str], key: Key) -> dict[str, str]:
        """The contents of each `x_file`, as `x`."""
        secrets = {}
        for name in fields:
            where, path = (*key, f"{name}_file"), table.get(f"{name}_file")
            if path and isinstance(path, str):
                try:
                    secrets[name] = decode_text(Path(path).read_bytes()).strip()
                except (OSError, ValueError) as error:
                    # The path is not shown: it may be the secret itself, put under the wrong key.
                    cause = error.strerror if isinstance(error, OSError) else "not a path"
                    raise self._error(where, f"{_title(where)} cannot be read: {cause}") from None
                if not secrets[name]:
                    raise self._error(where, f"{_title(where)} names an empty file")
                self._places[*key, name] = self._place(where)
        return secrets

    def _place(self, key: Key) -> str:
        known = (self._places[key[:end]] for end in range(len(key), 0, -1) if key[:end] in self._places)
        return next(known, self._name)

    def _error(self, key: Key, cause: str) -> UnusableInput:
        return UnusableInput(f"{self._place(key)}: {cause}")


def _refuse_a_misspelt_table(variable: str, shape: inspect.StructType, tables: Collection[str]) -> None:
    """A variable that is like no table at all belongs to someone else."""
    word, _, name = variable.removeprefix(PREFIX).lower().partition("_")
    known = [field.encode_name for field in shape.fields]
    for near in difflib.get_close_matches(word, known, n=1, cutoff=0.75) if name else ():
        cause = f"the nearest is {PREFIX}{near.upper()}_{name.upper()}"
        if near not in tables:
            cause = f"[[{near}]] can be set only in the settings file"
        raise UnusableInput(printable(f"{variable}: unknown variable; {cause}"))


def _bare(shape: inspect.Type) -> inspect.Type:
    """The type itself, without its notes or its "or None"."""
    if isinstance(shape, inspect.Metadata):
        return _bare(shape.type)
    if isinstance(shape, inspect.UnionType):
        others = [member for member in shape.types if not isinstance(member, inspect.NoneType)]
        return _bare(others[0]) if len(others) == 1 else shape
    return shape


def _from_text(text: str, shape: inspect.Type) -> object:
    """Text that is not what the type wants is returned as it is, for msgspec to refuse."""
    if isinstance(shape, inspect.LiteralType):
        return next((choice for choice in shape.values if str(choice).lower() == text.lower()), text)
    if isinstance(shape, inspect.BoolType):
        return _BOOLEANS.get(text.lower(), text)
    try:
        if isinstance(shape, inspect.IntType):
            return int(text)
        return float(text) if isinstance(shape, inspect.FloatType) else text
    except ValueError:
        return text


def _title(key: Key) -> str:
    names = [part for part in key if isinstance(part, str)]
    return printable(f"[{names[0]}] {'.'.join(names[1:])}".strip()) if names else ""


def _unknown(name: str, shapes: Mapping[str, inspect.Type], key: Key) -> str:
    for table, shape in shapes.items():
        inner = _bare(shape)
        if isinstance(inner, inspect.StructType) and name in [field.encode_name for field in inner.fields]:
            return f"{name} belongs under [{table}]"
    nearest = "".join(difflib.get_close_matches(name.lower(), shapes, n=1, cutoff=0))
    if not key:
        return f"unknown table {excerpt(name)}; the nearest is [{nearest}]"
    return f"unknown key {excerpt(name)} in {_title(key)}; the nearest is {nearest}"


def _invalid(key: Key, value: object, shape: inspect.Type, error: Exception) -> str:
    shape = _bare(shape)
    shape = _bare(shape.item_type) if isinstance(shape, inspect.CollectionType) else shape
    cause = str(error).partition(" - at `$")[0].replace("`", "")
    if isinstance(shape, inspect.LiteralType):
        cause = "expected one of " + ", ".join(map(str, shape.values))
    hidden = _SECRET.search(str(key[-1])) or isinstance(value, dict) or "://" in str(value)
    shown = "" if hidden else f" = {excerpt(value)}"
    return f"{_title(key)}{shown}: {cause[:1].lower()}{cause[1:]}"


def _without_secrets(message: str, values: Mapping[str, Any]) -> str:
    for name, value in values.items():
        if _SECRET.search(name):
            for secret in value if isinstance(value, list | tuple) else [value]:
                if isinstance(secret, str) and len(secret) > 3:
                    message = message.replace(secret, "(hidden)").replace(repr(secret)[1:-1], "(hidden)")
    return message


def _lines_of_keys(text: str) -> dict[Key, int]:
    """Where each table and key stands, which tomllib does not tell."""
    lines: dict[Key, int] = {}
    counts: dict[Key, int] = {}
    table: Key = ()
    for number, line in enumerate(text.split("\n"), 1):
        if match := _TABLE_LINE.fullmatch(line):
            key = table = _dotted(match[2])
            if match[1] == "[[":
                counts[table] = counts.get(table, -1) + 1
                key = table = (*table, counts[table])
        elif match := _KEY_LINE.match(line):
            key = (*table, *_dotted(match[1]))
        else:
            continue
        for end in range(1, len(key) + 1):
            lines.setdefault(key[:end], number)
    return lines


def _dotted(text: str) -> Key:
    return tuple(part.strip(" \t\"'") for part in text.split("."))
