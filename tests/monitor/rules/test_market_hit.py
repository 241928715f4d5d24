import pytest

from tests.harness.cases import parse


def sweep(trades, quotes, fill=".123456789", settings=""):
    """The DMM lifts the offer at a new high and bids there. The tape shows that at these fractions."""
    rows = [
        (trades, "trade price=100.1 size=100 venue=N"),
        (quotes, "quote venue=N bid=100.1 bid_size=100 ask=100.3 ask_size=100"),
        (quotes, "nbbo bid=100.1 ask=100.3"),
        (fill, "fill x side=buy price=100.1 qty=100 liquidity=remove"),
    ]
    rows.sort(key=lambda row: (float(row[0]), not row[1].startswith("fill")))
    events = "".join(f"15:55:00{fraction} {event}\n" for fraction, event in rows)
    alerts = parse(f"{settings}\nuse rising\n{events}15:56:00 heartbeat").alerts()
    return {
        a.rule: a.evidence.get("tape_tick_ns") for a in alerts if a.kind == "breach" and a.state == "open"
    }


@pytest.mark.parametrize(
    ("trades", "quotes", "tick_ns"),
    [
        (".123456789", ".123456789", None),
        (".123456", ".123456", 1_000),
        (".123", ".123", 1_000_000),
        (".123", ".123456789", 1_000_000),
        (".123456789", ".123456", 1_000),
    ],
)
def test_a_fill_goes_first_within_a_coarser_feeds_tick(trades, quotes, tick_ns):
    assert sweep(trades, quotes) == {"prohibited_transaction": tick_ns, "reentry": tick_ns}


@pytest.mark.parametrize("tape", [".123456788", ".123455", ".122", ".0"])
def test_what_surely_came_before_the_fill_stays_before_it(tape):
    assert not sweep(tape, tape)


def test_the_setting_fixes_the_tick():
    assert sweep(".0", ".0", settings="set tape_tick=s")["reentry"] == 1_000_000_000
    assert not sweep(".123", ".123", settings="set tape_tick=ns")
