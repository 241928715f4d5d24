"""Each symbol's number, found with one read of memory.

A dict takes three, each far from the last. With thousands of symbols that wait is most of an event's cost.
The number is nearly always known before that read is over, so arrays that it indexes are read meanwhile.
"""

from collections.abc import Collection
from typing import Final

from librt.vecs import vec
from mypy_extensions import i64

from feeds.compiled import IS_COMPILED

ABSENT: Final[i64] = -1
_LONGEST_PACKED: Final = 9  # characters of 7 bits each
_SCATTER: Final = 0x1E3779B97F4A7C15  # from the golden ratio; like symbols would bunch without it
_PRODUCT_BITS: Final = 62
_PRODUCTS: Final = (1 << _PRODUCT_BITS) - 1


class SymbolIndex:
    """The numbers are below `size`, with gaps."""

    def __init__(self, symbols: Collection[str]) -> None:
        self._bits: i64 = (2 * len(symbols) + 1).bit_length()
        self._keys = vec[i64]([0] * (1 << self._bits))
        self._unpacked: dict[str, int] = {}
        for symbol in symbols:
            if key := _packed(symbol):
                self._keys[self._find(key)] = key
            else:
                self._unpacked.setdefault(symbol, len(self._keys) + len(self._unpacked))
        self.size = len(self._keys) + len(self._unpacked)

    def number(self, symbol: str) -> i64:
        key = _packed(symbol)
        if not key:
            return self._unpacked.get(symbol, ABSENT)
        at = self._find(key)
        return at if self._keys[at] else ABSENT

    def _find(self, key: i64) -> i64:
        """Its cell, or the empty one that it would take."""
        at = ((key ^ key >> 31) * _SCATTER & _PRODUCTS) >> _PRODUCT_BITS - self._bits
        while self._keys[at] != key and self._keys[at]:
            at = at + 1 & len(self._keys) - 1
        return at


def _packed(symbol: str) -> i64:
    """0 for one that is left to a dict."""
    length: i64 = len(symbol)
    if length > _LONGEST_PACKED or not IS_COMPILED:
        return 0
    key: i64 = 0
    for at in range(length):
        code: i64 = ord(symbol[at])
        if not 0 < code < 128:
            return 0
        key = key << 7 | code
    return key
