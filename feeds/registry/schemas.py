"""The schemas known so far, and reading a framed record by its own. There is no I/O here."""

from collections.abc import Callable, Iterable
from io import BytesIO
from typing import Any, Final

import orjson

from feeds.errors import Unreadable
from feeds.json.decode import MAX_EVENT_BYTES, MAX_NESTING
from feeds.kafka.cursor import Record

_HEAD_BYTES: Final = 5  # a zero, then the schema's id

# A payload to JSON text or to its fields. It raises `Unreadable`.
Reader = Callable[[bytes], bytes | dict[str, Any]]


def is_framed(value: bytes) -> bool:
    return value[0] == 0 and len(value) >= _HEAD_BYTES


class Schemas:
    """A worker's lanes share one. With no registry, a framed record can only be JSON."""

    def __init__(self, has_registry: bool = False) -> None:
        self._has_registry = has_registry
        self._readers: dict[int, Reader] = {}

    def missing(self, records: Iterable[Record]) -> set[int]:
        """The schemas that must be added before these records are read."""
        if not self._has_registry:
            return set()
        heads = {value[:_HEAD_BYTES] for record in records if (value := record.value) and is_framed(value)}
        return self.unknown(map(int.from_bytes, heads))

    def unknown(self, schema_ids: Iterable[int]) -> set[int]:
        return {schema_id for schema_id in schema_ids if schema_id not in self._readers}

    def add(self, schema_id: int, kind: str, texts: list[str]) -> None:
        """`texts` are the schemas that it refers to, and then its own."""
        if kind == "JSON":
            self._readers[schema_id] = bytes
        elif kind != "AVRO":
            self.refuse(schema_id, f"is {kind[:20]!r}; only Avro and JSON are read")
        else:
            try:
                self._readers[schema_id] = _avro_reader(texts)
            except Exception as error:  # the library raises whatever its code meets
                self.refuse(schema_id, f"cannot be used: {str(error)[:200] or type(error).__name__}")

    def refuse(self, schema_id: int, cause: str) -> None:
        def refused(_: bytes) -> bytes:
            raise Unreadable(f"schema {schema_id} {cause}")

        self._readers[schema_id] = refused

    def forget(self, schema_id: int) -> None:
        self._readers.pop(schema_id, None)

    def unframe(self, value: bytes) -> bytes | dict[str, Any]:
        if len(value) > MAX_EVENT_BYTES:
            raise Unreadable(f"an event of {len(value):,} bytes is over the limit of {MAX_EVENT_BYTES:,}")
        schema_id, payload = int.from_bytes(value[:_HEAD_BYTES]), value[_HEAD_BYTES:]
        if reader := self._readers.get(schema_id):
            return reader(payload)
        if self._has_registry:
            raise LookupError(f"schema {schema_id} was not fetched before its record was read")
        if not payload.lstrip().startswith(b"{"):
            raise Unreadable(
                f"it is framed with schema {schema_id}, and is not JSON: set [schema_registry] url"
            )
        return payload


def _avro_reader(texts: list[str]) -> Reader:
    from fastavro import parse_schema, schemaless_reader  # only Avro pays for loading it

    named: dict[str, Any] = {}
    schema = [parse_schema(orjson.loads(text), named) for text in texts][-1]
    _takes_bytes(schema, named, (), set())

    def read(payload: bytes) -> dict[str, Any]:
        stream = BytesIO(payload)
        try:
            fields = schemaless_reader(stream, schema)
        except Exception as error:
            raise Unreadable(f"not Avro of its schema: {str(error)[:200] or type(error).__name__}") from None
        if not isinstance(fields, dict) or stream.tell() != len(payload):
            raise Unreadable("not one Avro record of its schema")
        return fields

    return read


def _takes_bytes(schema: Any, named: dict[str, Any], within: tuple[str, ...], known: set[str]) -> bool:
    """Refuses a schema under which a few bytes could stand for data without end."""
    if len(within) > MAX_NESTING:
        raise ValueError(f"it is nested deeper than the limit of {MAX_NESTING}")
    if isinstance(schema, list):
        return bool([_takes_bytes(branch, named, within, known) for branch in schema])
    if isinstance(schema, str):
        return _takes_bytes(named[schema], named, within, known) if schema in named else schema != "null"
    kind, name = schema["type"], schema.get("name", "")
    if kind in ("record", "error"):
        if name in within:
            raise ValueError(f"{name} holds itself")
        if name not in known:
            taking = [
                _takes_bytes(field["type"], named, (*within, name), known) for field in schema["fields"]
            ]
            if not any(taking):
                raise ValueError(f"{name} holds nothing")
            known.add(name)
    elif kind == "map":
        _takes_bytes(schema["values"], named, (*within, ""), known)
    elif kind == "array" and not _takes_bytes(schema["items"], named, (*within, ""), known):
        raise ValueError("it has an array of nothing")
    return bool(kind != "null" and schema.get("size", 1))
