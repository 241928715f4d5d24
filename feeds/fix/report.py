"""One execution report, checked and in the engine's units, but not yet tied to an order."""

from typing import Final

from mypy_extensions import i64

from feeds.events import MINUTE
from feeds.values import MAX_SHARES

SHOWS_ALL: Final = MAX_SHARES  # a display size that no order reaches
# A fill of this kind is neither aggressing nor credited: it only moves the book and the position.
NEUTRAL: Final = "routed"


def day_number(ts: i64) -> i64:
    """Turns over in New York's small hours, in either season."""
    return (ts // MINUTE - 5 * 60) // (24 * 60)


class Report:
    """A field that is None, or empty, was not in the message."""

    def __init__(self, message: bytes, ts: int, symbol: str, source: str, place: int, action: str) -> None:
        self.message = message
        self.ts, self.symbol, self.source, self.place = ts, symbol, source, place
        self.day: int = day_number(ts)
        self.scope = f"{self.day} {symbol}"  # ids are unique only within it
        # new, replace, replenish, fill, cancel, end, reject, status, bust, correct or unreadable
        self.action = action
        self.order_id = ""  # 37
        self.client_id = ""  # 11
        self.previous_client_id = ""  # 41
        self.order_name = self.client_name = ""  # the first two, as `key` spells them
        self.exec_id = ""  # 17
        self.resent = False  # 43 or 97
        self.ours: bool | None = None  # whether it is of the unit that has the symbol's role
        self.buy: bool | None = None
        self.price: int | None = None
        self.qty = 0  # of a new order
        self.leaves: int | None = None
        self.display_qty: int | None = None  # 0 shows nothing
        self.ioc = False
        self.order_type = "limit"
        self.fill_price = 0
        self.fill_qty = 0
        self.liquidity = NEUTRAL
        self.corrected_exec_id = ""  # 19
        self.fault = ""  # what could not be read
        self.doubt = ""  # what a sound message leaves open


def key(report: Report, tag: str, value: str) -> str:
    return f"{report.scope} {tag} {value}"
