"""A symbol as an earlier version of the checkpoint saved it, brought to the form that `checkpoint` reads."""

import struct
from typing import Any, Final

import msgspec

from state.listing import Listing
from state.prints import trade_name
from state.records import Transaction
from state.seen import NOT_YET
from state.tick import NO_SIZE

_ORDER_BUYS: Final = 1  # its place in the row
_ORDER_PAID: Final = 9  # the last in version 1


def bring_up_to_date(listing: Listing, plain: dict[str, Any]) -> None:
    if "seen" not in plain:
        _from_version_1(listing, plain)
    if "high" not in plain["prints"]:
        _from_version_2(plain)


def _from_version_2(plain: dict[str, Any]) -> None:
    prints = plain["prints"]
    prints["highest"].reverse()
    for extreme, name in (("high", "highest"), ("low", "lowest")):
        prints[extreme] = prints[name][0][0] if prints[name] else prints["exchange"]["last"]
    for name in prints.keys() & {"sales", "exchange_sales", "others", "highest", "lowest", "closes"}:
        prints[name] = b"".join(struct.pack("<qq", sale[0], trade_name(*sale[1:])) for sale in prints[name])
    for name in ("exchange", "exchange_before_window"):
        prints[name] = _history(prints[name])
    for side in (plain["book"]["bid"], plain["book"]["offer"]):
        _, side["published_size"], side["published_history"] = _published(side)
    if before := plain.get("before"):
        bid, offer = before["bid"], before["offer"]
        plain["before"] = {
            "quote_tick_ns": before["quotes"]["size_ns"],
            "quote_ns": before["quotes"]["latest_ns"],
            "bid": _published(bid),
            "offer": _published(offer),
            "trade_tick_ns": before["trades"]["size_ns"],
            "trade_ns": before["trades"]["latest_ns"],
            "exchange": _history(before["exchange"]),
            "high": bid["extreme"],
            "low": offer["extreme"],
            "nbbo_ns": before["nbbo_ns"],
            "national_bid": bid["national_best"],
            "national_offer": offer["national_best"],
        }


def _history(history: dict[str, int]) -> list[int]:
    return [history["last"], history["prior"]]


def _published(side: dict[str, Any]) -> list[Any]:
    size = side["published_size"]
    return [side["published"], NO_SIZE if size is None else size, _history(side["published_history"])]


def _from_version_1(listing: Listing, plain: dict[str, Any]) -> None:
    book = plain["book"]
    _name_venues(plain["prints"], listing.primary)
    _number_transactions(plain)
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


def _number_transactions(plain: dict[str, Any]) -> None:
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
        for order in plain["book"]["orders"].values():
            if order[_ORDER_BUYS] == buy:
                order.append([(newest_ns, 0)] if order[_ORDER_PAID] else [])
    latest = numbered(plain["transactions"])
    plain["transactions"] = [each for each in latest if each.fill_ns == latest[-1].fill_ns]
    plain["transaction_count"] = len(serials)
