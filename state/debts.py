"""The re-entry debts of one side, kept so that no order, print or deadline looks at them all."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import Final

import msgspec

from state.order import Order
from state.records import Transaction

RUN_LENGTH: Final = 128

Key = tuple[int, int]


def ppp_rank(debt: Transaction) -> int:
    """On the side that is owed, so a price of this rank or higher pays."""
    return -debt.ppp if debt.buy else debt.ppp


class _Run:
    """Neighbours in a queue, with bounds by which a search can pass over them all."""

    def __init__(self, keys: list[Key], debts: list[Transaction]) -> None:
        self.keys = keys
        self.debts = debts
        self.unpaid = sum(debt.owed - debt.paid for debt in debts)
        self.saved = b""  # until it changes
        self.find_bounds()

    def find_bounds(self) -> None:
        """A removal leaves them too wide, so a search that finds nothing here calls this."""
        ranks = [ppp_rank(debt) for debt in self.debts]
        self.low_rank, self.high_rank = min(ranks), max(ranks)
        self.newest_ns = max(debt.fill_ns for debt in self.debts)


class DebtQueue:
    """In order of a time, and then of age. A debt must not change while it is in a queue."""

    def __init__(self, time_of: Callable[[Transaction], int]) -> None:
        self.count = 0
        self._time_of = time_of
        self._runs: list[_Run] = []
        self._starts: list[Key] = []  # of each run but the first

    def add(self, debt: Transaction) -> None:
        key = self._key(debt)
        self.count += 1
        if not self._runs:
            self._runs.append(_Run([key], [debt]))
            return
        number, index = self._place(key)
        run, rank = self._runs[number], ppp_rank(debt)
        run.keys.insert(index, key)
        run.debts.insert(index, debt)
        run.unpaid += debt.owed - debt.paid
        run.low_rank, run.high_rank = min(run.low_rank, rank), max(run.high_rank, rank)
        run.newest_ns = max(run.newest_ns, debt.fill_ns)
        run.saved = b""
        if len(run.keys) == 2 * RUN_LENGTH:
            self._starts.insert(number, run.keys[RUN_LENGTH])
            self._runs[number] = _Run(run.keys[:RUN_LENGTH], run.debts[:RUN_LENGTH])
            self._runs.insert(number + 1, _Run(run.keys[RUN_LENGTH:], run.debts[RUN_LENGTH:]))

    def remove(self, debt: Transaction) -> None:
        number, index = self._place(self._key(debt))
        run = self._runs[number]
        del run.keys[index]
        del run.debts[index]
        run.unpaid -= debt.owed - debt.paid
        run.saved = b""
        self.count -= 1
        if not run.keys:
            del self._runs[number]
            if self._starts:
                del self._starts[max(0, number - 1)]

    def first(self, count: int) -> list[Transaction]:
        debts: list[Transaction] = []
        for run in self._runs:
            if len(debts) == count:
                break
            debts += run.debts[: count - len(debts)]
        return debts

    def due_by(self, now_ns: int) -> Transaction | None:
        """The first, if its time has come."""
        return self._runs[0].debts[0] if self._runs and self._runs[0].keys[0][0] <= now_ns else None

    def find(self, time_ns: int, order_id: str) -> Transaction | None:
        for run in self._runs[bisect_right(self._starts, (time_ns, -1)) :]:
            for index in range(bisect_left(run.keys, (time_ns, -1)), len(run.keys)):
                if run.keys[index][0] != time_ns:
                    return None
                if run.debts[index].order_id == order_id:
                    return run.debts[index]
        return None

    def first_paid_by(self, rank: int, newer_than_ns: int) -> Transaction | None:
        for run in self._runs:
            if run.low_rank <= rank and run.newest_ns > newer_than_ns:
                for debt in run.debts:
                    if debt.fill_ns > newer_than_ns and ppp_rank(debt) <= rank:
                        return debt
                run.find_bounds()
        return None

    def passed_by(self, rank: int) -> list[Transaction]:
        """Those whose PPP a print of this rank is beyond."""
        passed: list[Transaction] = []
        for run in self._runs:
            if run.high_rank > rank:
                found = [debt for debt in run.debts if ppp_rank(debt) > rank]
                passed += found
                if not found:
                    run.find_bounds()
        return passed

    def unpaid(self) -> int:
        return sum([run.unpaid for run in self._runs])

    def unpaid_before(self, debt: Transaction) -> int:
        number, index = self._place(self._key(debt))
        earlier_runs = sum([run.unpaid for run in self._runs[:number]])
        return earlier_runs + sum([other.owed - other.paid for other in self._runs[number].debts[:index]])

    def save(self) -> list[bytes]:
        for run in self._runs:
            run.saved = run.saved or msgspec.msgpack.encode(run.debts)
        return [run.saved for run in self._runs]

    def _key(self, debt: Transaction) -> Key:
        return self._time_of(debt), debt.serial

    def _place(self, key: Key) -> tuple[int, int]:
        number = bisect_right(self._starts, key)
        return number, bisect_left(self._runs[number].keys, key)


class Debts:
    """They are paid in this order: those in time by deadline, then the overdue, oldest first."""

    def __init__(self) -> None:
        self.count = 0
        self.in_time = DebtQueue(_deadline_ns)
        self.overdue = DebtQueue(_fill_ns)
        self.unwarned = DebtQueue(halfway_ns)  # among those in time

    def add(self, debt: Transaction) -> None:
        self.count += 1
        for queue in self._queues_of(debt):
            queue.add(debt)

    def remove(self, debt: Transaction) -> None:
        self.count -= 1
        for queue in self._queues_of(debt):
            queue.remove(debt)

    def all(self) -> list[Transaction]:
        return self.in_time.first(self.count) + self.overdue.first(self.count)

    def unpaid_before(self, debt: Transaction) -> int:
        if debt.overdue:
            return self.in_time.unpaid() + self.overdue.unpaid_before(debt)
        return self.in_time.unpaid_before(debt)

    def save(self) -> list[bytes]:
        return self.in_time.save() + self.overdue.save() if self.count else []

    def load(self, runs: list[bytes]) -> None:
        for run in runs:
            for debt in msgspec.msgpack.decode(run, type=list[Transaction]):
                self.add(debt)

    def note_payment(self, order: Order, shares: int, now_ns: int) -> None:
        payments = order.payments
        if not payments or payments[-1][0] != now_ns:
            payments.append((now_ns, order.paid))
        order.paid += shares
        if len(payments) > 2 * self.count + 8:
            # Only the first since each open debt's instant is ever looked up.
            instants = [now_ns, *[debt.fill_ns for debt in self.all()]]
            needed = {bisect_left(payments, (instant_ns, -1)) for instant_ns in instants}
            order.payments = [payments[index] for index in sorted(needed)]

    def _queues_of(self, debt: Transaction) -> list[DebtQueue]:
        if debt.overdue:
            return [self.overdue]
        return [self.in_time] if debt.warned else [self.in_time, self.unwarned]


def paid_since(order: Order, instant_ns: int) -> int:
    index = bisect_left(order.payments, (instant_ns, -1))
    return order.paid - order.payments[index][1] if index < len(order.payments) else 0


def spent_until_ns(order: Order) -> int:
    """Since this instant the order has paid all that it shows, so it can pay only newer debts."""
    index = bisect_right(order.payments, order.paid - order.shown, key=lambda payment: payment[1])
    return order.payments[index - 1][0] if index else 0


def halfway_ns(debt: Transaction) -> int:
    return (debt.since_ns + debt.deadline_ns) // 2


def _deadline_ns(debt: Transaction) -> int:
    return debt.deadline_ns


def _fill_ns(debt: Transaction) -> int:
    return debt.fill_ns
