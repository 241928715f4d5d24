from dataclasses import replace

import pytest

from feeds import events as ev
from feeds.packed import packed, unpacked
from feeds.rows import KINDS

HEAD = (1773151200000000123, "BRK.B", "quotes[1]", 2**40)
EVENTS = [
    ev.Nbbo(*HEAD, 0, 10**14),
    ev.Quote(*HEAD, "N", 1, 2, None, 0, True),
    ev.Quote(*HEAD, "P", 1, 2, 10**12),
    ev.Trade(*HEAD, 5, 0.1, "N", "@ O", "né"),
    ev.NewOrder(*HEAD, "o", True, 100, 5, 0, True, "moc"),
    ev.Replace(*HEAD, "o", None, 0),
    ev.Cancel(*HEAD, "o"),
    ev.Fill(*HEAD, "o", False, 5, 100, "add", "e", True),
    ev.Bust(*HEAD, "o", "e"),
    ev.TradeCancel(*HEAD, "t", "N"),
    ev.Status(*HEAD, "halt", "news"),
    ev.Luld(*HEAD, 1, 2),
    ev.Imbalance(*HEAD, "buy", 1, 2, 3, "close"),
    ev.Heartbeat(*HEAD, True),
    ev.Doubt(*HEAD, "why"),
    ev.Reported(*HEAD, b"8=FIX\xff", None),
]


@pytest.fixture(autouse=True, params=[False, True])
def either_form(request, monkeypatch):
    monkeypatch.setattr("feeds.packed.IS_COMPILED", request.param)


def test_every_kind_comes_back():
    assert set(map(type, EVENTS)) == set(KINDS.values())
    assert unpacked(packed(EVENTS)) == EVENTS


@pytest.mark.parametrize("source", ["", "q", "quotes[2]", "Quotes[1]", "quotes[1]0", "é" * 300])
def test_sources_that_differ_a_little_stay_apart(source):
    other = replace(EVENTS[0], source=source)
    events = [EVENTS[0], other, other, EVENTS[0], EVENTS[0], other]
    assert unpacked(packed(events)) == events
