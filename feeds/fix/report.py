"""One execution report, checked and in the engine's units, but not yet tied to an order."""

from typing import Final

from feeds.events import ORDERS, Event
from feeds.values import MAX_SHARES

SHOWS_ALL: Final = MAX_SHARES  # a display size that no order reaches
# A fill of this kind is neither aggressing nor credited: it only moves the book and the position.
NEUTRAL: Final = "routed"


class Report(Event, tag=101):
    """A field that is None, or empty, was not in the message."""

    stream = ORDERS
    action: str  # new, replace, replenish, fill, cancel, end, reject, status, bust, correct or unreadable
    scope: str  # its day and symbol, within which ids are unique
    order_id: str = ""  # 37
    client_id: str = ""  # 11
    previous_client_id: str = ""  # 41
    exec_id: str = ""  # 17
    resent: bool = False  # 43 or 97
    ours: bool | None = None  # whether it is of the unit that has the symbol's role
    buy: bool | None = None
    price: int | None = None
    qty: int = 0  # of a new order
    leaves: int | None = None
    display_qty: int | None = None  # 0 shows nothing
    ioc: bool = False
    order_type: str = "limit"
    fill_price: int = 0
    fill_qty: int = 0
    liquidity: str = NEUTRAL
    corrected_exec_id: str = ""  # 19
    fault: str = ""  # what could not be read
    doubt: str = ""  # what a sound message leaves open
