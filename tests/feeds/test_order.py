from hypothesis import given
from hypothesis import strategies as st

from feeds.events import Nbbo
from feeds.order import merged

STAMPS = st.lists(st.integers(0, 6)).map(sorted)


@given(STAMPS, STAMPS)
def test_merging_is_a_stable_sort(first, second):
    first, second = (
        [Nbbo(ts, name, "", 0, 0, 0) for ts in each] for name, each in (("A", first), ("B", second))
    )
    assert merged(first, second) == sorted(first + second, key=lambda event: event.ts)
