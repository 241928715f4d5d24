"""The reader in place either gives up, or gives just what a JSON library and the checks would."""

import json
from random import Random

import orjson
import pytest

from feeds.json.decode import checked_record, event_of
from feeds.json.plain import plain_event

TS = 1773151200000000123
USUAL = [
    {"type": "nbbo", "ts": TS, "symbol": "XYZ", "bid": 99.99, "ask": 100.000001},
    {"symbol": "brk b", "ask": "0.5", "ts": "2026-03-10T10:00:00.5-04:00", "type": "nbbo", "seq": 7},
    {"type": "quote", "ts": TS, "symbol": "A1", "venue": "n", "bid": 0, "bid_size": 2.5, "opening": True},
    {"type": "quote", "ts": TS, "symbol": "X", "venue": "N", "ask": 12, "ask_size": 0, "Firm": False},
    {"type": "trade", "ts": TS, "symbol": "X", "price": 1.1, "size": 0.3, "venue": "D", "id": "a b"},
    {"type": "trade", "ts": TS, "symbol": "X", "price": "7", "size": 9, "venue": "N", "conditions": "@ o"},
]
VALUES = [
    *(f'"{text}"' for text in ("", "*", "é", "\\u0041", "N" * 33, "N" * 256, "N" * 257, "1.", "01", " 1")),
    *("null", "true", "tru", "falsey", "[]", "{}", "-1", "0", "00", "0.", ".5", "1e2", "0.0000005"),
    *("99999999.999999", "100000001", str(TS // 1000), str(TS + 2**64), "9" * 19, f"{TS}.0", '"trade"'),
]
NAMES = sorted({name for fields in USUAL for name in fields} | {"conditions_of_sale", "`ts", "tsx"})


def by_the_library(line):
    return event_of(checked_record(orjson.loads(line)), "here", 1)


def agrees(line):
    event = plain_event(line, "here", 1)
    assert event is None or event == by_the_library(line), line
    return event is not None


@pytest.mark.parametrize("fields", USUAL)
def test_usual_events_are_read_with_or_without_spaces(fields):
    assert agrees(orjson.dumps(fields))
    assert agrees(json.dumps(fields).encode())


@pytest.mark.parametrize("fields", USUAL)
def test_any_value_in_any_field_even_a_second_time(fields):
    line = json.dumps(fields)
    for name in NAMES:
        for value in VALUES:
            agrees(f'{line[:-1]},"{name}":{value}}}'.encode())
            agrees(f'{{"{name}":{value},{line[1:]}'.encode())
        agrees(orjson.dumps({key: value for key, value in fields.items() if key != name}))


def test_damaged_lines():
    random, read = Random(1), 0
    for _ in range(20_000):
        line = bytearray(orjson.dumps(random.choice(USUAL)))
        for _ in range(random.choice([1, 1, 2])):
            at = random.randrange(len(line) + 1)
            added = random.choices(b'{}":,. 019eE-\\\x00\xffaZ', k=random.choice([0, 1, 1, 2]))
            line[at : at + random.choice([0, 1, 1, 5, 99])] = added
        read += agrees(bytes(line)) + agrees(bytes(line) + b"}")
    assert read > 500
