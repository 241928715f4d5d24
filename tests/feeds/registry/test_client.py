"""Records from confluent-kafka's own serializers, read through a stand-in registry."""

import json
from contextlib import closing
from datetime import UTC, datetime
from decimal import Decimal
from types import SimpleNamespace

import pytest

from feeds.events import Heartbeat, Nbbo
from feeds.fix import FixSettings
from feeds.json.encode import encode_event, encode_marked
from feeds.kafka.cursor import Cursor
from feeds.kafka.decoder import RecordDecoder
from feeds.mapping.settings import InputMapping
from feeds.registry import client
from feeds.registry.client import Registry, RegistryDown
from feeds.registry.settings import RegistrySettings
from tests.feeds.files.reading import at
from tests.harness import foreign
from tests.harness.waiting import free_port

NBBO = Nbbo(at("10:00:00.00001"), "XYZ", "nbbo[0]", 0, 100_500_000, 101_000_000)


@pytest.fixture
def stand_in():
    with closing(foreign.StandInRegistry()) as registry:
        yield registry


@pytest.fixture
def quotes(tmp_path):
    return foreign.settings(tmp_path).mapping.quotes


def records(*values):
    return [SimpleNamespace(offset=0, timestamp=0, key=b"XYZ", value=value) for value in values]


def framed(schema_id, payload=b"\0"):
    return b"\0" + schema_id.to_bytes(4) + payload


async def decoded(registry, mapping, *values):
    """The events, and the causes of what was refused."""
    refusals = []
    await registry.prepare(records(*values))
    decoder = RecordDecoder(
        Cursor("nbbo", 0, 2), FixSettings(), 0, refusals.append, mapping, registry.schemas
    )
    return decoder.events(records(*values), at("16:00:00")), [refusal.cause for refusal in refusals]


def record_of(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": n, "type": t} for n, t in fields.items()]}


@pytest.mark.parametrize(
    ("kind", "schema"), [("AVRO", foreign.AVRO_SCHEMAS[2]), ("JSON", '{"type":"object"}')]
)
async def test_a_schema_is_fetched_once_and_its_records_are_mapped(stand_in, quotes, kind, schema):
    value, registry = (
        stand_in.serializer(schema, kind)(foreign.as_record(NBBO)),
        Registry(RegistrySettings(stand_in.url)),
    )
    stand_in.asked.clear()
    for _ in range(2):
        assert await decoded(registry, quotes, value, value) == ([NBBO, NBBO], [])
    assert stand_in.asked == ["/schemas/ids/1"]


async def test_avro_with_our_own_names_and_logical_types_needs_no_mapping(stand_in):
    decimal = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 4}
    stamp = {"type": "long", "logicalType": "timestamp-micros"}
    schema = record_of("E", type="string", ts=stamp, symbol="string", bid=decimal, ask="double")
    fields = {"type": "nbbo", "symbol": "XYZ", "bid": Decimal("100.5"), "ask": 101}
    value = stand_in.serializer(json.dumps(schema))(fields | {"ts": datetime(2026, 3, 10, 14, 0, 0, 10, UTC)})
    assert await decoded(Registry(RegistrySettings(stand_in.url)), None, value) == ([NBBO], [])


async def test_a_schema_may_refer_to_another(stand_in, quotes):
    whole = json.loads(foreign.AVRO_SCHEMAS[2])
    payload = stand_in.serializer(json.dumps(whole))(foreign.as_record(NBBO))[5:]
    stand_in.register({"schema": json.dumps(whole["fields"][0]["type"][1])}, "a/header")
    whole["fields"][0]["type"][1] = "Header"
    references = [{"name": "Header", "subject": "a/header", "version": 1}]
    value = framed(stand_in.register({"schema": json.dumps(whole), "references": references}), payload)
    assert await decoded(Registry(RegistrySettings(stand_in.url)), quotes, value) == ([NBBO], [])


async def test_without_a_registry_framed_json_is_read_and_avro_names_the_setting():
    values = framed(10, encode_event(NBBO)), framed(10, b"\x02\n")
    events, (cause,) = await decoded(Registry(RegistrySettings()), None, *values)
    assert events == [NBBO]
    assert cause.endswith("set [schema_registry] url")


@pytest.mark.parametrize("is_mapped", [False, True])
async def test_a_later_line_that_looks_framed_is_refused_and_stops_nothing(stand_in, quotes, is_mapped):
    value = encode_marked(NBBO) + b"\n" + framed(99)
    events, causes = await decoded(
        Registry(RegistrySettings(stand_in.url)), quotes if is_mapped else None, value
    )
    assert events == [NBBO]
    assert [cause[:8] for cause in causes] == ["not JSON"]


@pytest.mark.parametrize("status", [401, 404, 500, 302])
async def test_a_registry_that_fails_settles_nothing_until_it_answers(stand_in, status):
    stand_in.register({"schema": "{}", "schemaType": "JSON"})
    registry, stand_in.status = Registry(RegistrySettings(stand_in.url)), status
    with pytest.raises(RegistryDown, match=f"answered {status}"):
        await registry.fetch([1])
    assert registry.schemas.missing(records(framed(1))) == {1}
    stand_in.status = 200
    await registry.fetch([1])
    assert not registry.schemas.missing(records(framed(1)))


async def test_the_next_address_is_tried_and_the_login_is_sent_but_never_shown(stand_in):
    stand_in.register({"schema": "{}", "schemaType": "JSON"})
    stand_in.login = "Basic bWU6c2VjcmV0"
    settings = RegistrySettings(f"http://127.0.0.1:{free_port()}, {stand_in.url}/", "me", "secret")
    assert await decoded(Registry(settings), None, framed(1, encode_event(NBBO))) == ([NBBO], [])
    assert "secret" not in repr(settings)


async def test_a_schema_that_is_not_there_is_believed_only_after_a_while(stand_in, monkeypatch):
    registry = Registry(RegistrySettings(stand_in.url))
    with pytest.raises(RegistryDown, match="does not know schema 7"):
        await registry.fetch([7])
    monkeypatch.setattr(client, "UNKNOWN_FOR_SECONDS", 0)
    assert await decoded(registry, None, framed(7)) == ([], ["schema 7 is not in the Schema Registry"])


@pytest.mark.parametrize(
    ("answer", "payload", "cause"),
    [
        ({"schema": "", "schemaType": "PROTOBUF"}, b"", "only Avro and JSON"),
        ({"schema": "{"}, b"", "cannot be used"),
        ({"schema": " " * client.MAX_ANSWER_BYTES}, b"", "over the limit of 4 MiB"),
        ({"schema": json.dumps(record_of("A", next=["null", "A"]))}, b"", "A holds itself"),
        (
            {"schema": json.dumps(record_of("A", a={"type": "array", "items": "null"}))},
            b"",
            "array of nothing",
        ),
        ({"schema": foreign.AVRO_SCHEMAS[2]}, b"\x02\x02\xfe\xff\xff\xff\x0f", "not Avro of its schema"),
        ({"schema": foreign.AVRO_SCHEMAS[2]}, b"\0\0\0\0", "not one Avro record"),
        ({"schema": foreign.AVRO_SCHEMAS[2]}, bytes(1 << 20), "over the limit"),
    ],
    ids=["protobuf", "no schema", "large", "recursive", "endless", "cut short", "left over", "long"],
)
async def test_what_cannot_be_read_is_refused_with_the_cause(stand_in, answer, payload, cause):
    value = framed(stand_in.register(answer), payload)
    events, (told,) = await decoded(Registry(RegistrySettings(stand_in.url)), None, value)
    assert not events
    assert cause in told


async def test_what_publish_writes_and_plain_heartbeats_are_not_mapped():
    same_names = {name: name for name in ("type", "ts", "symbol", "bid", "ask")}
    mapping, heartbeat = (
        InputMapping(same_names, price_scale=100, time_unit="ms"),
        Heartbeat(NBBO.ts, "", "nbbo[0]", 0),
    )
    values = encode_marked(NBBO), encode_event(heartbeat), encode_event(NBBO)
    events, (cause,) = await decoded(Registry(RegistrySettings()), mapping, *values)
    assert events == [NBBO, heartbeat]
    assert 'fits time_unit = "ns"' in cause
