"""What mapped input costs, in CPU time."""

import io
import json
import resource
import subprocess
import sys
import time
from types import SimpleNamespace

import fastavro
import orjson

from feeds.events import Cancel, Fill, Nbbo, NewOrder, Quote, Replace, Trade
from feeds.fix import FixSettings
from feeds.json.encode import encode_event
from feeds.kafka.cursor import Cursor
from feeds.kafka.decoder import RecordDecoder
from feeds.registry.schemas import Schemas
from feeds.simulator.load import load_mix, load_symbols_csv
from tests.bench.common import START_NS, SYMBOLS, row
from tests.harness import foreign
from tests.harness.worker import COMMAND

EVENTS = 200_000
KINDS = (NewOrder, Replace, Cancel, Fill, Trade, Nbbo, Quote)


def cpu_seconds(work):
    """The least of three runs, child processes included."""

    def now():
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    def once():
        began = now()
        work()
        return now() - began

    return min(once() for _ in range(3))


def decoding(values, mappings, schemas=None):
    batches = [[SimpleNamespace(offset=0, timestamp=0, key=None, value=v) for v in each] for each in values]

    def work():
        for stream, records in enumerate(batches):
            refuse, cursor = lambda refusal: sys.exit(refusal.cause), Cursor("topic", 0, stream)
            decoder = RecordDecoder(cursor, FixSettings(), 0, refuse, mappings[stream], schemas)
            for start in range(0, len(records), 500):
                decoder.events(records[start : start + 500], 1 << 62)

    return cpu_seconds(work)


def replaying(folder, names, values, *options):
    for name, lines in zip(names, values, strict=True):
        (folder / name).write_bytes(b"\n".join(lines))
    command = [*COMMAND, "replay", *names, "--symbols", "symbols.csv", *options]
    return cpu_seconds(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))


def as_avro(stream, records):
    schema = fastavro.parse_schema(json.loads(foreign.AVRO_SCHEMAS[stream]))
    for record in records:
        out = io.BytesIO()
        fastavro.schemaless_writer(out, schema, record)
        yield stream.to_bytes(5) + out.getvalue()


def mapped_input(folder, count):
    events = [event for event in load_mix(SYMBOLS, count, START_NS, 100_000, seed=1) if type(event) in KINDS]
    streams = [[event for event in events if event.stream == stream] for stream in range(3)]
    own = [list(map(encode_event, each)) for each in streams]
    records = [list(map(foreign.as_record, each)) for each in streams]
    theirs = [list(map(orjson.dumps, each)) for each in records]
    mappings, schemas = foreign.settings(folder).mapping.by_stream(), Schemas(has_registry=True)
    for stream, schema in enumerate(foreign.AVRO_SCHEMAS):
        schemas.add(stream, "AVRO", [schema])
    (folder / "symbols.csv").write_text(load_symbols_csv(SYMBOLS))

    def compare(what, seconds, unmapped):
        row(what, f"{seconds / len(events) * 1e6:.2f} µs an event, {seconds / unmapped:.2f} of unmapped")

    unmapped = replaying(folder, "abc", own)
    compare("Replay, unmapped", unmapped, unmapped)
    compare("Replay, mapped", replaying(folder, foreign.FILES, theirs, "--config", "site.toml"), unmapped)
    unmapped = decoding(own, [None] * 3)
    compare("Decoding alone, unmapped", unmapped, unmapped)
    compare("Decoding alone, mapped JSON", decoding(theirs, mappings), unmapped)
    avro = [list(as_avro(stream, each)) for stream, each in enumerate(records)]
    compare("Decoding alone, mapped Avro", decoding(avro, mappings, schemas), unmapped)


def measure(broker, folder):
    mapped_input(folder, EVENTS)
