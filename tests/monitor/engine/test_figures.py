"""The daily figure: gaps, coverage, and what the day began with."""

from feeds.events import DOLLAR, MINUTE, SECOND
from state.records import Coverage, DayFigure
from state.security import security_at_start
from tests.harness.cases import judge, listing, parse


def last_day(text):
    case = parse(text)
    engine = case.engine()
    judge(engine, case.events)
    return (engine.take_closed_days() + engine.day_so_far())[-1]


def test_every_lapse_longer_than_zero_is_a_gap_even_under_the_grace_or_still_running():
    day = last_day("""
        use opened
        10:00:00 cancel b
        10:00:00.9 new b2 side=buy price=93 qty=100
        10:00:01 cancel b2
        10:00:01 new b3 side=buy price=93 qty=100
        10:00:02 cancel s
        10:00:05 heartbeat
    """)
    assert (day.gaps, day.uncovered_ns) == (2, 3_900_000_000)


def test_coverage_accounts_for_halts_late_feeds_and_doubts():
    day = last_day("""
        09:00:00 status status=halt
        09:29:00 new b side=buy price=100 qty=100
        09:29:00 new s side=sell price=101 qty=100
        09:40:00 trade price=100 size=5000 venue=N conditions=O
        09:41:00 nbbo bid=100 ask=100.1
        10:00:00 quote venue=N bid=99 ask=100.1
        10:00:30 quote venue=N bid=100 ask=100.1
        11:00:00 status status=pause
        11:01:00 status symbol=* status=halt
        11:05:00 status status=resume
        11:16:00 status symbol=* status=resume
        12:00:00 heartbeat
    """)
    assert day.coverage == Coverage(
        session_ns=390 * MINUTE,
        elapsed_ns=150 * MINUTE,
        halted_ns=26 * MINUTE,
        no_orders_ns=0,
        no_nbbo_ns=MINUTE,
        no_exchange_quote_ns=20 * MINUTE,
        doubted_ns=30 * SECOND,
        has_imbalance=False,
        doubts=("the DMM's book contradicts the Exchange's quote",),
    )


def test_a_symbol_can_be_started_from_what_was_carried_into_a_day():
    day = last_day("""
        symbol tier=2 position=100
        10:00:00 fill x side=sell price=1 qty=300 liquidity=routed
        16:00:01 trade price=0.5 size=900 venue=N conditions=6
        17:00:00 status status=suspend
        day 2026-03-12
        10:00:00 status status=resume
        11:00:00 fill y side=sell price=1 qty=1 liquidity=routed
    """)
    security = security_at_start(listing(tier=2, position=100), day)
    assert (security.position.shares(), security.position.date) == (-200, "2026-03-10")
    assert (security.band.name, security.session.halt) == ("tier 2 under $1", "suspend")


def test_the_listing_stands_in_for_an_old_figure():
    security = security_at_start(listing(position=7), DayFigure("2026-03-10", "XYZ", 1, 1, 1, 10, True))
    assert (security.position.shares(), security.prev_close, security.session.halt) == (7, 100 * DOLLAR, "")
