"""The `[rules]` and `[limits]` tables: the house's readings, and the bounds on each symbol's state."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from feeds.kafka.settings import Seconds

Count = Annotated[int, Meta(ge=1, le=10_000_000)]


class RuleSettings(Struct, frozen=True, forbid_unknown_fields=True):
    rulebook: Literal["approved", "2019-proposed", "2021-proposed"] = "approved"
    drift_grace: Seconds = 0.0
    requote_grace: Seconds = 1.0
    reentry_immediate: Seconds = 2.0
    reentry_standard: Seconds = 30.0
    reentry_ratio: Annotated[float, Meta(ge=0, le=1000)] = 1.0
    default_ppp_percent: Annotated[float, Meta(ge=0, le=100)] = 0.5
    execution_credit: Seconds = 0.0
    early_close_window: Literal["literal", "shifted"] = "literal"
    tape_tick: Literal["auto", "s", "ms", "us", "ns"] = "auto"
    reserve_at_inside: bool = True


class Limits(Struct, frozen=True, forbid_unknown_fields=True):
    live_orders: Count = 20_000
    fill_window: Count = 2_000
    open_debts: Count = 50_000
