"""For each symbol: which rules could be applied, for what share of the session, and why not the rest."""

from dataclasses import dataclass, field
from typing import NamedTuple

from feeds.events import SECOND
from state.records import DayFigure

AFTER_THE_DATA = "after the data ends"
BLIND = "the monitor was blind"
WHOLE_PERCENT = 99  # an opening auction takes a moment, so no symbol is on for quite all of the session


class Reason(NamedTuple):
    text: str
    span_ns: int = 0  # where it is known
    is_fault: bool = True  # of the data, and not of the market


@dataclass
class CoverageRow:
    symbol: str
    session_ns: int = 0  # 0 where no coverage is on record
    # For how long each group of rules could be applied. None where it is not owed, or not known.
    quote_ns: int | None = None
    inside_ns: int | None = None
    transactions_ns: int | None = None
    has_imbalance: bool | None = None
    doubted_ns: int | None = None
    reasons: list[Reason] = field(default_factory=list)

    @property
    def least_ns(self) -> int:
        spans = (self.quote_ns, self.inside_ns, self.transactions_ns)
        return min((span_ns for span_ns in spans if span_ns is not None), default=0)

    @property
    def faults(self) -> list[Reason]:
        return [reason for reason in self.reasons if reason.is_fault]

    @property
    def is_whole(self) -> bool:
        return not self.faults and 100 * self.least_ns >= WHOLE_PERCENT * self.session_ns

    def percent(self, span_ns: int | None) -> float | None:
        """Of the session, rounded down."""
        return None if span_ns is None or not self.session_ns else 10_000 * span_ns // self.session_ns / 100


def coverage_row(symbol: str, day: DayFigure | None, blind_ns: int) -> CoverageRow:
    blind = [Reason(BLIND, blind_ns)] if blind_ns else []
    if day is None or day.coverage is None:
        return CoverageRow(symbol, reasons=[Reason("no coverage is on record"), *blind])
    seen, on_ns, is_dmm = day.coverage, day.on_ns, day.required_pct > 0
    row = CoverageRow(symbol, seen.session_ns, on_ns - seen.no_orders_ns, doubted_ns=seen.doubted_ns)
    lacking = {"no DMM orders": seen.no_orders_ns, "no NBBO": seen.no_nbbo_ns}
    if is_dmm:
        row.inside_ns = on_ns - max(seen.no_orders_ns, seen.no_nbbo_ns)
        row.transactions_ns = on_ns - max(seen.no_orders_ns, seen.no_exchange_quote_ns)
        row.has_imbalance = seen.has_imbalance
        lacking["no Exchange quotes"] = seen.no_exchange_quote_ns
    spans = [
        Reason(AFTER_THE_DATA, seen.session_ns - seen.elapsed_ns),
        Reason("not open" if on_ns else "never opened", seen.elapsed_ns - on_ns - seen.halted_ns, False),
        Reason("halted", seen.halted_ns, False),
    ]
    for text, span_ns in lacking.items():
        is_long = span_ns == on_ns or 100 * span_ns > (100 - WHOLE_PERCENT) * seen.session_ns
        spans.append(Reason(text, span_ns, is_long))
    told = [reason for reason in spans if reason.span_ns >= (1 if reason.is_fault else SECOND)]
    row.reasons = [*told, *blind, *map(Reason, seen.doubts)]
    return row
