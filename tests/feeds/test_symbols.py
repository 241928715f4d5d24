from itertools import combinations

import pytest

from feeds.symbols import Directory
from feeds.values import canonical_symbol

NOTATIONS = [
    "ABC,abc,ABC US Equity",
    "ABC PRL,ABCpL,ABC-L,ABC.PR.L,ABC/PRL,ABC-PL,ABC^L,ABC$L,ABC_pl.N,ABCPRL,ABC p L,ABC-PR-L,ABC/PL",
    "ABC PR,ABCp,ABC-,ABC_p",
    "ABC PRR,ABCpR,ABC-R",
    "ABC PRC,ABCpC,ABC-C",
    "ABC PRCL,ABCp/CL,ABC-*",
    "ABC PRAWI,ABCpAw,ABC-A#",
    "ABC WS,ABC/WS,ABC+,ABC-WT,ABC.W,ABC_t",
    "ABC WSA,ABC/WS/A,ABC+A,ABC-WTA",
    "ABC U,ABC/U,ABC=,ABC-UN",
    "ABC RT,ABCr,ABC^,ABC-RT,ABC.R",
    "ABC RTWI,ABCrw,ABC^#",
    "ABC WI,ABCw,ABC#",
    "ABC B,ABC/B,ABCb.N,ABC/B US Equity",
    "ABC BWI,ABC/Bw,ABC.B#",
]
SECURITIES = [list(map(canonical_symbol, line.split(","))) for line in NOTATIONS]


@pytest.mark.parametrize("spellings", SECURITIES, ids=lambda spellings: spellings[0])
def test_every_notation_gets_the_name_in_the_symbols_file(spellings):
    for listed in spellings:
        assert list(map(Directory([listed]).name, spellings)) == [listed] * len(spellings)


def test_securities_of_one_root_stay_apart():
    for ours, others in combinations(SECURITIES, 2):
        assert list(map(Directory(ours[:1]).name, others)) == others


def test_two_listed_spellings_of_one_security_each_keep_their_name():
    assert list(map(Directory(["ABCpL", "ABC.PRL"]).name, ["ABCpL", "ABC.PRL"])) == ["ABCpL", "ABC.PRL"]


@pytest.mark.parametrize(
    ("listed", "spelling"),
    [
        (["BRK.B"], "BRK-B"),
        (["BRK.B"], "BRKB"),
        (["BRK-B"], "BRK.B"),
        (["TpC"], "TPC"),
        (["ABC.WS"], "ABCW"),
        (["XYZ"], "XYZ.N"),
        (["AGM.A", "AGMpA"], "AGM-A"),
    ],
)
def test_an_ambiguous_notation_is_a_near_miss_until_an_alias_settles_it(listed, spelling):
    directory = Directory(listed)
    assert directory.name(spelling) == spelling
    assert directory.near_misses == dict.fromkeys(listed, spelling)
    assert Directory(listed, {spelling: listed[0]}).name(spelling) == listed[0]


def test_the_common_stock_is_no_near_miss_of_its_preferred():
    directory = Directory(["ABCp"])
    assert (directory.name("ABC"), directory.near_misses) == ("ABC", {})
