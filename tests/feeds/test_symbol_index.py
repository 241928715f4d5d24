import pytest
from hypothesis import given
from hypothesis import strategies as st

from feeds import symbol_index
from feeds.symbol_index import ABSENT, SymbolIndex

SYMBOLS = st.text("AB.\0\x7f\x80é", max_size=11)


@pytest.fixture(autouse=True, scope="module")
def as_if_compiled():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(symbol_index, "IS_COMPILED", True)
        yield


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
