"""What `check` says of records in Kafka."""

import json
import time

import pytest
from msgspec.structs import replace

from feeds.events import Nbbo, NewOrder, Trade
from monitor.config.feed_checks import feed_findings
from tests.harness import foreign
from tests.harness.cases import listing

pytestmark = pytest.mark.site(partitions=2)


def send(site, *symbols, key=None):
    ts = (time.time_ns() // 10**9 - 5) * 10**9
    for symbol in symbols:
        events = [
            NewOrder(ts + 1000, symbol, "", 0, "b1", True, 100, 93_000_000),
            Trade(ts + 1_000_000, symbol, "", 0, 100_000_000, 100, "N"),
            Nbbo(ts, symbol, "", 0, 100_000_000, 101_000_000),
        ]
        for event in events:
            site.send_raw(
                event.stream, json.dumps(foreign.as_record(event)).encode(), key=key or symbol.encode()
            )


def lines(site, old="", new="", symbols=("XYZ",)):
    settings = replace(foreign.settings(site.folder, foreign.SETTINGS.replace(old, new)), kafka=site.kafka)
    return [" ".join(each) for each in site.call(feed_findings(settings, {s: listing(s) for s in symbols}))]


def has(found, start, *words):
    return any(line.startswith(start) and all(word in line for word in words) for line in found)


def test_check_shows_how_each_feed_is_understood(site):
    send(site, "XYZ")
    done = site.command("check", "--symbols", site.symbols, "--config", foreign.settings_file(site.folder))
    found = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert done.returncode == 0, done.stdout
    assert has(found, "ok orders read as", '"action":"new"', '"price":93.0', '"side":"buy"')
    assert has(found, "ok orders stamped in microseconds")
    assert has(found, "ok trades stamped in milliseconds")
    assert has(found, "note quotes", "tape_tick")
    assert has(found, "ok trades", "on the partitions that murmur2 gives")
    assert has(found, "note rules", "no quote of the primary venue", "reentry")
    assert not has(found, "note rules", "no nbbo")
    delay = next(line for line in found if "s later" in line).partition("stamps are ")[2].split()[0]
    assert 4 < float(delay) < 60


def test_each_kind_of_wrong_mapping_fails(site):
    send(site, "XYZ")
    assert not has(lines(site), "FAIL")
    assert has(lines(site, '"us"', '"ms"'), "FAIL trades", 'fits time_unit = "us"', "hdr.time_us")
    assert has(lines(site, "10000", "100"), "FAIL orders", "price_scale")
    assert has(lines(site, "top.px.0", "top.bid"), "FAIL quotes", "top.bid (for bid)")
    assert has(lines(site, 'B = "buy", ', ""), "FAIL orders", "side 'B'")


def test_keys_that_do_not_fit_the_partitioner_fail_and_near_misses_are_named(site):
    symbols = ("XYZ", "ABC", "DEF", "GHI", "BRK.B")
    send(site, *symbols[:-1], "BRK-B", key=b"one key")
    found = lines(site, symbols=symbols)
    assert has(found, "FAIL quotes", "on the wrong partition")
    assert has(found, "note feeds", "BRK-B for BRK.B")
