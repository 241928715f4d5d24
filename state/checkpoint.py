"""A symbol's state to bytes and back.

The format is MessagePack keyed by attribute name. A field that a checkpoint lacks keeps its default, so
adding one needs no migration; any other change needs one, in `migration`.
"""

from dataclasses import fields, is_dataclass
from typing import Any

import msgspec

from state import migration
from state.book import Book
from state.debts import Debts
from state.listing import Listing
from state.prints import Print
from state.records import Lapse, Order, Transaction
from state.security import Security
from state.side import Side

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
_TYPES: dict[str, Any] = {
    "orders": dict[str, Order],
    "lapse": Lapse | None,
    "aggressing": dict[str, tuple[str, int]],
    **dict.fromkeys(("sales", "exchange_sales", "others", "highest", "lowest", "closes"), list[Print]),
    **dict.fromkeys(("peaks", "troughs"), list[tuple[int, float]]),
}
_saved_fields: dict[type, tuple[str, ...]] = {Security: _SECURITY_FIELDS}


def save_security(security: Security) -> bytes:
    plain = _plain(security)
    plain["transactions"] = list(security.transactions.values())
    return msgspec.msgpack.encode((security.listing, plain))


def load_security(data: bytes) -> Security:
    listing, plain = msgspec.msgpack.decode(data, type=tuple[Listing, dict[str, Any]])
    if migration.is_version_1(plain):
        migration.from_version_1(listing, plain)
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
        kind = type(value)
        plain[name] = (
            value.save() if kind is Debts else _plain(value) if kind is Book or kind is Side else value
        )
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
        elif name == "debts":
            getattr(part, name).load(value)
        elif type(value) is dict and _fields_of(type(getattr(part, name))):
            _fill(getattr(part, name), value)
        else:
            setattr(part, name, value)
