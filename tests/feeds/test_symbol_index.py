from hypothesis import given
from hypothesis import strategies as st

from feeds.symbol_index import ABSENT, SymbolIndex

SYMBOLS = st.text("AB.\0\x7f\x80é", max_size=11)


@given(st.lists(SYMBOLS, unique=True, max_size=300), st.lists(SYMBOLS))
def test_it_answers_as_a_dict_does(listed, others):
    index, numbers = SymbolIndex(listed), {symbol: number for number, symbol in enumerate(listed)}
    asked = [*listed, *others, *(symbol[1:] for symbol in listed)]
    assert [index.number(symbol) for symbol in asked] == [numbers.get(symbol, ABSENT) for symbol in asked]


def test_thousands_of_like_symbols_each_have_their_own_number():
    symbols = [f"SIM{number:04}" for number in range(30_000)]
    index = SymbolIndex(symbols[:20_000])
    assert list(map(index.number, symbols)) == [*range(20_000), *[ABSENT] * 10_000]
