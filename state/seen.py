"""What has been seen of a symbol's feeds today, and what has been doubted: the makings of its coverage."""

from dataclasses import dataclass, field
from typing import Final

NOT_YET: Final = -1
NO_ORDERS: Final = "no DMM order had been seen that day"
NO_NBBO: Final = "no NBBO had been seen that day"
UPGRADED: Final = "the monitor was upgraded that day, so earlier gaps and halts are not counted"


@dataclass(slots=True)
class Seen:
    first_ns: int = 0  # the first order, NBBO, Exchange quote or status
    # How long obligations had been on when the first of each came.
    orders_after_ns: int = NOT_YET
    nbbo_after_ns: int = NOT_YET
    quote_after_ns: int = NOT_YET
    inputs_due_ns: int = 0  # when a feed that has still not come is reported
    reasons: list[str] = field(default_factory=list)  # for every doubt of the day, ended or not
    unchecked: list[str] = field(default_factory=list)  # those of them that are open as `not_checked`
    doubted_all_day: bool = False
    contradicted_since_ns: int = 0
    contradicted_until_ns: int = 0  # the end of the last such spell
    earlier_contradicted_ns: int = 0
    next_look_ns: int = 0  # at the running contradictions: one deadline serves them all
    upgraded: bool = False  # from a checkpoint that kept none of this
    paged: list[str] = field(default_factory=list)  # rules

    def note(self, now_ns: int) -> None:
        self.first_ns = self.first_ns or now_ns

    def missing(self) -> list[str]:
        inputs = ((NO_ORDERS, self.orders_after_ns), (NO_NBBO, self.nbbo_after_ns))
        return [reason for reason, after_ns in inputs if after_ns == NOT_YET]

    def contradicted_ns(self, now_ns: int) -> int:
        running_ns = now_ns - self.contradicted_since_ns if self.contradicted_since_ns else 0
        return self.earlier_contradicted_ns + running_ns
