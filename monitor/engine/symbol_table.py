"""An engine's symbols by number, with all that a calm NBBO reads and writes in one flat array."""

from typing import Final

from librt.vecs import vec
from mypy_extensions import i64

from feeds.symbol_index import SymbolIndex
from state.security import Security
from state.side import CELLS, NATIONAL_BEST, STILL_HIGH, STILL_LOW

_ROW: Final = 2 * CELLS  # the bid's, then the offer's


class SymbolTable:
    def __init__(self, securities: dict[str, Security]) -> None:
        self.index = SymbolIndex(securities)
        self.securities = list(securities.values())[:1] * self.index.size  # any will do for the gaps
        self._cells = vec[i64]([0] * (_ROW * self.index.size))
        for security in securities.values():
            self.seat(security)

    def seat(self, security: Security) -> None:
        """For one that replaces its symbol's, or has a new book."""
        number = self.index.number(security.symbol)
        self.securities[number] = security
        security.bid.move_to(self._cells, number * _ROW)
        security.offer.move_to(self._cells, number * _ROW + CELLS)

    def take_if_calm(self, number: i64, nbb: i64, nbo: i64) -> bool:
        """Within both still ranges, `market.on_nbbo` would do no more than this."""
        cells, bid, offer = self._cells, number * _ROW, number * _ROW + CELLS
        if not (nbb and cells[bid + STILL_LOW] < nbb <= cells[bid + STILL_HIGH]):
            return False
        if not (nbo and cells[offer + STILL_LOW] < -nbo <= cells[offer + STILL_HIGH]):
            return False
        cells[bid + NATIONAL_BEST] = nbb
        cells[offer + NATIONAL_BEST] = nbo
        return True
