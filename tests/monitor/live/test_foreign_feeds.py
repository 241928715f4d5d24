"""`run` on a firm's own records, from confluent-kafka's producer and serializers."""

import json
from contextlib import closing

import confluent_kafka
import orjson
import pytest

from feeds.events import Heartbeat, Quote
from feeds.json.decode import decode_event
from feeds.json.encode import encode_event
from tests.feeds.files.reading import at, read, save
from tests.feeds.fix.messages import report
from tests.harness import foreign
from tests.harness.story import drift, opening
from tests.harness.tape_2018 import breach_records, expected_records, symbols_file, tape_files
from tests.harness.waiting import wait_for
from tests.monitor.replay.test_misreads import FOLDER


@pytest.fixture
def registry():
    with closing(foreign.StandInRegistry()) as stand_in:
        yield stand_in


@pytest.fixture(scope="module")
def tape():
    """Of the venues' own quotes only the Exchange's bear on a verdict; the NBBO is built from them all."""
    return [e for e in read(*tape_files()).events if type(e) is not Quote or e.venue == "N"]


def produce(site, events, serializers):
    site.create_topics()
    options = {"bootstrap.servers": site.kafka.bootstrap, "queue.buffering.max.messages": 0, "linger.ms": 50}
    producer, topics = confluent_kafka.Producer(options), site.kafka.input_topics
    for event in events:
        value = serializers[event.stream](foreign.as_record(event))
        producer.produce(topics[event.stream], value, event.symbol)
    for topic in topics:
        producer.produce(topic, encode_event(Heartbeat(events[-1].ts, "", "", 0)))
    assert not producer.flush(120)


def story(*events):
    return [decode_event(json.dumps(event).encode(), "", 0) for event in events]


def replayed(site, *options, **settings):
    arguments = ("--bootstrap", site.kafka.bootstrap, "--date", "2026-03-10", "--symbols", site.symbols)
    done = site.command("replay", *arguments, *options, "--json", **settings)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


@pytest.mark.parametrize("form", ["json", "avro"])
def test_the_2018_tape_gives_the_same_records(site, registry, tape, form):
    site.symbols = symbols_file()
    produce(
        site,
        tape,
        [*map(registry.serializer, foreign.AVRO_SCHEMAS)] if form == "avro" else [orjson.dumps] * 3,
    )
    worker = site.start(
        ready=False, config=foreign.settings_file(site.folder), schema_registry_url=registry.url
    )
    expected = expected_records()
    wait_for(lambda: len(breach_records(list(worker.alerts))) >= len(expected), lambda: worker.log, 200)
    assert breach_records(worker.alerts) == expected
    assert not worker.alerts.of(rule="unreadable_records")


def test_a_lane_waits_for_a_registry_that_is_down_and_says_so_and_drops_nothing(site, registry):
    events, config = story(*opening(), drift(1)), foreign.settings_file(site.folder)
    # Only the orders wait, so judging the rest without them would page falsely.
    produce(site, events, [registry.serializer(foreign.AVRO_SCHEMAS[0]), orjson.dumps, orjson.dumps])
    registry.status = 503
    worker = site.start(ready=False, config=config, schema_registry_url=registry.url)
    assert "answered 503" in worker.alerts.wait(rule="registry_unreachable")["evidence"]["cause"]
    assert "wait for a schema" in worker.get("/readyz")[1]
    assert not worker.alerts.of(kind="breach")

    registry.status = 200
    worker.alerts.wait(rule="registry_unreachable", state="resolved")
    assert worker.alerts.wait(kind="breach")["rule"] == "defined_limit"
    assert not site.read(site.kafka.dead_letters)
    again = replayed(site, "--config", config, schema_registry_url=registry.url)
    assert breach_records(again) == breach_records(worker.alerts)


def test_publish_maps_files_and_run_does_not_map_them_again(site):
    events, config = story(*opening(), drift(1)), foreign.settings_file(site.folder)
    lines = [
        [orjson.dumps(foreign.as_record(e)) for e in events if e.stream == stream] for stream in range(3)
    ]
    files = [
        save(site.folder, name, b"\n".join(each)) for name, each in zip(foreign.FILES, lines, strict=True)
    ]
    assert site.command("publish", *files, "--config", config).returncode == 0
    assert site.start(config=config).alerts.wait(kind="breach")["rule"] == "defined_limit"


def test_notations_units_gaps_and_a_coarser_tape_are_the_same_live_and_replayed(site):
    site.symbols.write_text("symbol,tier,prev_close,cadv,ppp\nXYZpA,1,100,2000000,0.25\n")
    sweep = (FOLDER / "sweep.fix").read_text().replace("55=XYZ", "55=XYZ|65=PRA").splitlines()
    numbered = [
        line.replace("37=", f"34={n}|37=", 1).encode() for n, line in zip((1, 2, 4, 5), sweep, strict=True)
    ]
    customers = report("150=0 37=9 55=XYZ 65=PRA 40=1 59=7 151=100 20008=1 60=20260310-19:55:01")
    site.send_raw(0, *numbered, customers, encode_event(Heartbeat(at("15:56:00"), "", "", 0)))
    for event in read(FOLDER / "micro-trades.csv", FOLDER / "micro-quotes.csv").events:
        site.send_raw(event.stream, encode_event(event).replace(b"XYZ", b"XYZ-A"))
    site.send_raw(2, encode_event(Heartbeat(at("15:56:00"), "", "", 0)))
    worker = site.start()
    worker.alerts.wait(rule="reentry")
    for alerts in (worker.alerts, replayed(site)):
        breaches = [alert for alert in alerts if alert["kind"] == "breach"]
        assert [alert["rule"] for alert in breaches] == ["prohibited_transaction", "reentry"]
        for alert in breaches:
            assert (alert["symbol"], alert["evidence"]["tape_tick_ns"]) == ("XYZpA", 1000)
            assert any("skipped message 3" in cause for cause in alert["evidence"]["suspect"])
