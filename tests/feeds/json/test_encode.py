import pytest

from feeds import events
from feeds.fix.report import SHOWS_ALL
from feeds.json.decode import decode_event
from feeds.json.encode import encode_event
from feeds.rows import KINDS

TS = 1_773_151_200_000_000_001
HEAD = (TS, "BRK.B", "file", 3)
EVENTS = [
    events.NewOrder(*HEAD, "a", False, 100, 1, 0, True, "closing_d"),
    events.NewOrder(*HEAD, "a", True, 100, 0, order_type="market"),
    events.Replace(*HEAD, "a", 99_999_999_999_999, 0, SHOWS_ALL, "b"),
    events.Replace(*HEAD, "a"),
    events.Cancel(*HEAD, 'a"\n'),
    events.Fill(*HEAD, "a", False, 8_200_000, 5, "remove", "e", True),
    events.Bust(*HEAD, "", "e"),
    events.Trade(*HEAD, 41_100, 0.0, "N", "@ O", "N:1"),
    events.TradeCancel(*HEAD, "N:1"),
    events.TradeCancel(*HEAD, "1", "N"),
    events.Quote(*HEAD, "N", 1, 2),
    events.Imbalance(*HEAD, "buy", 1, 2, 3, "reopen"),
    events.Status(TS, "*", "file", 3, "halt", "Level 1"),
    events.Nbbo(*HEAD, 0, 1_005_000),
    events.Quote(*HEAD, "N", 1, 2, 100, 0, True),
    events.Doubt(*HEAD, "messages 3 to 4 are missing"),
    events.Luld(*HEAD, 0, 2),
    events.Imbalance(*HEAD, "none", 1, 0, 0),
    events.Heartbeat(TS, "", "file", 3, True),
]


def test_conditions_that_grow_in_capitals_can_still_be_published():
    trade = decode_event(encode_event(events.Trade(*HEAD, 1, 1, "N", "ß" * 200)), "file", 3)
    assert decode_event(encode_event(trade), "file", 3) == trade


@pytest.mark.parametrize("kind", [kind for kind in KINDS.values() if kind is not events.Reported])
def test_every_kind_of_event_comes_back_as_it_was_written(kind):
    written = [event for event in EVENTS if type(event) is kind]
    assert written
    assert [decode_event(encode_event(event), "file", 3) for event in written] == written
