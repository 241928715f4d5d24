from hypothesis import given
from hypothesis import strategies as st

from feeds.symbol_index import ABSENT, SymbolIndex

SYMBOLS = st.text("AB.\0\x7f\x80é", max_size=11)


@given(st.lists(SYMBOLS, unique=True, max_size=300), st.lists(SYMBOLS))
def test_each_listed_symbol_has_its_own_number_and_no_other_has_any(listed, others):
    check(listed, {*others, *(symbol[1:] for symbol in listed)} - set(listed))


def test_thousands_of_like_symbols():
    symbols = [f"SIM{number:04}" for number in range(30_000)]
    check(symbols[:20_000], symbols[20_000:])


def check(listed, others):
    index = SymbolIndex(listed)
    assert len(set(map(index.number, listed)) & set(range(index.size))) == len(listed)
    assert set(map(index.number, others)) <= {ABSENT}
