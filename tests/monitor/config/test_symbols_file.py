import csv

import openpyxl
import pytest

from feeds.errors import UnusableInput
from feeds.files.master import Security
from monitor.config.symbols_file import read_listings
from state.listing import Listing
from tests.feeds.files.reading import TABLE_FORMS, TEXT_FORMS, resaved, save
from tests.feeds.files.samples import SYMBOLS
from tests.harness.tape_2018 import symbols_file

HEADER = "symbol,tier,prev_close,cadv"
EXPECTED = [
    Listing("XYZ", 1, 100_000_000, 2_000_000, position=-1500, ppp=250_000),
    Listing("BRK.B", 1, 1_234_500_000, 4_100_000, round_lot=10, ppp=1_125_000),
    Listing("NA", 2, 951_200, 85_000, "warrant", position=2500),
    Listing("TRUE", 2, 12_000_000, 999_999, "etp", ppp=100_000),
]


@pytest.fixture
def listings(tmp_path):
    return lambda content, master=None: list(read_listings(save(tmp_path, "s.csv", content), master).values())


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("form", TEXT_FORMS | TABLE_FORMS)
def test_the_file_reads_the_same_however_it_was_saved(listings, form):
    assert listings(resaved(SYMBOLS, form)) == EXPECTED


def test_the_2018_file_reads_the_same_however_it_was_saved(listings):
    for form in TEXT_FORMS | TABLE_FORMS:
        found = listings(resaved(symbols_file().read_text(), form))
        assert found == [Listing("XXX", 1, 157_000_000, 4_000_000, ppp=250_000)], form


@pytest.mark.parametrize(
    "text",
    [
        'Ticker,LULD Tier,Prev Close ($),CADV,Type,Notes\nbrk b,Tier 1,"$1,234.50","4,100,000",ETF,a note\n',
        "Symbol;Tier;Prev Close;CADV;Type\nBRK/B;T1;1.234,50;4.100.000;Etp\n",
        "symbol\ttier\tprev_close\tcadv\ttype\n# a remark\nBRK.B\t1.0\t1\u202f234,5\t4.1E+06\tetn\n",
    ],
)
def test_values_are_read_as_people_type_them(listings, text):
    assert listings(text) == [Listing("BRK.B", 1, 1_234_500_000, 4_100_000, "etp")]


def test_a_workbook_is_read_though_excel_made_true_a_boolean(tmp_path):
    def cell(text):
        return float(text) if text[-1:].isdigit() else {"TRUE": True, "": None}.get(text, text)

    rows = [list(map(cell, row)) for row in csv.reader(SYMBOLS.splitlines())]
    path = workbook(tmp_path / "s.xlsx", notes=[["Read me"]], desk=[["Registered symbols"], [], *rows])
    assert list(read_listings(path).values()) == EXPECTED


def test_a_workbook_with_two_lists_is_not_guessed_at(tmp_path):
    rows = list(csv.reader(SYMBOLS.splitlines()))
    with pytest.raises(UnusableInput, match="'may' and 'june' both"):
        read_listings(workbook(tmp_path / "s.xlsx", may=rows, june=rows))


def test_the_master_fills_in_only_what_the_file_leaves_out(listings):
    master = {"A": Security(40, "etp"), "B": Security(40, "etp")}
    found = listings(f"{HEADER},round_lot,type\nA,1,5,9,,\nB,1,5,9,10,stock\nC,1,5,9,,\n", master)
    assert [(row.round_lot, row.type) for row in found] == [(40, "etp"), (10, "stock"), (100, "stock")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "1: the file is empty"),
        (f"{HEADER}\n", "1: there is no symbol under the header"),
        ("Title\nsymbol,tier,cadv\nA,1,9", "2: the header has no prev_close column"),
        (f"{HEADER},round_lto\nA,1,5,9,40", "1: unknown column 'round_lto'; did you mean round_lot"),
        (f"{HEADER},PPP (%)\nA,1,5,9,1", "1: .* is a percentage"),
        (f"{HEADER},Prev Close\nA,1,5,9,5", "1: there are two prev_close columns"),
        (f"{HEADER}\n\nA,3,5,9", "3: tier '3' is not one of 1, 2"),
        (f"{HEADER}\nA,1,5,", "2: cadv is empty"),
        (f"{HEADER}\nA,1,NaN,9", "2: prev_close 'NaN' is not a number"),
        (f"{HEADER}\nA,1,5,2M", "2: cadv '2M' is not a number"),
        (f"{HEADER}\n#N/A,1,5,9", "2: symbol '#N/A' is not a ticker"),
        (f"{HEADER}\nA B,1,5,9\nA.B,2,5,9", "3: A.B is also on line 2"),
        (f'{HEADER}\n"A,1,5,9\nB,1,5,9', "2: the row's quotes do not pair up"),
        (f"{HEADER}\nA,1,$1,234.50,9", "2: .*put quotes around a number"),
        (f"{HEADER},ppp\nA,1,$1,234.50,9,", "2: .*put quotes around a number"),
        (f"{HEADER},round_lot\nA,1,5,9,0", "2: round_lot '0' is not between"),
        (f"{HEADER},depth_shares\nA,1,5,9,100", "2: depth_guideline and depth_shares go together"),
        ("symbol;tier;prev_close;cadv\nA;1;1.234;9", "2: prev_close '1.234' could be 1.234 or 1234"),
        (b"PK\x03\x04 not a workbook", " not a workbook that can be read"),
    ],
)
def test_a_bad_file_is_refused_with_its_line_and_cause(listings, text, message):
    with pytest.raises(UnusableInput, match=rf"s\.csv:{message}"):
        listings(text)


@pytest.mark.parametrize("text", ["", "0", "0.00", "N/A"])
def test_a_new_listing_has_no_previous_close(tmp_path, text):
    (tmp_path / "s.csv").write_text(f"{HEADER}\nA,1,{text},9")
    assert read_listings(tmp_path / "s.csv")["A"].prev_close == 0
