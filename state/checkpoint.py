"""A symbol's state to bytes and back.

The format is MessagePack keyed by attribute name. A field that a checkpoint lacks keeps its default, so
adding one needs no migration; any other change needs one, in `migration`.
"""

import struct
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from operator import attrgetter
from typing import Any, Final

import msgspec
from librt.strings import BytesWriter, write_i64_le
from librt.vecs import vec
from mypy_extensions import i64

from state import migration
from state.book import Book
from state.debts import Debts
from state.listing import Listing
from state.order import Order
from state.prints import PriceHistory, Prints
from state.records import Lapse, Transaction
from state.security import Security
from state.side import Side
from state.tick import Before, Published

_SECURITY_FIELDS = (
    "prev_close",
    "session",
    "position",
    "book",
    "prints",
    "before",
    "price_range",
    "auction",
    "luld_lower",
    "luld_upper",
    "transaction_count",
    "excused_ns",
    "seen",
    "doubts",
    "unmatched",
)
_DERIVED = ("qualifying", "waiting", "cells", "first_cell")  # rebuilt from the orders, or saved by name
_TRADES = (
    "sales",
    "exchange_sales",
    "others",
    "highest",
    "lowest",
    "closes",
)  # 64 bits a cell, little-endian
_TYPES: dict[str, Any] = {
    "lapse": Lapse | None,
    "aggressing": dict[str, tuple[str, int]],
    **dict.fromkeys(("exchange", "exchange_before_window", "published_history"), PriceHistory),
    **dict.fromkeys(("peaks", "troughs"), list[tuple[int, float]]),
}
_saved_fields: dict[type, tuple[str, ...]] = {Security: _SECURITY_FIELDS}
_row_of_order: Final[Callable[[Order], tuple[Any, ...]]] = attrgetter(*[each.name for each in fields(Order)])


def save_security(security: Security) -> bytes:
    security.prints.trim()
    plain = _plain(security)
    plain["transactions"] = list(security.transactions.values())
    return msgspec.msgpack.encode((security.listing, plain))


def load_security(data: bytes) -> Security:
    listing, plain = msgspec.msgpack.decode(data, type=tuple[Listing, dict[str, Any]])
    migration.bring_up_to_date(listing, plain)
    security, transactions = Security(listing), plain.pop("transactions")
    _fill(security, plain)
    book = security.book
    for order in book.orders.values():
        book.side(order.buy).add(order)
    if transactions:
        # A transaction that may yet grow and its debt are one object.
        debts = {debt.serial: debt for side in security.sides() for debt in side.debts.all()}
        for each in msgspec.convert(transactions, list[Transaction]):
            security.transactions[each.order_id, each.buy] = debts.get(each.serial, each)
    return security


def _fields_of(kind: type) -> tuple[str, ...]:
    names = _saved_fields.get(kind)
    if names is None:
        names = tuple(f.name for f in fields(kind) if f.name not in _DERIVED) if is_dataclass(kind) else ()
        _saved_fields[kind] = names
    return names


def _plain(part: object) -> dict[str, Any]:
    """msgspec writes any other dataclass as the same map, and much faster."""
    plain = {}
    for name in _fields_of(type(part)):
        value = getattr(part, name)
        if isinstance(value, (Book, Side, Prints)):
            value = _plain(value)
        elif isinstance(value, Debts):
            value = value.save()
        elif isinstance(part, Prints) and name in _TRADES:
            value = _packed(value)
        plain[name] = value
    if isinstance(part, Book):
        plain["orders"] = {order_id: _row_of_order(order) for order_id, order in part.orders.items()}
    if isinstance(part, Side):
        plain["national_best"] = part.national_best
        plain["still_low"], plain["still_high"] = part.still_range()
    return plain


def _fill(part: object, plain: dict[str, Any]) -> None:
    if isinstance(part, Side):
        part.set_national_best(plain.pop("national_best"))
        part.set_still_range(plain.pop("still_low"), plain.pop("still_high"))
    for name, value in plain.items():
        if name in _TYPES:
            setattr(part, name, msgspec.convert(value, _TYPES[name]))
        elif name in _TRADES:
            setattr(part, name, vec[i64](struct.unpack(f"<{len(value) // 8}q", value)))
        elif isinstance(part, Before) and name in ("bid", "offer"):
            setattr(part, name, msgspec.convert(value, Published))
        elif name == "orders":
            setattr(part, name, {order_id: _order_in(row) for order_id, row in value.items()})
        elif name == "debts":
            getattr(part, name).load(value)
        elif type(value) is dict and _fields_of(type(getattr(part, name))):
            _fill(getattr(part, name), value)
        else:
            setattr(part, name, value)


def _packed(trades: vec[i64]) -> bytes:
    out = BytesWriter()
    for cell in trades:
        write_i64_le(out, cell)
    return out.getvalue()


def _order_in(row: list[Any]) -> Order:
    order = Order(*row)
    order.payments = msgspec.convert(row[-1], list[tuple[int, int]]) if order.payments else []
    return order
