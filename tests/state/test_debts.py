from random import Random

import pytest

from feeds.events import DOLLAR, SECOND, Fill, Replace
from state import debts as debts_module
from state.debts import RUN_LENGTH, Debts, ppp_rank
from state.records import Origin, Transaction
from tests.harness.cases import at, judge, parse


def in_paying_order(debts):
    return sorted(debts, key=lambda d: (d.overdue, d.fill_ns if d.overdue else d.deadline_ns, d.serial))


def test_the_queues_answer_as_a_sorted_list_would_across_many_runs():
    random, debts, kept = Random(1), Debts(), []
    for serial in range(30 * RUN_LENGTH):
        fill_ns = serial // 3
        debt = Transaction(f"o{serial}", True, fill_ns, fill_ns, 0, 0, 0, 0, Origin("", 0), serial=serial)
        debt.ppp, debt.owed = serial // 50 + random.randrange(9), random.randint(1, 9)
        debt.deadline_ns, debt.overdue = fill_ns + random.choice((2, 300)), random.random() < 0.5
        debts.add(debt)
        kept.append(debt)
    while kept:
        kept = in_paying_order(kept)
        loaded = Debts()
        loaded.load(debts.save())
        assert debts.all() == loaded.all() == kept
        in_time = [debt for debt in kept if not debt.overdue]
        for index in random.sample(range(len(kept)), min(10, len(kept))):
            debt, newer_than_ns = kept[index], random.choice(kept).fill_ns
            rank = ppp_rank(debt)
            payable = (d for d in in_time if ppp_rank(d) <= rank and d.fill_ns > newer_than_ns)
            assert debts.in_time.first_paid_by(rank, newer_than_ns) is next(payable, None)
            assert debts.in_time.passed_by(rank) == [d for d in in_time if ppp_rank(d) > rank]
            assert debts.unpaid_before(debt) == sum(other.owed for other in kept[:index])
            assert debts.overdue.find(debt.fill_ns, debt.order_id) is (debt if debt.overdue else None)
        start = random.randrange(len(kept))
        for debt in kept[start : start + 2 * RUN_LENGTH]:
            debts.remove(debt)
        del kept[start : start + 2 * RUN_LENGTH]
    assert (debts.count, debts.save()) == (0, [])


def purchases(count, then_reprice):
    """One a second from 10:00, after one at 09:59 that is never paid for."""
    case = parse("use rising\n09:59:00 fill x side=buy price=100.1 qty=100 liquidity=remove")
    for number in range(count):
        ts = at("10:00:00") + number * SECOND
        case.events.append(Fill(ts, "XYZ", "", 0, f"x{number}", True, 100_100_000, 100, "remove"))
        case.events.append(Replace(ts + 1, "XYZ", "", 0, "s", then_reprice))
    return case


def test_an_order_that_reenters_all_day_keeps_a_short_history_though_an_old_debt_is_open():
    case = purchases(500, then_reprice=100_200_000)
    engine = case.engine()
    assert [a.evidence["order_id"] for a in judge(engine, case.events) if a.kind == "breach"] == ["x"]
    assert len(engine.securities["XYZ"].book.orders["s"].payments) < 15


@pytest.mark.uncompiled
def test_an_order_that_pays_none_of_many_debts_looks_at_none(monkeypatch):
    case = purchases(5 * RUN_LENGTH, then_reprice=101 * DOLLAR)
    engine, looked_at = case.engine(), []
    engine.apply(case.events[:-1])
    engine.advance(case.events[-1].ts)
    monkeypatch.setattr(debts_module, "ppp_rank", looked_at.append)
    engine.apply(case.events[-1:])
    assert looked_at == []
    assert engine.securities["XYZ"].book.offer.debts.overdue.count > 4 * RUN_LENGTH
