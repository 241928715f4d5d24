"""Symbols numbered from 0, found with one read of memory.

A dict takes three, each far from the last. With thousands of symbols that wait is most of an event's cost.
"""

from collections.abc import Iterable
from typing import Final

from librt.vecs import vec
from mypy_extensions import i64

ABSENT: Final = -1
_LONGEST_PACKED: Final = 9  # characters of 7 bits each


class SymbolIndex:
    def __init__(self, symbols: Iterable[str]) -> None:
        self._numbers = {symbol: number for number, symbol in enumerate(symbols)}
        self._slots: i64 = _prime_from(2 * len(self._numbers) + 131)
        self._cells = vec[i64]([0] * (2 * self._slots))  # a packed symbol, then its number
        for symbol, number in self._numbers.items():
            if key := _packed(symbol):
                at = self._find(key)
                self._cells[at], self._cells[at + 1] = key, number

    def number(self, symbol: str) -> i64:
        key = _packed(symbol)
        if not key:
            return self._numbers.get(symbol, ABSENT)
        at = self._find(key)
        return self._cells[at + 1] if self._cells[at] else ABSENT

    def _find(self, key: i64) -> i64:
        """Its cell, or the empty one that it would take. Like symbols would bunch without the product."""
        cells, slot = self._cells, key % self._slots * 40_503 % self._slots
        while cells[2 * slot] != key and cells[2 * slot]:
            slot = slot + 1 if slot + 1 < self._slots else 0
        return 2 * slot


def _packed(symbol: str) -> i64:
    """0 for one that does not fit."""
    length: i64 = len(symbol)
    if length > _LONGEST_PACKED:
        return 0
    key: i64 = 0
    for at in range(length):
        code: i64 = ord(symbol[at])
        if not 0 < code < 128:
            return 0
        key = key << 7 | code
    return key


def _prime_from(number: int) -> int:
    while any(number % divisor == 0 for divisor in range(2, int(number**0.5) + 1)):
        number += 1
    return number
