"""A symbol as version 1 of the checkpoint saved it, brought to the form that `checkpoint` reads."""

from typing import Any

import msgspec

from state.listing import Listing
from state.records import Order, Transaction
from state.seen import NOT_YET


def is_version_1(plain: dict[str, Any]) -> bool:
    return "seen" not in plain


def from_version_1(listing: Listing, plain: dict[str, Any]) -> None:
    book = plain["book"]
    _name_venues(plain["prints"], listing.primary)
    _number_transactions(plain, msgspec.convert(book["orders"], dict[str, Order]))
    sides = book["bid"], book["offer"]
    for side in sides:
        side["shown_price"] = side["inside_price"] = side["lot_price"]
        side["still_high"] = side["still_low"]  # so that the next NBBO is looked at
    has_nbbo = any(side["national_best"] for side in sides)
    has_quote = any(side["published_history"]["last"] for side in sides)
    has_orders = bool(book["orders"] or book["ended"])
    plain["seen"] = {
        "first_ns": int(has_nbbo or has_quote or has_orders),
        "orders_after_ns": 0 if has_orders else NOT_YET,
        "nbbo_after_ns": 0 if has_nbbo else NOT_YET,
        "quote_after_ns": 0 if has_quote else NOT_YET,
        "reasons": list(plain["doubts"]),
        "upgraded": plain["session"]["opened"],
        "doubted_all_day": bool(plain["doubts"]),
    }
    plain["session"]["printed"] = bool(plain["prints"]["exchange"]["last"] and plain["session"]["opened"])


def _name_venues(prints: dict[str, Any], primary: str) -> None:
    for name in ("sales", "others"):
        prints[name] = [[*sale, primary if sale in prints["exchange_sales"] else ""] for sale in prints[name]]
    for name in ("exchange_sales", "highest", "lowest"):
        prints[name] = [[*sale, primary] for sale in prints[name]]


def _number_transactions(plain: dict[str, Any], orders: dict[str, Order]) -> None:
    serials: dict[tuple[str, bool, int], int] = {}

    def numbered(saved: object) -> list[Transaction]:
        transactions = msgspec.convert(saved, list[Transaction])
        for each in transactions:
            each.serial = serials.setdefault((each.order_id, each.buy, each.fill_ns), len(serials) + 1)
        return transactions

    for name, buy in (("bid", True), ("offer", False)):
        side = plain["book"][name]
        debts = numbered(side["debts"])
        side["debts"] = [msgspec.msgpack.encode(debts)]
        # When an order paid was not kept, so it counts against every open debt and no later one.
        newest_ns = max((debt.fill_ns for debt in debts), default=0)
        for order in orders.values():
            if order.buy == buy and order.paid:
                order.payments = [(newest_ns, 0)]
    plain["book"]["orders"] = orders
    latest = numbered(plain["transactions"])
    plain["transactions"] = [each for each in latest if each.fill_ns == latest[-1].fill_ns]
    plain["transaction_count"] = len(serials)
