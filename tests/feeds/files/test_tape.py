import bz2
import gzip
import random
import tempfile
import tracemalloc

import pytest
import zstandard

from feeds.errors import UnusableInput
from feeds.events import Cancel, Nbbo, NewOrder, Trade
from feeds.files.sorter import Room
from feeds.files.tape import Tape
from feeds.fix import FixSettings
from feeds.json.decode import MAX_EVENT_BYTES
from feeds.json.encode import encode_event
from tests.feeds.files import samples
from tests.feeds.files.reading import at, read, save

CRAMPED = Room(held_bytes=1, block_bytes=60, fan_in=3)


def shuffled_events(count, instants):
    chance, start = random.Random(count), at("10:00:00")
    makers = (
        lambda ts, n: Cancel(ts, "XYZ", "", 0, str(n)),
        lambda ts, n: Trade(ts, "XYZ", "", 0, n + 1, 1, "N"),
        lambda ts, n: Nbbo(ts, "XYZ", "", 0, n, 0),
    )
    return [chance.choice(makers)(start + chance.randrange(instants), n) for n in range(count)]


def as_lines(events):
    return b"".join(encode_event(event) + b"\n" for event in events)


@pytest.mark.parametrize("instants", [1, 7, 10**6, 10**18])
@pytest.mark.parametrize("room", [Room(), CRAMPED], ids=["in memory", "on disk"])
def test_events_come_by_time_then_stream_then_position(tmp_path, instants, room):
    events = shuffled_events(1200, instants)
    paths = [save(tmp_path, str(n), as_lines(events[n : n + 30])) for n in range(0, 1200, 30)]
    expected = sorted(events, key=lambda event: (event.ts, event.stream))
    assert read(*paths, room=room).events == expected


def test_five_times_the_unsorted_input_takes_no_more_memory(tmp_path):
    room = Room(held_bytes=40_000, block_bytes=200, fan_in=3)  # so that both sizes reach the bound on runs

    def peak_bytes(count):
        path = save(tmp_path, "events", as_lines(shuffled_events(count, 10**9)))
        tracemalloc.start()
        try:
            options = {"date": None, "symbols": None, "on_unreadable": pytest.fail, "room": room}
            with Tape([path], fix=FixSettings(), **options) as tape:
                assert sum(map(len, tape.batches())) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(20_000) < 1.25 * peak_bytes(4_000)


def test_a_sort_on_disk_gives_batches_large_enough_to_publish(tmp_path):
    path = save(tmp_path, "events", as_lines(shuffled_events(10_000, 10**9)))
    options = {"date": None, "symbols": None, "on_unreadable": pytest.fail, "room": Room(held_bytes=200_000)}
    with Tape([path], fix=FixSettings(), **options) as tape:
        assert len(list(tape.batches())) < 10


def test_a_sort_with_nowhere_to_write_says_what_to_set(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(UnusableInput, match=r"cannot sort in .*gone: .*set TMPDIR"):
        read(save(tmp_path, "events", samples.EVENTS), room=CRAMPED)


def test_formats_are_told_by_content_and_may_be_mixed(tmp_path):
    texts = {"a.json": samples.WRDS_TRADES, "b.csv": samples.FIX, "c.gz": samples.EVENTS}
    paths = [save(tmp_path, name, text) for name, text in texts.items()]
    found = read(*paths)
    assert not found.problems
    assert len(found.events) == sum(len(read(path).events) for path in paths) == 14
    assert found.events == read(*paths, room=CRAMPED).events


@pytest.mark.parametrize(
    "text", [samples.EVENTS + samples.FIX, samples.FIX + samples.EVENTS], ids=["json", "fix"]
)
def test_one_file_may_hold_both_json_and_fix(tmp_path, text):
    found = read(save(tmp_path, "orders", text))
    assert not found.problems
    assert {event.symbol for event in found.events if type(event) is NewOrder} == {"XYZ", "BRK.B"}


def test_fix_logs_may_overlap_and_come_in_any_order(tmp_path):
    lines = samples.FIX.splitlines(keepends=True)
    late, early = save(tmp_path, "late", "".join(lines[3:])), save(tmp_path, "early", "".join(lines[:4]))
    assert read(late, early).events == read(save(tmp_path, "whole", samples.FIX)).events


def test_a_file_named_twice_is_read_once(tmp_path):
    path = save(tmp_path, "events", samples.EVENTS)
    (tmp_path / "link").symlink_to(path)
    assert read(path, tmp_path / "link", path).events == read(path).events


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    paths = []
    for folder in (tmp_path / "a", tmp_path / "b"):
        folder.mkdir()
        paths.append(save(folder, "events", samples.EVENTS))
    assert {event.source for event in read(*paths).placed} == set(map(str, paths))


def test_bad_lines_are_named_and_the_rest_is_read(tmp_path):
    long_line = b'{"pad":"' + b"x" * 2 * MAX_EVENT_BYTES + b'"}\n'
    found = read(save(tmp_path, "e", b"oops\r\n\n" + long_line + samples.EVENTS.encode() + b'{"type":"nb'))
    assert sorted(problem.split(": ")[0] for problem in found.problems) == ["e:1", "e:3", "e:9"]
    assert [event.place for event in found.placed] == [4, 5, 6, 7, 8]


@pytest.mark.parametrize("compress", [gzip.compress, zstandard.compress])
def test_a_compressed_file_that_is_cut_short_gives_what_it_has_and_says_so(tmp_path, compress):
    found = read(save(tmp_path, "e", compress(as_lines(shuffled_events(4000, 10**9)))[:-2000]))
    assert len(found.events) > 1000
    (problem,) = found.problems
    assert problem.startswith(f"e:{len(found.events) + 1}: ")
    assert "cut short" in problem


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('[\n  {"type": "nbbo"}\n]', "file:1: this is a JSON array"),
        ('{\n  "type": "nbbo"\n}', "one event a line"),
        (bz2.compress(b"{}"), "bzcat"),
        (b"PK\x03\x04rest", "the zip archive is damaged"),
        (b"\x1f\x8b\x08 not gzip at all, though", "the gzip data is"),
        (samples.SYMBOLS, "goes after --symbols"),
        ("20260310,10:00:00,N,XYZ,100,10\n", "file:1: not JSON Lines, FIX, TAQ with a header row"),
    ],
    ids=range(7),
)
def test_a_file_of_no_known_format_stops_the_command(tmp_path, content, cause):
    with pytest.raises(UnusableInput, match=cause):
        read(save(tmp_path, "file", content))


def test_a_mistyped_name_shows_before_anything_is_read(tmp_path):
    told = []
    with pytest.raises(UnusableInput, match="nope: cannot be read"):
        read(
            save(tmp_path, "e", samples.EVENTS),
            tmp_path / "nope",
            on_progress=lambda done, _: told.append(done),
        )
    assert not any(told)
