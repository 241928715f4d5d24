"""One side's time at the inside. It accrues on change, so a quiet quote costs nothing."""

from dataclasses import dataclass


def is_short(both_sides_ns: int, on_ns: int, required_pct: int) -> bool:
    """The requirement is of the two sides' average."""
    return 100 * both_sides_ns < 2 * required_pct * on_ns


@dataclass(slots=True)
class InsideClock:
    running: bool = False  # obligations are on
    at_inside: bool = False
    credit_until_ns: int = 0
    changed_ns: int = 0
    earlier_ns: int = 0

    def total_ns(self, now_ns: int) -> int:
        if not self.running:
            return self.earlier_ns
        until_ns = now_ns if self.at_inside else min(now_ns, self.credit_until_ns)
        return self.earlier_ns + max(0, until_ns - self.changed_ns)

    def set(self, now_ns: int, running: bool, at_inside: bool) -> None:
        self.earlier_ns = self.total_ns(now_ns)
        self.changed_ns = now_ns
        self.running = running
        self.at_inside = at_inside

    def credit(self, now_ns: int, credit_ns: int) -> None:
        self.set(now_ns, self.running, self.at_inside)
        self.credit_until_ns = now_ns + credit_ns
