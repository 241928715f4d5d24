import pytest

from feeds.errors import UnusableInput
from feeds.events import Status
from tests.feeds.files import samples
from tests.feeds.files.reading import at, read, save
from tests.harness.market_data import market_data


def statuses(found):
    return [(event.ts, event.symbol, event.status) for event in found.events if type(event) is Status]


def heartbeat(folder, ts):
    return save(folder, "events.jsonl", f'{{"type":"heartbeat","ts":{ts}}}\n')


def of_the_day(folder, *rows, header=samples.HALTS):
    text = "\n".join([header.partition("\n")[0], *rows])
    found = read(save(folder, "halts.csv", text), heartbeat(folder, at("10:00:00")))
    assert not found.problems
    return statuses(found)


@pytest.mark.parametrize("resume", ["See Subsequent Halt,See Subsequent Halt", ","])
@pytest.mark.parametrize("day", ["2026-03-04", "2026-03-10"])
def test_the_next_halts_resume_ends_a_halt_that_has_none(tmp_path, resume, day):
    rows = [f"{day},09:43:00,XYZ,,,News pending,{day},11:00:00", f"{day},09:38:00,XYZ,,,Halt,{resume}"]
    today = [
        (at("09:38:00"), "XYZ", "halt"),
        (at("09:43:00"), "XYZ", "halt"),
        (at("11:00:00"), "XYZ", "resume"),
    ]
    assert of_the_day(tmp_path, *rows) == (today if day == "2026-03-10" else [])


def test_a_resume_within_a_longer_halt_does_not_end_it(tmp_path):
    rows = ["2026-03-10,09:38:00,XYZ,,,News,2026-03-10,12:00:00", "2026-03-10,09:40:00,XYZ,,,News,,09:45:00"]
    assert [ts for ts, _, status in of_the_day(tmp_path, *rows) if status == "resume"] == [at("12:00:00")]


@pytest.mark.parametrize("rest", ["LULD Pause,,", "News Pending,2026-03-06,"])
def test_an_old_pause_or_a_halt_with_only_a_resume_date_is_over(tmp_path, rest):
    assert not of_the_day(tmp_path, f"2026-03-04,15:55:00,XYZ,,,{rest}")


def test_nasdaqs_codes_tell_a_suspension_and_a_market_wide_halt(tmp_path):
    rows = ["03/10/2026,09:00:00,XYZ,NYSE,H10,,,", "03/10/2026,09:35:00,,,MWC1,03/10/2026,,09:50:00"]
    assert of_the_day(tmp_path, *rows, header=samples.NASDAQ_HALTS) == [
        (at("09:00:00"), "XYZ", "suspend"),
        (at("09:35:00"), "*", "halt"),
        (at("09:50:00"), "*", "resume"),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><rss/>', "DOCTYPE"),
        ("<rss><item/></rss>", "not Nasdaq Trader's"),
        (samples.HALTS_FEED[:-20], "not XML"),
        ("<rss>\n" + ("x" * 65_535 + "\n") * 257, "over the limit of 16 MiB"),
    ],
    ids=["entities", "another feed", "cut short", "too large"],
)
def test_other_xml_is_refused(tmp_path, text, cause):
    with pytest.raises(UnusableInput, match=cause):
        read(save(tmp_path, "halts.xml", text))


@pytest.mark.parametrize("form", ["HALTS", "NASDAQ_HALTS", "HALTS_FEED"])
def test_each_source_gives_each_halt_once_with_its_resume(tmp_path, form):
    assert statuses(read(save(tmp_path, "halts.csv", getattr(samples, form)))) == [
        (at("19:50:00", "2026-03-09"), "XYZ", "halt"),
        (at("09:00:00"), "XYZ", "resume"),
        (at("13:26:47"), "BRK.B", "pause"),
        (at("13:32:00"), "BRK.B", "resume"),
    ]


def test_an_overnight_halt_is_in_force_when_the_replayed_day_begins(tmp_path):
    found = read(
        save(tmp_path, "halts.csv", samples.HALTS), heartbeat(tmp_path, at("10:00:00")), symbols={"XYZ"}
    )
    assert statuses(found) == [(at("00:00:00"), "XYZ", "halt"), (at("09:00:00"), "XYZ", "resume")]


def test_halts_of_other_days_do_not_stretch_the_replay(tmp_path):
    halts = save(tmp_path, "halts.csv", samples.HALTS)
    for day in ("2026-03-06", "2026-03-11"):
        assert not statuses(read(halts, heartbeat(tmp_path, at("10:00:00", day))))


def test_another_symbols_halt_does_not_move_the_clock(tmp_path):
    found = read(
        save(tmp_path, "halts.csv", samples.HALTS), heartbeat(tmp_path, at("10:00:00")), symbols={"XYZ"}
    )
    assert found.events[-1].ts == at("10:00:00")


def test_a_halt_stands_when_its_resume_is_unreadable(tmp_path):
    found = read(
        save(tmp_path, "halts.csv", samples.HALTS.replace("13:32:00", "13:00:00")), symbols={"BRK.B"}
    )
    assert found.problems == ["halts.csv:2: the resume time is before the halt time"]
    assert statuses(found) == [(at("13:26:47"), "BRK.B", "pause")]


def test_nyses_own_downloads_are_read_whole():
    found = read(*sorted(market_data("halts").iterdir()), symbols={"PW", "WSO.B"})
    assert not found.problems
    assert statuses(found)[:4] == [
        (at("12:59:23", "2026-06-02"), "WSO.B", "pause"),
        (at("13:17:47", "2026-06-02"), "WSO.B", "resume"),
        (at("19:50:47", "2026-06-02"), "PW", "halt"),
        (at("09:00:00", "2026-06-03"), "PW", "resume"),
    ]
