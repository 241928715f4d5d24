"""A resting order. Checkpoints store it by position: add fields at the end, with a default."""

from dataclasses import dataclass, field

from mypy_extensions import mypyc_attr


@mypyc_attr(acyclic=True)
@dataclass(slots=True)
class Order:
    id: str
    buy: bool
    price: int
    left: int
    display_qty: int | None
    order_type: str
    displayable: bool  # a type that the Exchange shows
    shown: int = 0
    qualifies: bool = False
    paid: int = 0  # shares, toward re-entry
    # Each instant at which it paid, and `paid` before that.
    payments: list[tuple[int, int]] = field(default_factory=list)
