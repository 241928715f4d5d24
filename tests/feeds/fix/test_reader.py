from itertools import permutations
from pathlib import Path

import msgspec
import pytest

from feeds.errors import Unreadable, UnusableInput
from feeds.events import Bust, Cancel, Doubt, Fill, NewOrder, Replace
from feeds.fix import FixReader, FixSettings, looks_like_fix
from feeds.fix.saved import STATE_VERSION
from feeds.symbols import Directory, Listed
from tests.feeds.fix.messages import TS, report

HEAD = (TS, "XYZ", "log", 1)
TEN = 10_000_000
NEW = "150=0 37=o1 11=c1 17=e1 44=10 151=500"
FILL = "150=1 37=o1 11=c1 17=e2 31=10 32=100 151=400 9730=A"
SAMPLES = Path(__file__).parent / "samples"


def follow(reader, *messages):
    return [event for fields in messages for event in reader.read(report(fields), "log", 1)]


def fail(place, cause):
    raise Unreadable(cause)


def new_reader(on_unreadable=fail, listed=None, **settings):
    return FixReader(FixSettings(**settings), on_unreadable, Directory(listed))


def events_of(*messages, **settings):
    return follow(new_reader(**settings), *messages)


def told_of(*messages, **settings):
    told = []
    return events_of(*messages, on_unreadable=lambda _, cause: told.append(cause), **settings), told


def left(events):
    """Shares left of each order, when the events apply in order of time."""
    book = {}
    for event in sorted(events, key=lambda event: event.ts):
        if type(event) is NewOrder:
            book[event.order_id] = event.qty
        elif event.order_id in book:
            shares = book.pop(event.order_id)
            if type(event) is Fill and shares > event.qty:
                book[event.order_id] = shares - event.qty
            elif type(event) is Replace:
                book[event.new_order_id or event.order_id] = event.qty or shares
    return book


@pytest.mark.parametrize("separator", [b"\x01", b"|", b" | ", b"^A"])
@pytest.mark.parametrize("prefix", [b"", b"20260310-14:00:00.001 : ", b"[2026-03-10 10:00:00] IN "])
def test_a_message_is_read_with_any_separator_and_prefix(separator, prefix):
    raw = prefix + report(NEW).replace(b"\x01", separator)
    assert looks_like_fix(raw)
    assert new_reader().read(raw, "log", 1) == [NewOrder(*HEAD, "o1", True, 500, TEN)]


def test_a_json_event_that_quotes_fix_is_not_fix():
    assert not looks_like_fix(b' {"type":"order","raw":"8=FIX.4.2|35=8"}')


def test_one_bad_message_in_a_record_does_not_lose_the_others():
    told = []
    reader = FixReader(FixSettings(), lambda *problem: told.append(problem))
    events = reader.read(report(NEW) + report(FILL)[:40] + report(FILL), "orders[0]", 7)
    assert [type(event) for event in events] == [NewOrder, Fill]
    assert [place for place, _ in told] == ["orders[0]:7"]


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ("54=2", {"buy": False}),
        ("54=5", {"buy": False}),
        ("54=6", {"buy": False}),
        ("55=BRK 65=B", {"symbol": "BRK.B"}),
        ("111=100", {"display_qty": 100}),
        ("111=0", {"display_qty": None}),
        ("18=N", {"display_qty": 0}),
        ("18=M 111=100", {"display_qty": 0}),
        ("59=3", {"ioc": True}),
        ("59=2", {"display_qty": 0, "order_type": "limit"}),
        ("59=2 40=1 44=", {"order_type": "moo"}),
        ("59=7", {"order_type": "loc"}),
        ("59=7 40=1 44=", {"order_type": "moc"}),
        ("40=1 44=", {"order_type": "market", "price": 0}),
        *[(tags, {"display_qty": 0}) for tags in ("18=L", "9416=7", "9416=9", "9416=I", "336=1", "9303=E")],
        *[(tags, {"display_qty": None}) for tags in ("18=f", "9416=A", "9416=L", "336=6", "40=7", "9202=3")],
        ("40=P 18=R 9416=D", {"display_qty": 0}),
        ("9202=2", {"order_type": "auction_liquidity"}),
        ("59=7 9416=L", {"order_type": "closing_d"}),
        ("59=7 9416=M", {"order_type": "closing_d"}),
        ("59=7 9416=8", {"order_type": "closing_io"}),
        ("40=P 18=R 20004=9.5 20006=0", {"price": 9_500_000, "display_qty": None}),
        ("20004=9.5 20006=1", {"price": 9_490_000}),
        ("20004=1 20006=1", {"price": 999_900}),
        ("54=2 20004=10.5 20006=1", {"price": 10_510_000}),
        ("20004=10.05 20006=1", {"price": TEN}),
        ("20004=0", {"price": TEN}),
        ("38=900", {"qty": 500}),
        ("151= 38=300", {"qty": 300}),
        ("20010=20260310-14:00:00.000000007", {"ts": TS + 7}),
        (f"20010={TS + 7}", {"ts": TS + 7}),
    ],
)
def test_a_new_order_takes_its_terms_from_the_tags(fields, expected):
    (order,) = events_of(f"{NEW} {fields}")
    assert {name: getattr(order, name) for name in expected} == expected


@pytest.mark.parametrize(
    "fields",
    [
        *(f"150={kind}" for kind in "A6E8IMLJGH"),
        *("20=3", "35=9", "35=0", "35=D", "150=G 39=G 19=e1", "150=2 31=10 32=500 151=0 30003=Y"),
        "150=8 37=NONE 151=0",  # of a second order with the same client id
    ],
)
def test_pending_states_rejects_and_other_messages_change_nothing(fields):
    assert events_of(NEW, f"{NEW} 17=e2 {fields}", FILL) == events_of(NEW, FILL)


@pytest.mark.parametrize("ending", "34C")
def test_an_order_ends_when_done_cancelled_or_expired(ending):
    assert events_of(NEW, f"150={ending} 37=o1 17=e2")[1:] == [Cancel(*HEAD, "o1")]


def test_a_chain_of_client_ids_follows_an_order_to_each_new_id():
    replaces = ["150=5 37=o2 11=c2 41=c1 17=e2 44=11 151=300", "150=5 11=c3 41=c2 17=e3 44=11 151=200"]
    assert events_of(NEW, *replaces, "150=4 11=c4 41=c3 17=e4")[1:] == [
        Replace(*HEAD, "o1", 11_000_000, 300, None, "o2"),
        Replace(*HEAD, "o2", 11_000_000, 200),
        Cancel(*HEAD, "o2"),
    ]


def test_a_late_cancel_of_the_old_id_leaves_the_replacement_alive():
    events = events_of(NEW, "150=5 37=o2 11=c2 41=c1 17=e2 44=11 151=500", "150=4 37=o1 11=c1 17=e3")
    assert events[-1] == Cancel(*HEAD, "o1")


def test_a_replace_of_an_order_from_before_the_log_enters_it():
    assert events_of("150=5 37=o2 41=c1 44=10 151=300") == [NewOrder(*HEAD, "o2", True, 300, TEN)]


@pytest.mark.parametrize("client_id", ["c1", ""])
def test_a_replenishment_is_the_same_order_under_a_new_id(client_id):
    refill = f"150=0 20007=2 37=o2 11={client_id} 17=e3 44=10 151=400"
    events = events_of(f"{NEW} 111=100", FILL, refill, f"{FILL} 37=o2 11= 17=e4 151=300", "150=4 37=o2 17=e5")
    assert [type(event) for event in events] == [NewOrder, Fill, Fill, Cancel]
    assert {event.order_id for event in events} == {"o1"}


@pytest.mark.parametrize("mark", ["43=Y", "97=Y", ""])
def test_a_repeat_does_not_count_twice(mark):
    assert events_of(NEW, FILL, f"{NEW} {mark}", f"{FILL} {mark}") == events_of(NEW, FILL)


def test_a_resend_of_what_was_never_seen_counts():
    assert events_of(NEW, f"{FILL} 43=Y")[1] == Fill(*HEAD, "o1", True, TEN, 100, "add", "e2")


def test_ids_start_afresh_each_day():
    tomorrow = "60=20260311-14:00:00.000"
    assert len(events_of(NEW, FILL, f"{NEW} {tomorrow}", f"{FILL} {tomorrow}")) == 4


def test_the_exchanges_count_of_shares_left_mends_a_missed_fill():
    assert events_of(NEW, f"{FILL} 151=250")[2:] == [Replace(*HEAD, "o1", None, 250)]
    assert events_of(NEW, f"{FILL} 150=2 151=0")[2:] == [Cancel(*HEAD, "o1")]


def test_a_bust_names_the_fill_that_it_reverses():
    assert events_of(NEW, FILL, f"{FILL} 17=e3 20=1 19=e2")[2:] == [Bust(*HEAD, "o1", "e2")]


def test_a_correction_moves_only_the_position_and_can_itself_be_busted():
    corrected, busted = f"{FILL} 17=e3 20=2 19=e2 32=60 9730=R", "20=1 17=e4 19=e3"
    bust, fill, second_bust = events_of(NEW, FILL, corrected, busted)[2:]
    assert (bust.exec_id, fill.qty, fill.liquidity) == ("e2", 60, "routed")
    assert fill.order_id != "o1"
    assert second_bust.exec_id == fill.exec_id != "e2"


@pytest.mark.parametrize(
    ("fields", "liquidity"),
    [("9730=AB", "add"), ("9730=r", "remove"), ("9730=AUC", "auction"), ("9730= 851=2", "remove")],
)
def test_liquidity_goes_by_the_longest_code_in_the_settings_and_then_by_the_standard_tag(fields, liquidity):
    (fill,) = events_of(f"{FILL} {fields}", liquidity_auction=("AU",))
    assert fill.liquidity == liquidity


def test_a_fill_of_unknown_liquidity_is_reported_and_still_moves_the_book():
    told = []
    doubt, fill = follow(FixReader(FixSettings(), lambda _, cause: told.append(cause)), f"{FILL} 9730=Z")
    assert (doubt.why, fill.liquidity) == (told[0], "routed")
    assert "'Z' matches none of the [fix] liquidity_* settings" in told[0]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (f"{NEW} 55=", "tag 55"),
        (f"{NEW} 55=*", "tag 55"),
        (f"{NEW} 54=Z", "tag 54"),
        (f"{NEW} 44=", "tag 44"),
        (f"{NEW} 44=1,5", "tag 44"),
        (f"{NEW} 151=1.5", "tag 151"),
        (f"{NEW} 150=Z", "tag 150"),
        (f"{NEW} 60=", "tag 60"),
        (f"{NEW} 20010=1773151200000", "tag 20010: .* milliseconds"),
        (f"{NEW} 60=2026-03-10T10:00:00", "tag 60: .* no time zone"),
        (f"{FILL} 32=0", "LastShares"),
        (f"{FILL} 20=1", "tag 19"),
    ],
)
def test_a_bad_message_is_refused_by_its_tag(fields, cause):
    with pytest.raises(Unreadable, match=cause):
        events_of(fields)


def test_a_message_that_is_cut_short_is_not_read_as_fewer_shares():
    with pytest.raises(Unreadable, match="cut short"):
        new_reader().read(report(NEW).partition(b"151=50")[0] + b"151=50", "log", 1)


def test_dropping_a_live_order_at_the_limit_is_reported():
    told = []
    reader = FixReader(FixSettings(max_orders=1), lambda _, cause: told.append(cause))
    follow(reader, f"{NEW} 60=20260309-14:00:00.000", NEW)
    assert not told
    follow(reader, f"{NEW} 37=o2 11=c2 17=e2")
    assert "([fix] max_orders), so XYZ order 'o1'" in told[0]


@pytest.mark.parametrize("unit", ["20008=1", "20008=2", "20008=4", "20008=5", "528=A", "528=Q", "54=8"])
def test_another_units_order_is_passed_over_to_its_end(unit):
    later = [FILL, "150=5 37=o2 11=c2 41=c1 17=e3 44=11 151=400", "150=4 37=o2 17=e4", "20=1 37=o2 19=e2"]
    assert events_of(f"{NEW} {unit} 9416=?", *later) == []


@pytest.mark.parametrize(
    ("role", "settings", "counted"),
    [("dmm", {}, "3"), ("slmm", {}, "24"), ("dmm", {"dmm_units": ("3", "4")}, "34")],
)
def test_the_unit_that_counts_goes_by_the_symbols_role(role, settings, counted):
    orders = [f"{NEW} 37={unit} 17={unit} 20008={unit}" for unit in "12345"]
    events = events_of(*orders, listed={"XYZ": Listed(role)}, **settings)
    assert "".join(event.order_id for event in events) == counted


def test_units_may_be_told_apart_by_another_tag():
    orders = [f"{NEW} 115=DMMA 20008=1", f"{NEW} 37=o2 17=e2 115=AGCY 20008=3"]
    assert left(events_of(*orders, unit_tag=115, dmm_units=("DMMA",))) == {"o1": 500}


def test_another_unit_may_use_the_same_client_id():
    events = events_of(f"{NEW} 20008=3", f"{NEW} 37=o2 17=e2 20008=1", "150=4 37=o2 11=c2 41=c1 20008=1")
    assert left(events) == {"o1": 500}


@pytest.mark.parametrize(
    "tag", ["18", "40", "59", "336", "9202", "9303", "9416", "9478", "20006", "20007", "20008", "528", "150"]
)
def test_an_unknown_value_earns_no_credit_and_is_a_doubt(tag):
    (doubt, *orders), (cause,) = told_of(f"{NEW} {tag}=Z")
    assert cause.startswith(f"tag {tag} (")
    assert doubt == Doubt(*HEAD, cause)
    assert all(order.display_qty == 0 for order in orders)


def test_a_peg_with_no_working_price_is_a_doubt_but_not_unreadable():
    doubt, order = events_of(f"{NEW} 40=P 18=R")
    assert "tag 20004" in doubt.why
    assert (order.price, order.display_qty) == (TEN, None)


@pytest.mark.parametrize(("market", "liquidity"), [("XNYS", "remove"), ("ARCX", "routed")])
def test_only_a_fill_on_the_primary_venue_can_aggress(market, liquidity):
    assert events_of(f"{FILL} 9730=R 30={market}")[0].liquidity == liquidity


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ("150=8 151=0", {}),
        ("150=8 39=8 151=", {}),
        ("150=C 151=200", {"o1": 200}),
        ("150=4 151=500", {}),
        ("150=I 151=200", {"o1": 200}),
        ("150=0 20007=2 37=o2 151=300", {"o1": 300}),
        ("150=1 31=10 32=500 9730=A 151=300", {"o1": 300}),
    ],
)
def test_tag_151_has_the_last_word(fields, expected):
    assert left(events_of(NEW, f"{NEW} 17=e2 60=20260310-14:00:01 {fields}")) == expected


def test_an_order_that_is_acknowledged_with_nothing_left_does_not_rest():
    assert left(events_of(f"{NEW} 38=500 151=0")) == {}


@pytest.mark.parametrize("one_instant", [True, False])
@pytest.mark.parametrize(
    ("last", "expected"),
    [(f"{FILL} 17=e4 151=200", {"o1": 200}), ("150=4 37=o1 17=e4 151=0", {})],
)
def test_what_is_left_is_the_same_in_whatever_order_the_reports_come(one_instant, last, expected):
    reports = [NEW, FILL, f"{FILL} 17=e3 151=300", last]
    stamped = [f"{fields} 60=20260310-14:00:0{0 if one_instant else n}" for n, fields in enumerate(reports)]
    for order in permutations(stamped):
        assert left(events_of(*order)) == expected, order


def test_replaces_that_come_out_of_order_leave_one_order():
    first = "150=5 37=o2 11=c2 41=c1 17=e2 44=11 151=300 60=20260310-14:00:01"
    second = "150=5 37=o3 11=c3 41=c2 17=e3 44=12 151=200 60=20260310-14:00:02"
    assert left(events_of(NEW, second, first)) == left(events_of(NEW, first, second)) == {"o3": 200}


def test_a_symbol_is_read_under_its_listed_name():
    assert events_of(f"{NEW} 55=ABC 65=PRL", listed={"ABCpL"})[0].symbol == "ABCpL"


def state_after_a_morning():
    reader = new_reader()
    follow(reader, NEW, FILL, f"{FILL} 17=e3 20=2 19=e2 32=60")
    return reader.save()


@pytest.mark.parametrize("version", [*range(1, STATE_VERSION + 1), "current"])
def test_saved_state_of_every_version_keeps_chains_repeats_and_corrections(version):
    reader = new_reader()
    current = version == "current"
    reader.load(state_after_a_morning() if current else (SAMPLES / f"state-v{version}.msgpack").read_bytes())
    assert follow(reader, f"{FILL} 43=Y", "20=1 17=e4 19=e3 11=c1", "150=4 11=c2 41=c1 17=e5") == [
        Bust(*HEAD, "o1", f"e3/{TS}"),
        Cancel(*HEAD, "o1"),
    ]


@pytest.mark.parametrize(
    ("data", "cause"), [(msgspec.msgpack.encode([99, "x"]), "version 99"), (b"\x94\x01\x91", "damaged")]
)
def test_saved_state_that_cannot_be_used_is_refused(data, cause):
    with pytest.raises(UnusableInput, match=cause):
        new_reader().load(data)
