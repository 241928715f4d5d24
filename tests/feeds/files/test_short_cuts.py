"""What makes TAQ quick changes no event and no verdict."""

from random import Random

import pytest

from feeds.events import DOLLAR, Nbbo, NewOrder, Quote, Trade
from feeds.files import taq_quotes
from feeds.files.sorter import Room
from feeds.files.tape import Tape
from feeds.files.taq_quotes import QuoteReader
from feeds.fix import FixSettings
from feeds.json.encode import encode_event
from monitor.config.settings import Settings
from monitor.engine.core import Engine
from state.listing import Listing
from tests.feeds.files.reading import at, read, save

HEADER = (
    "Date|Time|Exchange|Symbol|Suffix|Bid_Price|Bid_Size|Offer_Price|Offer_Size|Quote_Condition|"
    "National_BBO_Ind|Source_Of_Quote|LULD_BBO_Indicator|Participant_Timestamp|Security_Status_Indicator"
)
ODD_CELLS = (
    *(
        "",
        " ",
        "0",
        "00",
        "1",
        "4",
        "G",
        "N",
        "n",
        "O",
        "P",
        "T",
        "B",
        "NA",
        ".",
        ".5",
        "5.",
        "-1",
        "1e2",
        "1,234",
    ),
    *(
        "1.234",
        "99.1234567",
        "123456789",
        "1" * 13,
        "9:30:05",
        "09:30:05.",
        "9:30:60",
        "24:00:00",
        "09:30:05.1",
    ),
    *(
        "9:30:05.1234567891",
        "093005",
        "093065000000000",
        "093005000000000",
        "20260308",
        "20260311",
        "x|y",
        "é",
    ),
)


def rows(seed, odd_share):
    draw = Random(seed)
    for symbol in ("XYZ", "ABC"):
        for number in range(300):
            clock = f"0930{number * 200_000_000 + draw.randrange(10**8):011}"
            colons = f"9:30:{clock[4:6]}.{clock[6:]}"
            bid, ask = draw.choice([0, 90, 99.5, 100, 100.01, 112]), draw.choice([0, 100.1, 100.125, 113])
            cells = [
                "20260310",
                draw.choice([clock, colons]),
                draw.choice("NPZ"),
                symbol,
                "",
                bid,
                draw.randrange(5),
            ]
            cells += [
                ask,
                200,
                "R",
                draw.choice("AG4"),
                draw.choice("CN"),
                "",
                draw.choice([clock, colons, ""]),
                " ",
            ]
            if draw.random() < odd_share:
                cells[draw.randrange(len(cells))] = draw.choice(ODD_CELLS)
            yield list(map(str, cells))


def as_table(rows, quote=""):
    return "\n".join([HEADER, *("|".join([f"{quote}{row[0]}{quote}", *row[1:]]) for row in rows)])


@pytest.fixture
def in_place(monkeypatch):
    monkeypatch.setattr(taq_quotes, "IS_COMPILED", True)


@pytest.mark.usefixtures("in_place")
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("official", [False, True])
def test_rows_read_in_place_give_what_rows_read_the_long_way_give(tmp_path, seed, official):
    nbbo = "Date|Time|Symbol|Best_Bid_Price|Best_Offer_Price\n20260310|093000000000000|XYZ|100|101\n"
    others = [save(tmp_path, "nbbo", nbbo)] * official
    plain = read(save(tmp_path, "quotes", as_table(rows(seed, 0.3))), *others)
    quoted = read(save(tmp_path, "quotes", as_table(rows(seed, 0.3), quote='"')), *others)
    assert plain.placed == quoted.placed
    assert [each.split()[0] for each in plain.problems] == [each.split()[0] for each in quoted.problems]
    assert len(plain.problems) > 20


@pytest.mark.uncompiled
@pytest.mark.usefixtures("in_place")
def test_only_a_symbols_first_row_takes_the_long_way(tmp_path, monkeypatch):
    taken, add = [], QuoteReader.add
    monkeypatch.setattr(QuoteReader, "add", lambda *given: (taken.append(given[-1]), add(*given)))
    read(save(tmp_path, "quotes", as_table(rows(1, 0))))
    assert taken == [2, 302]


@pytest.mark.parametrize("seed", range(4))
def test_the_nbbo_is_the_best_of_each_venues_latest_quote(tmp_path, seed):
    latest, best, expected = {"XYZ": {}, "ABC": {}}, {}, []
    events = read(save(tmp_path, "quotes", as_table(rows(seed, 0)))).events
    for quote in (event for event in events if type(event) is Quote):
        venues = latest[quote.symbol] = latest[quote.symbol] | {quote.venue: quote}
        now = max(q.bid for q in venues.values()), min((q.ask for q in venues.values() if q.ask), default=0)
        if best.get(quote.symbol) != now:
            expected.append(Nbbo(quote.ts, quote.symbol, "", 0, *now))
        best[quote.symbol] = now
    assert [event for event in events if type(event) is Nbbo] == expected


@pytest.mark.parametrize("seed", range(4))
def test_other_venues_quotes_can_be_left_out_and_the_sort_merged_by_a_second_process(tmp_path, seed):
    head = at("09:30:00"), "XYZ", "", 0
    opening = NewOrder(*head, "bid", True, 100, 85 * DOLLAR), Trade(*head, 100 * DOLLAR, 100, "N")
    paths = [
        save(tmp_path, "quotes", as_table(rows(seed, 0))),
        save(tmp_path, "opening", b"\n".join(map(encode_event, opening))),
    ]

    def judged(is_quick):
        listings = [Listing(symbol, 1, 100 * DOLLAR, 10**6) for symbol in ("XYZ", "ABC")]
        engine = Engine(listings, Settings().rules, Settings().limits)
        options = {"date": None, "symbols": None, "on_unreadable": pytest.fail, "room": Room(held_bytes=1)}
        with Tape(paths, fix=FixSettings(), **options) as tape:
            tape.only_venues, tape.reads_ahead = {"XYZ": "N", "ABC": "T"} if is_quick else {}, is_quick
            for batch in tape.batches():
                engine.apply(batch)
        assert bool(tape.left_out) == is_quick
        return engine.take_alerts(), engine.day_so_far(), engine.applied + tape.left_out

    assert judged(is_quick=True) == judged(is_quick=False)
    assert judged(is_quick=False)[0]
