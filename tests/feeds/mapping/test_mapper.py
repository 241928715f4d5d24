import json

import pytest
from msgspec.structs import replace

from feeds.errors import Unreadable, UnusableInput
from feeds.events import Fill, Nbbo, Trade
from feeds.files.ordered import OrderedTape
from feeds.fix import FixSettings
from feeds.json.decode import MAX_EVENT_BYTES, decode_event
from feeds.mapping.mapper import Mapper
from feeds.mapping.settings import InputMapping
from tests.feeds.files.reading import TABLE_FORMS, at, read, resaved, save
from tests.harness import foreign

TS = at("10:00:00.123456")
FIELDS = {"ts": "t", "symbol": "s", "bid": "q.b", "ask": "q.a"}


def mapped(record, **keys):
    mapping = InputMapping(**{"fields": FIELDS, "constants": {"type": "nbbo"}} | keys)
    return Mapper(mapping).from_json(json.dumps({"t": TS, "s": "XYZ"} | record).encode(), "", 0)


def test_the_worked_mapping_reads_its_records_as_the_page_says(tmp_path):
    files = [save(tmp_path, *each) for each in zip(foreign.FILES, foreign.RECORDS.splitlines(), strict=True)]
    mappings = foreign.settings(tmp_path).mapping
    found = read(*files, mappings=mappings)
    assert not found.problems
    assert found.events == [decode_event(line.encode(), "", 0) for line in foreign.READ_AS.splitlines()]
    options = {"date": None, "symbols": None, "fix": FixSettings(), "on_unreadable": print}
    with OrderedTape(files, mappings=mappings, **options) as tape:
        assert [event for batch in tape.batches() for event in batch] == found.placed


def test_an_action_may_have_fields_of_its_own_or_be_ignored(tmp_path):
    mapper, fill = (
        Mapper(foreign.settings(tmp_path).mapping.orders),
        Fill(TS, "XYZ", "", 0, "a", True, 10**7, 5, "add"),
    )
    record = foreign.as_record(fill)
    record["order"] |= {"px": 1, "left": 2}
    assert mapper.from_object(record, "", 0) == fill
    assert mapper.from_object({"hdr": {"kind": "PENDING"}}, "", 0) is None


@pytest.mark.parametrize(
    ("stamp", "keys"),
    [
        (TS // 1000, {"time_unit": "us"}),
        (str(TS // 1000), {"time_unit": "us"}),
        (TS / 10**9, {"time_unit": "s"}),
        (TS / 10**6, {"time_unit": "ms"}),
        (f"{TS // 10**9}.123456000", {"time_unit": "s"}),
        ("2026-03-10T14:00:00.123456Z", {"time_zone": "Asia/Tokyo"}),
        ("2026-03-10 10:00:00.123456", {"time_zone": "America/New_York"}),
        ("2026.03.10D14:00:00.123456000", {"time_zone": "UTC"}),
        ("10:00:00.123456", {"constants": {"type": "nbbo", "date": "2026-03-10"}}),
    ],
)
def test_a_time_is_read_in_its_unit_and_zone(stamp, keys):
    assert mapped({"t": stamp}, **keys).ts == TS


@pytest.mark.parametrize("bid", [1005001, 1005001.0, "1005001"])
def test_a_scaled_price_is_exact(bid):
    for quote, ask in (
        ({"b": bid}, 0),
        ({"b": bid, "a": 1010000}, 101_000_000),
    ):  # the long way and the short
        assert mapped({"q": quote}, price_scale=10_000) == Nbbo(TS, "XYZ", "", 0, 100_500_100, ask)


@pytest.mark.parametrize("record", [{}, {"q": None}, {"q": {"b": None}}])
def test_what_a_record_lacks_is_absent(record):
    assert mapped(record) == Nbbo(TS, "XYZ", "", 0, 0, 0)


def test_numbers_and_lists_can_be_enumerated_and_a_suffix_added():
    fields = {"ts": "t", "symbol": "s", "suffix": "x", "price": ("a.b",), "venue": "v", "conditions": "c"}
    values = {"venue": {"10": "N"}, "conditions": {"14": "F", "37": "I", "0": ""}}
    record = {"x": "B", "a.b": 1, "v": 10, "c": [14, 0, 37]}
    event = mapped(record, fields=fields, values=values, constants={"type": "trade", "size": 100})
    assert event == Trade(TS, "XYZ.B", "", 0, 1_000_000, 100, "N", "FI")


@pytest.mark.parametrize(
    ("record", "keys", "cause"),
    [
        ({"t": TS // 10**6, "q": {"b": 1, "a": 2}}, {}, r'fits time_unit = "ms" \(mapped from t\)'),
        ({"t": float(TS)}, {}, "neither a whole number nor text"),
        ({"t": "2026-03-10 10:00:00"}, {}, "has no time zone"),
        ({"t": None}, {}, r"`ts` \(mapped from t\)"),
        ({"s": 5}, {}, r"symbol: .* \(mapped from s\)"),
        ({"q": {"b": -1, "a": 1}}, {"price_scale": 100}, r"bid -0.01 is not between .* \(mapped from q.b\)"),
        ({"q": {"b": True, "a": 1}}, {"price_scale": 100}, r"bid: .* \(mapped from q.b\)"),
        ({"q": 5}, {}, r"not of the mapping's shape: .*\$.q"),
        (
            {"k": "Z"},
            {"fields": FIELDS | {"type": "k"}, "values": {"type": {"Q": "nbbo"}}},
            "type 'Z' is not among",
        ),
        ({"k": "ignore"}, {"fields": FIELDS | {"type": "k"}}, "type 'ignore' is not one of"),
        ({"pad": "x" * MAX_EVENT_BYTES}, {}, "over the limit"),
    ],
)
def test_a_record_that_does_not_fit_is_refused_with_its_path(record, keys, cause):
    with pytest.raises(Unreadable, match=cause):
        mapped(record, **keys)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('bid = "', 'bidd = "', "unknown key 'bidd'; the nearest is bid"),
        ('B = "buy"', 'B = "long"', "gives side 'long', which is not one of buy, sell"),
        ('constants = { type = "order" }', "", "needs type"),
        ("when.fill", "when.filled", "the nearest is fill"),
        ('venue = "top.ex"', 'venue = "top"', "takes top both as a value"),
        ('venue = "top.ex"', f'venue = "{"a." * 16}b"', "1 to 16 names"),
        ('files = ["top-*"]', 'time_zone = "New York"', "not a zone"),
    ],
)
def test_a_wrong_mapping_stops_the_start_with_its_line(tmp_path, old, new, cause):
    with pytest.raises(UnusableInput, match=rf"site\.toml:\d+: \[mapping\] .*{cause}"):
        foreign.settings(tmp_path, foreign.SETTINGS.replace(old, new))


TABLE = "hdr.kind,hdr.time_us,sym,top.px.0,top.px.1,top.qty.0,top.qty.1,top.ex,top.cond\n"
TABLE += f"NBBO,{TS // 1000},NA,1005000.5,,,,,\n"


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_a_table_is_mapped_by_its_titles_however_it_was_saved(tmp_path, form):
    found = read(
        save(tmp_path, "TOP-1.csv", resaved(TABLE, form)), mappings=foreign.settings(tmp_path).mapping
    )
    assert (found.events, found.problems) == ([Nbbo(TS, "NA", "", 0, 100_500_050, 0)], [])


def test_a_table_that_lacks_a_mapped_column_is_refused(tmp_path):
    path = save(tmp_path, "top-1.csv", TABLE.replace("top.px.0", "bid"))
    with pytest.raises(UnusableInput, match=r"top-1\.csv:1: the mapping needs one column 'top\.px\.0'"):
        read(path, mappings=foreign.settings(tmp_path).mapping)


def test_a_file_that_two_mappings_name_is_refused(tmp_path):
    mappings = foreign.settings(tmp_path).mapping
    with pytest.raises(UnusableInput, match="two mappings"):
        read(save(tmp_path, "top-1", TABLE), mappings=replace(mappings, trades=mappings.quotes))


def test_a_file_in_which_no_quote_has_a_mapped_side_is_reported(tmp_path):
    path = save(tmp_path, "top-1", (foreign.RECORDS.splitlines()[2] + "\n") * 30)
    assert not read(path, mappings=foreign.settings(tmp_path).mapping).problems
    wrong = foreign.settings(tmp_path, foreign.SETTINGS.replace("top.px.1", "top.offer")).mapping
    assert read(path, mappings=wrong).problems == [
        "top-1:1: none of its 30 quotes has ask where the mapping says"
    ]
