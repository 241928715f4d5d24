"""What each parser must do with any bytes: give a result that holds together, or a named refusal.

Coverage-guided, with atheris installed:  python -m tests.feeds.files.fuzz TARGET -max_total_time=60
"""

import gzip
import importlib
import sys
import tempfile
from contextlib import suppress
from datetime import date
from pathlib import Path

if __name__ == "__main__":
    import atheris

    # Before the imports below, so that they are the instrumented ones.
    with atheris.instrument_imports(include=["feeds", "monitor"]):
        for module in ("feeds.files.tape", "monitor.config.settings_file", "monitor.config.symbols_file"):
            importlib.import_module(module)

import msgspec
import pyarrow
import zstandard

from feeds.errors import Unreadable, UnusableInput
from feeds.fix import FixReader, FixSettings
from feeds.json.decode import decode_event
from feeds.json.encode import encode_event
from feeds.mapping.mapper import own_fields
from feeds.registry.schemas import Schemas
from feeds.symbols import Directory
from feeds.values import canonical_symbol
from monitor.config.settings import Settings
from monitor.config.settings_file import load_settings
from monitor.config.symbols_file import read_listings
from tests.feeds.files import samples
from tests.feeds.files.reading import as_parquet, as_zip, read, save
from tests.feeds.json.test_encode import EVENTS
from tests.harness import foreign

_MAPPINGS = msgspec.toml.decode(foreign.SETTINGS, type=Settings).mapping


def _can_be_published(events):
    for event in events:
        assert decode_event(encode_event(event), event.source, event.place) == event


def json_line(data, _folder):
    try:
        event = decode_event(data, "topic", 1)
    except Unreadable:
        return
    _can_be_published([event])


def fix_records(data, _folder):
    settings = FixSettings(max_orders=3, repeat_window=4)
    reader = FixReader(settings, lambda place, cause: None)
    for place, record in enumerate(data.split(b"\n")):
        _can_be_published(reader.read(record, "topic", place))
        if place % 3 == 2:
            reader.load(reader.save())


def event_file(data, folder):
    try:
        found = read(save(folder, "file", data), date=date(2026, 3, 10), symbols={"XYZ", "BRK.B", "NA"})
    except UnusableInput:
        return
    stamps = [event.ts for event in found.events]
    assert stamps == sorted(stamps)
    _can_be_published(found.events)


def packed_file(data, folder):
    """Zip and Parquet, which need seeds of their own to get past their first bytes."""
    event_file(data, folder)


def mapped_file(data, folder):
    for name in foreign.FILES:
        with suppress(UnusableInput):
            _can_be_published(read(save(folder, name, data), mappings=_MAPPINGS).events)


def avro_record(data, _folder):
    """A schema, a line end and a payload."""
    schema, _, payload = data.partition(b"\n")
    schemas = Schemas(has_registry=True)
    schemas.add(1, "AVRO", [schema.decode("utf-8", "replace")])
    with suppress(Unreadable):
        event = own_fields().from_object(schemas.unframe(b"\0\0\0\0\1" + payload), "topic", 1)
        _can_be_published([event])


def symbol(data, _folder):
    with suppress(Unreadable):
        spelling = canonical_symbol(data.decode("utf-8", "replace"))
        assert Directory([spelling]).name(spelling) == spelling
        assert Directory(["ABCpL"]).name(spelling) in ("ABCpL", spelling)


def symbols_file(data, folder):
    with suppress(UnusableInput):
        for listing in read_listings(save(folder, "file", data)).values():
            assert listing.tier in (1, 2)
            assert listing.prev_close >= 0 < listing.round_lot


def settings_file(data, folder):
    if b"_file" not in data and b"\\" not in data:  # such a key would open whatever path the bytes spell
        with suppress(UnusableInput):
            load_settings(save(folder, "file", data), {})


_EVENT_FILES = [
    text.encode()
    for text in (samples.EVENTS, samples.FIX, *samples.TABLES.values(), samples.HALTS_FEED, samples.SESSION)
]
_PACKED = [gzip.compress(_EVENT_FILES[0], mtime=0), zstandard.compress(_EVENT_FILES[2])]
_ROWS = [{"DT": "2026-03-10T14:00:00Z", "EX": "N", "SYMBOL": "XYZ", "SIZE": 1, "PRICE": 1.5, "COND": ["F"]}]
_AVRO = b'{"type":"record","name":"E","fields":[%s]}' % b",".join(
    b'{"name":"%s","type":%s}' % field
    for field in (
        *[(name, b'"string"') for name in (b"type", b"ts", b"symbol")],
        (b"bid", b'["null","long"]'),
        (b"more", b'{"type":"array","items":{"type":"map","values":"int"}}'),
    )
)
SEEDS = {
    json_line: [*map(encode_event, EVENTS), *samples.EVENTS.encode().splitlines()],
    fix_records: [samples.FIX.encode(), samples.FIX.replace("|", "\x01").encode(), samples.SESSION.encode()],
    event_file: [*_EVENT_FILES, *_PACKED, samples.HALTS.encode("utf-16")],
    packed_file: [
        as_zip({"a": samples.EVENTS, "b": samples.HALTS}),
        as_parquet(pyarrow.Table.from_pylist(_ROWS)),
    ],
    mapped_file: [foreign.RECORDS.encode(), samples.MAPPED_TABLE.encode()],
    avro_record: [_AVRO + b"\n\x08nbbo(2026-03-10T14:00:00Z\x06XYZ\x02\x04\x02\x00\x00"],
    symbol: [b"ABC PR L", b"ABCpL", b"ABC-L#", b"ABC_pl.N", b"BRK/B US Equity"],
    symbols_file: [samples.SYMBOLS.encode(), samples.SYMBOLS.replace(",", ";").replace(".", ",").encode()],
    settings_file: [samples.SETTINGS.encode(), foreign.SETTINGS.encode()],
}

if __name__ == "__main__":
    target = {target.__name__: target for target in SEEDS}[sys.argv[1]]
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(SEEDS[target]):
            save(Path(corpus), str(number), seed)
        atheris.Setup(
            [sys.argv[0], corpus, "-timeout=10", *sys.argv[2:]], lambda data: target(data, Path(scratch))
        )
        atheris.Fuzz()
