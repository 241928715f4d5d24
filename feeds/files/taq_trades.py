"""TAQ's trade rows, with their cancels and corrections."""

from typing import Final

from feeds.errors import Unreadable
from feeds.events import Trade, TradeCancel
from feeds.files.table import NO_VALUE
from feeds.files.taq import Table, TaqReader
from feeds.values import excerpt, venue_letter

_LATER_CANCELLED: Final = (7, 8)
_CANCELS: Final = (10, 11)
_SUPERSEDED: Final = 12  # the trade's own row, coded 1, already holds the corrected values
_MAX_AWAITING: Final = 10_000
_MAX_TEXT: Final = 64
_MAX_CONDITIONS: Final = 8  # four letters, and room for a mark between them


class TradeReader(TaqReader):
    def __init__(self, table: Table) -> None:
        super().__init__(table)
        header = table.header
        self._venue, self._price, self._size = header.at("venue"), header.at("price"), header.at("size")
        self._conditions, self._correction = header.at("conditions"), header.at("correction")
        self._trade_id, self._sequence = header.at("trade_id"), header.at("sequence")
        self._awaiting_cancel: dict[str, list[str]] = {}  # a trade's terms, to the ids of such trades

    def add(self, cells: list[str], ts: int, symbol: str, number: int) -> None:
        venue = venue_letter(cells[self._venue])
        price, size = self.price(cells[self._price], "price"), self.size(cells[self._size], "size")
        correction = int(self.size(cells[self._correction], "correction code"))
        if correction == _SUPERSEDED:
            return
        if correction > _SUPERSEDED:
            raise Unreadable(f"correction code {correction} is not one of TAQ's")
        own_id = _code(cells[self._trade_id]).removesuffix(".0").lstrip("0")
        trade_id = f"{venue}:{own_id}" if own_id else ""  # each venue counts for itself
        if correction in _LATER_CANCELLED or correction in _CANCELS:
            terms = f"{symbol} {venue} {size:g}@{price}"
            trade_id = trade_id or f"{venue}:#{_code(cells[self._sequence]) or terms}"
            if correction in _CANCELS:
                cancel = TradeCancel(ts, symbol, self.source, number, self._cancelled(terms, trade_id), venue)
                self.intake.add(cancel)
                return
            if len(self._awaiting_cancel) >= _MAX_AWAITING:
                self._awaiting_cancel.clear()
            self._awaiting_cancel.setdefault(terms, []).append(trade_id)
        if not price:
            raise Unreadable("price is missing or 0")
        conditions = _code(cells[self._conditions])
        if len(conditions) > _MAX_CONDITIONS or not (conditions.isascii() and conditions.isprintable()):
            raise Unreadable(f"sale condition {excerpt(conditions)} is not a few of the tape's letters")
        trade = Trade(ts, symbol, self.source, number, price, size, venue, conditions, trade_id)
        self.intake.add(trade)

    def _cancelled(self, terms: str, trade_id: str) -> str:
        """A cancel record that has an id of its own is known by repeating its trade's terms."""
        awaiting = self._awaiting_cancel.get(terms)
        return awaiting.pop(awaiting.index(trade_id) if trade_id in awaiting else 0) if awaiting else trade_id


def _code(text: str) -> str:
    text = text.strip()
    return "" if text in NO_VALUE else text.upper()[:_MAX_TEXT]
