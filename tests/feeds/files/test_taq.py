from datetime import date

import pytest

from feeds.errors import UnusableInput
from feeds.events import Heartbeat, Luld, Nbbo, Quote, Status, Trade, TradeCancel
from feeds.files.master import Security
from tests.feeds.files import samples
from tests.feeds.files.reading import at, read, save
from tests.harness.market_data import market_data

TRADES = "DATE,TIME_M,EX,SYM_ROOT,TR_SCOND,SIZE,PRICE,TR_CORR,TR_SEQNUM\n"
QUOTES = "DATE,TIME_M,EX,SYM_ROOT,BID,BIDSIZ,ASK,ASKSIZ,QU_COND\n"
DAILY = "Time|Exchange|Symbol|Trade Volume|Trade Price|Participant Timestamp\n"


@pytest.fixture
def table(tmp_path):
    return lambda text, name="taq.csv", **options: read(save(tmp_path, name, text), **options)


def best(events):
    return [(event.bid / 1e6, event.ask / 1e6) for event in events if type(event) is Nbbo]


def test_daily_taq_trades_take_their_date_from_the_name_and_their_time_from_the_participant(table):
    assert table(samples.DAILY_TRADES + "END|20260310|2|||||\n", "TRADE_20260310").events == [
        Trade(at("09:30:01.0001"), "BRK.B", "", 0, 480_500_000, 2000, "N", "O", "N:52983525165932"),
        Trade(at("10:00:00"), "XYZ", "", 0, 41_100, 0.1, "D", "@  I", "D:7"),
    ]


@pytest.mark.parametrize(
    ("participant", "expected"),
    [("095959000000000", "09:59:59"), ("095958999999999", "10:00:00"), ("", "10:00:00"), ("NaT", "10:00:00")],
)
def test_a_participant_time_more_than_a_second_off_gives_way_to_the_tapes(table, participant, expected):
    (trade,) = table(f"{DAILY}100000000000000|N|XYZ|1|10|{participant}\n", "t_20260310").events
    assert trade.ts == at(expected)


@pytest.mark.parametrize(
    "text",
    [
        "0 days 09:59:59.123456789",
        "0D09:59:59.123456789",
        "95959123456789.0",
        "35999.123456789",
        "35999123456789",
        "2026-03-10 13:59:59.123456789+00:00",
        "2026.03.10D13:59:59.123456789Z",
    ],
)
def test_times_are_read_as_pandas_sas_and_kdb_save_them(table, text):
    (trade,) = table(f"{DAILY}095959500000000|N|XYZ|1|10|{text}\n", "t_20260310").events
    (alone,) = table(f"{DAILY}{text}|N|XYZ|1|10|\n", "t_20260310").events
    assert trade.ts == alone.ts == at("09:59:59.123456789")


@pytest.mark.parametrize("text", ["34200", "34200.0", "34200000000000"])
def test_a_count_from_midnight_is_not_taken_for_a_time_before_the_tape_starts(table, text):
    assert table(f"{DAILY}{text}|N|XYZ|1|10|\n", "t_20260310").events[0].ts == at("09:30:00")


@pytest.mark.parametrize(
    "text", ["?", "9.59591E+13", "2026-03-10 09:59:59.1", "10MAR2026:09:59:59.1", "1 days 09:59:59"]
)
def test_a_participant_time_that_cannot_be_read_is_not_replaced_by_the_tapes(table, text):
    found = table(f"{DAILY}100000000000000|N|XYZ|1|10|{text}\n", "t_20260310")
    assert not found.events
    assert found.problems[0].startswith("t_20260310:2: participant t")
    assert repr(text) in found.problems[0]


def test_a_file_with_no_date_anywhere_asks_for_one(table):
    with pytest.raises(UnusableInput, match=r"taq\.csv: .*give --date"):
        table(samples.DAILY_TRADES)
    assert table(samples.DAILY_TRADES, date=date(2026, 1, 5)).events[1].ts == at("10:00:00", "2026-01-05")


def test_one_date_is_not_forced_on_files_of_different_days(tmp_path):
    days = [save(tmp_path, f"TRADE_2026031{n}", samples.DAILY_TRADES) for n in (0, 1)]
    with pytest.raises(UnusableInput, match="different days"):
        read(*days, date=date(2026, 3, 10))


@pytest.mark.parametrize(
    "day", ["20260313", "2026-03-13", "3/13/2026", "13/03/2026", "13.03.26", "13MAR2026"]
)
@pytest.mark.parametrize("clock", ["13:05:07.25", "1:05:07.250 PM", "130507250", "130507250000000"])
def test_dates_and_times_are_read_in_any_plain_spelling(table, day, clock):
    (trade,) = table(f"{TRADES}{day},{clock},N,XYZ,,1,10,0,1\n").events
    assert trade.ts == at("13:05:07.25", "2026-03-13")


def test_a_date_that_could_be_two_days_is_settled_by_another_row_or_the_flag(table):
    text = f"{TRADES}03/10/2026,10:00:00,N,XYZ,,1,10,0,1\n03/11/2026,10:00:00,N,XYZ,,1,10,0,2\n"
    assert (
        table(text).problems[0].startswith("taq.csv:2: date '03/10/2026' could be 2026-03-10 or 2026-10-03")
    )
    expected = [at("10:00:00"), at("10:00:00", "2026-03-11")]
    assert [trade.ts for trade in table(text, date=date(2026, 3, 10)).events] == expected
    assert table(text + "03/13/2026,10:00:00,N,XYZ,,1,10,0,3\n").events[0].ts == expected[0]


def test_the_flag_does_not_fold_two_mirrored_dates_into_one(table):
    text = f"{TRADES}03/10/2026,10:00:00,N,XYZ,,1,10,0,1\n10/03/2026,10:00:00,N,XYZ,,1,10,0,2\n"
    assert len(table(text, date=date(2026, 3, 10)).problems) == 2


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("20260310,34200.5,N,XYZ,,1,10,0,1", "time '34200.5' is not a time of day"),  # among clock times
        ("20260310,30:00.1,N,XYZ,,1,10,0,1", "time '30:00.1' is not a time of day"),
        ("20260310,9.30001E+13,N,XYZ,,1,10,0,1", "is not a time of day"),
        ("20260310,24:00:00,N,XYZ,,1,10,0,1", "is not a time of day"),
        ("46091,10:00:00,N,XYZ,,1,10,0,1", "date '46091' is not a date"),
        ("20260310,10:00:00,NYSE,XYZ,,1,10,0,1", "venue 'NYSE' is not a tape letter"),
        ("20260310,10:00:00,N,XYZ,,1,,0,1", "price is missing"),
        ("20260310,10:00:00,N,XYZ,,1,-10,0,1", "price -10.0 is not between"),
        ("20260310,10:00:00,N,XYZ,,1,10,99,1", "correction code 99"),
        ("20260310,10:00:00,N,XYZ,regular way,1,10,0,1", "sale condition 'REGULAR WAY'"),
        ("20260310,10:00:00,N,XYZ\0,,1,10,0,1", "a character that no ticker has"),
        ("20260310,10:00:00,N,*,,1,10,0,1", "cannot be market-wide"),
        ("20260310,10:00:00,N,XYZ,,1,1,234.50,0,1", "the row has 10 fields and the header has 9"),
        ("20260310,10:00:00,N,XY", "the row has 4 fields"),
    ],
)
def test_a_bad_row_is_named_and_the_next_is_read(table, row, cause):
    found = table(f"{TRADES}{row}\n20260310,10:00:01,N,XYZ,,1,10,0,2\n")
    (problem,) = found.problems
    assert problem.startswith("taq.csv:2: ")
    assert cause in problem
    assert [trade.place for trade in found.placed] == [3]


@pytest.mark.parametrize(
    ("stamp", "cause"), [("2026-03-10 10:00:00", "has no time zone"), ("1773151200000", "like milliseconds")]
)
def test_a_whole_timestamp_needs_a_zone_and_nanoseconds(table, stamp, cause):
    found = table(f"DT,EX,SYMBOL,SIZE,PRICE\n{stamp},N,XYZ,1,10\n")
    assert not found.events
    assert cause in found.problems[0]


def test_a_suffix_with_no_root_is_not_a_symbol(table):
    found = table(samples.WRDS_TRADES.replace("BRK", ""))
    assert "taq.csv:2: symbol ''" in found.problems[0]
    assert {event.symbol for event in found.events} == {"NA"}


def test_a_missing_column_stops_the_command_and_names_its_titles(table):
    with pytest.raises(UnusableInput, match=r"taq\.csv:1: .*no venue column \(EX, EXCHANGE"):
        table("DATE,TIME_M,SYM_ROOT,SIZE,PRICE\n")


@pytest.mark.parametrize(("original", "cancel"), [("07", "11"), ("08", "10")])
def test_a_cancel_record_cancels_the_trade_with_its_terms(table, original, cancel):
    rows = [f"N,XYZ,,100,10,{original},1", "N,XYZ,,100,10,00,2", f"N,XYZ,,100,10,{cancel},3"]
    events = table(TRADES + "".join(f"20260310,10:00:0{n},{row}\n" for n, row in enumerate(rows))).events
    assert [type(event) for event in events] == [Trade, Trade, TradeCancel]
    assert events[0].id == events[2].id != events[1].id


def test_a_corrected_trade_counts_once_at_its_corrected_price(table):
    text = f"{TRADES}20260310,10:00:00,N,XYZ,,100,10.1,01,1\n20260310,10:05:00,N,XYZ,,100,101,12,2\n"
    assert [trade.price for trade in table(text).events] == [10_100_000]


def test_an_id_that_a_spreadsheet_made_a_decimal_is_the_same_id(table):
    assert table(samples.WRDS_TRADES.replace(",2\n", ",2.0\n", 1)).events == table(samples.WRDS_TRADES).events


def test_the_nbbo_is_the_best_of_each_venues_latest_firm_quote_that_day(table):
    rows = [
        "20260310,10:00:00,N,XYZ,10,1,11,1,R",
        "20260310,10:00:01,P,XYZ,10.1,1,0,0,",
        "20260310,10:00:02,Z,XYZ,9,1,12,1,R",  # changes nothing
        "20260310,10:00:03,P,XYZ,10.5,1,10.6,1,N",  # not firm, so P's bid is gone
        "20260311,10:00:00,Z,XYZ,8,1,0,0,R",
    ]
    assert best(table(QUOTES + "\n".join(rows)).events) == [(10, 11), (10.1, 11), (10, 11), (8, 0)]


STATUSES = "Time|Exchange|Symbol|Bid_Price|Bid_Size|Offer_Price|Offer_Size|Quote_Condition|"
STATUSES += (
    "Security_Status_Indicator|Quote_Cancel_Correction|LULD_BBO_Indicator\n093000|N|XYZ|10|1|11|1|R|||\n"
)


def statuses(events):
    return [event.status for event in events if type(event) is Status]


@pytest.mark.parametrize(
    ("row", "nbbo", "told"),
    [
        ("N|XYZ|12|0|14|0| |G||", (10, 11), []),
        ("N|XYZ|9|0|12|0| |9||", (10, 11), []),
        ("N|XYZ|12|0|14|0| |D||", (0, 0), ["halt"]),
        ("N|XYZ|0|0|0|0| |M||", (0, 0), ["pause"]),
        ("N|XYZ|0|0|0|0|P|||", (0, 0), ["halt"]),
        ("N|XYZ|0|0|0|0| |T||", (0, 0), ["resume"]),
        ("P|XYZ|0|0|0|0| |X||", (10, 11), []),
        ("P|XYZ|10.5|1|0|0|Y|||", (10.5, 11), []),
        ("P|XYZ|10.5|0|10.6|1|R|||", (10, 10.6), []),
        ("P|XYZ|10.5|1|10.6|1|R||B|", (10, 11), []),
        ("P|XYZ|10.5|1|10.6|1|R|||A", (10, 10.6), []),
    ],
)
def test_only_firm_quotes_make_the_nbbo_and_only_the_primary_venue_halts(table, row, nbbo, told):
    found = table(f"{STATUSES}100000|{row}\n", "q_20260310")
    assert (best(found.events)[-1], statuses(found.events), found.problems) == (nbbo, told, [])


def test_bands_and_pauses_come_from_status_rows(table):
    events = table(samples.STATUS_QUOTES + "20260310,9:46:00,N,XYZ,0,0,0,0,,,?,\n")
    assert events.events[0] == Luld(at("09:29:59.5"), "XYZ", "", 0, 9_000_000, 11_000_000)
    assert statuses(events.events) == ["pause", "resume"]
    assert events.problems == ["taq.csv:6: security status '?' is not one of TAQ's"]


def test_indications_during_a_halt_do_not_begin_it_again(table):
    rows = "100000|N|XYZ|0|0|0|0| |P||\n100500|N|XYZ|12|0|14|0| |P||\n"
    assert statuses(table(STATUSES + rows, "q_20260310").events) == ["halt"]


def test_monthly_taqs_mode_says_what_a_row_is(table):
    rows = ["N,10,11,1,1,10", "P,10.5,10.6,1,1,3", "N,12,14,0,0,7", "N,12,13,1,1,12"]
    text = "".join(f"XYZ,20100310,10:00:0{n},{row}\n" for n, row in enumerate(rows))
    events = table("SYMBOL,DATE,TIME,EX,BID,OFR,BIDSIZ,OFRSIZ,MODE\n" + text).events
    assert events[0].opening
    assert (best(events), statuses(events)) == ([(10, 11), (0, 0), (12, 13)], ["halt", "resume"])


@pytest.mark.parametrize("step", [1, -1])
def test_an_nbbo_files_newest_row_stands_whatever_the_venues_clocks_say(table, step):
    rows = ["093001000100000|XYZ|10|11|093001000075000\n", "093001000200000|XYZ|10.5|11|093000999850000\n"]
    text = "Time|Symbol|Best_Bid_Price|Best_Offer_Price|Participant_Timestamp\n" + "".join(rows[::step])
    assert best(table(text, "n_20260310").events) == [(10.5, 11)]


def test_trades_with_the_quote_beside_them_are_trades(table):
    text = "DATE,TIME_M,EX,SYM_ROOT,SIZE,PRICE,BID,OFR\n20260310,9:30:00,N,XYZ,100,10,9,11\n"
    assert [type(event) for event in table(text).events] == [Trade]


def test_a_quotes_condition_is_found_under_a_plain_title(table):
    text = QUOTES.replace("QU_COND", "COND") + "20260310,09:30:00,N,XYZ,10,1,11,1,O\n"
    assert table(text).events[0].opening


@pytest.mark.parametrize(("day", "shares"), [("20251031", 120), ("20251103", 3)])
def test_quote_sizes_were_round_lots_until_november_2025(tmp_path, day, shares):
    quotes = save(tmp_path, "q.csv", f"{QUOTES}{day},10:00:00,N,XYZ,10,3,11,3,R\n")
    quote = read(quotes, save(tmp_path, "master", samples.MASTER)).events[0]
    assert (quote.bid_size, quote.ask_size) == (shares, shares)


def test_an_nbbo_file_has_the_say_and_quotes_add_what_it_leaves_out(tmp_path):
    quotes = save(tmp_path, "BBO_20260310", samples.DAILY_QUOTES)
    nbbo = save(tmp_path, "NBBO_20260310", samples.DAILY_NBBO)
    assert best(read(quotes).events) == [(10.03, 10.57), (10.04, 10.57)]
    assert (
        best(read(quotes, nbbo).events) == best(read(nbbo, quotes).events) == [(10.03, 10.57), (10.04, 10.5)]
    )


def test_the_master_gives_round_lots_and_types(table):
    assert table(samples.MASTER + "END|20260310|3\n").tape.master == {
        "XYZ": Security(40, "etp"),
        "ABC.W": Security(100, "warrant"),
        "BRK.B": Security(10, "stock"),
    }


def test_rows_of_other_symbols_are_counted_and_the_latest_moves_the_clock(table):
    rows = [("150000", "AAA"), ("100000", "BBB"), ("100000", "XYZ"), ("150001", "ZZZ")]
    text = DAILY + "".join(f"{clock}000000000|N|{symbol}|1|10|\n" for clock, symbol in rows)
    found = table(text, "t_20260310", symbols={"XYZ"})
    assert [(type(event), event.ts) for event in found.events] == [
        (Trade, at("10:00:00")),
        (Heartbeat, at("15:00:01")),
    ]
    assert found.tape.skipped == 3


def test_nyses_own_files_are_read_whole():
    found = read(*sorted(market_data("daily-taq-2026").iterdir()))
    assert not found.problems
    assert sum(type(event) is Quote for event in found.events) == 72
    assert sum(type(event) is Trade for event in found.events) == 33
    (opening,) = [event for event in found.events if type(event) is Quote and event.opening]
    assert (opening.ts, opening.bid_size) == (at("09:30:01.189283378", "2026-04-01"), 1000)
    assert found.tape.master["ZEOW.W"] == Security(100, "warrant")
