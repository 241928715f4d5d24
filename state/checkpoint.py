"""A symbol's state to bytes and back.

The format is MessagePack keyed by attribute name. A field that a checkpoint lacks keeps its default, so
adding one needs no migration; renaming one does.
"""

from dataclasses import fields, is_dataclass
from typing import Any

import msgspec

from state.listing import Listing
from state.prints import Print
from state.records import Lapse, Order, Transaction
from state.security import Security

_SECURITY_FIELDS = (
    "prev_close",
    "session",
    "position",
    "book",
    "prints",
    "price_range",
    "auction",
    "luld_lower",
    "luld_upper",
    "transactions",
    "doubts",
    "unmatched",
)
_DERIVED = ("qualifying", "waiting")  # rebuilt from the orders
_TYPES: dict[str, Any] = {
    "orders": dict[str, Order],
    "lapse": Lapse | None,
    **dict.fromkeys(("debts", "transactions"), list[Transaction]),
    **dict.fromkeys(("sales", "exchange_sales", "others", "highest", "lowest"), list[Print]),
    **dict.fromkeys(("peaks", "troughs"), list[tuple[int, float]]),
}
_saved_fields: dict[type, tuple[str, ...]] = {Security: _SECURITY_FIELDS}


def save_security(security: Security) -> bytes:
    return msgspec.msgpack.encode((security.listing, _plain(security)))


def load_security(data: bytes) -> Security:
    listing, plain = msgspec.msgpack.decode(data, type=tuple[Listing, dict[str, Any]])
    security = Security(listing)
    _fill(security, plain)
    book = security.book
    for order in book.orders.values():
        book.side(order.buy).add(order)
    # A transaction that may yet grow and its debt are one object.
    debts = {
        (debt.order_id, debt.buy, debt.fill_ns): debt for side in security.sides() for debt in side.debts
    }
    security.transactions = [debts.get((t.order_id, t.buy, t.fill_ns), t) for t in security.transactions]
    return security


def _fields_of(kind: type) -> tuple[str, ...]:
    names = _saved_fields.get(kind)
    if names is None:
        names = tuple(f.name for f in fields(kind) if f.name not in _DERIVED) if is_dataclass(kind) else ()
        _saved_fields[kind] = names
    return names


def _plain(part: object) -> object:
    names = _fields_of(type(part))
    return {name: _plain(getattr(part, name)) for name in names} if names else part


def _fill(part: object, plain: dict[str, Any]) -> None:
    for name, value in plain.items():
        if name in _TYPES:
            setattr(part, name, msgspec.convert(value, _TYPES[name]))
        elif _fields_of(type(getattr(part, name))):
            _fill(getattr(part, name), value)
        else:
            setattr(part, name, value)
