import re
from collections import Counter
from decimal import Decimal
from math import inf
from random import Random

import pytest
from msgspec.structs import replace

from alerts.record import stamp, stamp_ns
from feeds.events import DOLLAR, MINUTE, Heartbeat, Luld, Nbbo, NewOrder
from monitor.engine.core import Engine
from monitor.rules.settings import Limits
from tests.harness.cases import judge, parse
from tests.monitor.engine.seeded import seeded
from tests.monitor.naive_model.model import NaiveModel
from tests.monitor.naive_model.terms import DOUBTS, WARNINGS
from tests.monitor.scenarios import mirrored, scenario

CURE = re.compile(r"(Bid|Offer) ([\d,]+) shares? at ([\d.]+) or (?:higher|lower)\.")
OPPOSITE = {"bid": "offer", "offer": "bid", None: None}


def verdict(alert):
    return stamp_ns(alert.ts), alert.symbol, alert.state, alert.rule, alert.side


def figures(engine):
    days = engine.take_closed_days() + engine.day_so_far()
    return {
        day.date: (day.on_ns, day.bid_ns, day.offer_ns, day.gaps, day.uncovered_ns)
        for day in days
        if day.on_ns
    }


@pytest.mark.slow
@seeded(500)
def test_the_engine_agrees_with_the_naive_model(seed, steps):
    story = scenario(seed, steps)
    engine, model = story.engine(), NaiveModel(story.listings[0], story.rules).run(story.events)
    alerts = [a for a in judge(engine, story.events) if a.kind == "breach" or a.rule in WARNINGS + DOUBTS]
    assert Counter(map(verdict, alerts)) == Counter(model.records)
    assert figures(engine) == {
        day.isoformat(): (*times, len(model.gaps.get(day, ())), sum(model.gaps.get(day, ())))
        for day, times in model.days.items()
    }


def test_the_scenarios_reach_every_rule():
    stories = (scenario(seed, 200) for seed in range(60))
    seen = {alert.rule for story in stories for alert in judge(story.engine(), story.events)}
    assert seen >= {
        *("two_sided_quote", "designated_percentage", "defined_limit", "time_at_inside", "reentry"),
        *("prohibited_transaction", "order_type", "closing_price", "auction_liquidity", *WARNINGS),
        *(
            "inside_pace",
            "late_open",
            "late_close",
            "depth_guideline",
            "unknown_order",
            *DOUBTS,
            "not_checked",
            "fill_busted",
        ),
    }


@seeded(120)
def test_mirroring_bids_and_offers_mirrors_the_verdicts(seed, steps):
    story = scenario(seed, steps, mirrorable=True)
    image = mirrored(story)
    engine, image_engine = story.engine(), image.engine()
    flipped = [replace(alert, side=OPPOSITE[alert.side]) for alert in judge(image_engine, image.events)]
    # Half and twice the previous close are not each other's reflection.
    ours, theirs = (
        Counter(verdict(alert) for alert in alerts if alert.rule != "reference_doubtful")
        for alerts in (judge(engine, story.events), flipped)
    )
    assert ours == theirs
    assert figures(engine) == {
        day: (on, offer, bid, *gaps) for day, (on, bid, offer, *gaps) in figures(image_engine).items()
    }


@seeded(80)
def test_symbols_do_not_affect_one_another(seed, steps):
    story = scenario(seed, steps, symbols=("AAA", "BBB", "CCC"))
    together = judge(story.engine(), story.events)
    for row in story.listings:
        # The others' events still tell the time.
        events = [e if e.symbol in (row.symbol, "*") else Heartbeat(e.ts, "", "", 0) for e in story.events]
        alone = judge(Engine([row], story.rules, Limits()), events)
        assert alone == [alert for alert in together if alert.symbol == row.symbol]


@seeded(100)
def test_following_the_stated_cure_resolves_the_alert(seed, steps):
    story = scenario(seed, steps)
    curable = [
        (applied, alert)
        for applied, alert in alerts_with_events_applied(story)
        # A bell in the next nanosecond would change what the cure has to be.
        if alert.state == "open" and CURE.search(alert.message) and (stamp_ns(alert.ts) + 1) % MINUTE
    ]
    for applied, alert in Random(seed).sample(curable, min(4, len(curable))):
        verb, shares, dollars = CURE.search(alert.message).groups()
        price, ts = int(Decimal(dollars) * DOLLAR), stamp_ns(alert.ts) + 1
        assert price % (DOLLAR // 100 if price >= DOLLAR else DOLLAR // 10_000) == 0
        cure = NewOrder(ts, "XYZ", "cure", 0, "cure", verb == "Bid", int(shares.replace(",", "")), price)
        alerts = judge(story.engine(), [*story.events[:applied], cure])
        assert [a.state for a in alerts if a.id == alert.id] == ["open", "resolved"], alert.message


@seeded(150)
def test_no_stated_cure_is_marketable_or_through_a_luld_band(seed, steps):
    story = scenario(seed, steps)
    for applied, alert in alerts_with_events_applied(story):
        if alert.state != "open" or "cure_price" not in alert.evidence:
            continue
        stated = CURE.search(alert.message)
        assert alert.evidence["cure_price"] == (stated and float(stated[3]))
        if stated:
            today = {type(e): e for e in story.events[:applied] if stamp(e.ts)[:10] == alert.ts[:10]}
            nbbo, bands = today.get(Nbbo, Nbbo(0, "", "", 0, 0, 0)), today.get(Luld, Luld(0, "", "", 0, 0, 0))
            price = int(Decimal(stated[3]) * DOLLAR)
            if alert.side == "bid":
                assert price < (nbbo.ask or inf)
                assert price <= (bands.upper or inf)
            else:
                assert price > nbbo.bid
                assert price >= bands.lower


@seeded(40)
def test_a_transaction_reentered_at_once_is_never_a_breach_however_many_are_overdue(seed, steps):
    random, lines, missed = Random(seed), ["use rising"], set()
    for number in range(steps):
        clock = f"{10 + number // 60}:{number % 60:02}"
        shares, price = random.choice((1, 100, 700, 10_000)), random.choice((100.1, 100.3, 101))
        lines.append(f"{clock}:00 fill x{number} side=buy price={price} qty={shares} liquidity=remove")
        if random.random() < 0.4:
            missed.add(f"x{number}")
        else:
            entry = random.choice(("replace s", f"new r{number} side=sell"))
            away = random.choice((0, 0.1, 0.25))
            lines.append(
                f"{clock}:{random.choice(('00', '00.1', '02'))} {entry} price={price + away:.2f} qty={shares}"
            )
    alerts = parse("\n".join([*lines, "14:00:00 heartbeat"])).alerts()
    assert {alert.evidence["order_id"] for alert in alerts if alert.rule == "reentry"} == missed


@seeded(100)
def test_a_doubt_pages_at_most_once_for_a_symbol_and_day(seed, steps):
    story = scenario(seed, steps)
    opened = [a for a in judge(story.engine(), story.events) if a.state == "open"]
    doubts = [(a.rule, a.ts[:10], a.severity) for a in opened if a.rule in (*DOUBTS, "not_checked")]
    paged = [doubt[:2] for doubt in doubts if doubt[2] != "info"]
    assert sorted(paged) == sorted({doubt[:2] for doubt in doubts})


def alerts_with_events_applied(story):
    engine = story.engine()
    for index, event in enumerate(story.events):
        engine.advance(event.ts)
        yield from ((index, alert) for alert in engine.take_alerts())
        engine.apply([event])
        yield from ((index + 1, alert) for alert in engine.take_alerts())


@seeded(120)
def test_each_id_opens_once_and_resolves_at_most_once(seed, steps):
    story = scenario(seed, steps, symbols=("AAA", "BBB"))
    engine = story.engine()
    alerts, states = judge(engine, story.events), {}
    for alert in alerts:
        states.setdefault(alert.id, []).append(alert.state if alert.resolves else "fact")
        assert alert.since <= alert.ts
        assert alert.message.isprintable()
    assert all(history in (["fact"], ["open"], ["open", "resolved"]) for history in states.values())
    assert {alert.id for alert in engine.open_alerts()} == {i for i, s in states.items() if s == ["open"]}
    assert [alert.ts for alert in alerts] == sorted(alert.ts for alert in alerts)
    assert engine.applied == sum(type(event) is not Heartbeat for event in story.events)
