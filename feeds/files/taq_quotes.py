"""TAQ's quote rows and NBBO rows, and the halts and bands that come among them."""

from datetime import date
from typing import Final

from feeds.errors import Unreadable
from feeds.events import QUOTES, TRADES, Luld, Status
from feeds.files.intake import Intake
from feeds.files.pending import NbboRow, QuoteRow
from feeds.files.table import NO_VALUE, Header
from feeds.files.taq import TaqReader
from feeds.files.times import day_of, midnight_ns, next_midnight_ns
from feeds.values import excerpt, venue_letter

_FIRM: Final = frozenset(["", "A", "B", "H", "O", "R", "W", "Y"])
_UTP: Final = "N"
_TAPE_ITSELF: Final = "S"
# The security status indicator.
_STATUSES: Final = {
    **dict.fromkeys("ACDEFINOPVXYZ123", "halt"),
    **dict.fromkeys("09", "bands"),
    "M": "pause",
    "T": "resume",
    "G": "indication",
}
# Older files have no such column, and carry these in the quote condition.
_STATUS_CONDITIONS: Final = {
    **dict.fromkeys("DIJKPQSVXZ123", "halt"),
    **{code: _STATUSES[code] for code in "09MT"},
}
# Monthly TAQ's MODE, as that condition. Any other is not firm.
_MODES: Final = {
    **dict.fromkeys([0, 1, 2, 6, 12, 23], "R"),
    **dict.fromkeys([4, 7, 11, 13, 14, 15, 16, 19, 20, 27, 28], "P"),
    10: "O",
    29: "T",
}
_CANCELLED: Final = "B"
_CORRECTED_INDICATION: Final = "C"


def _code(text: str) -> str:
    text = text.strip()
    return "" if text in NO_VALUE else text.upper().removesuffix(".0")


class _StatusReader(TaqReader):
    def __init__(
        self, header: Header, source: str, intake: Intake, day: date | None, sample: list[list[str]]
    ) -> None:
        super().__init__(header, source, intake, day, sample)
        self._venue, self._status = header.at("venue"), header.at("security_status")
        self._bid, self._ask, self._cancel = header.at("bid"), header.at("ask"), header.at("quote_cancel")
        self._halted: dict[str, tuple[date, str]] = {}

    def _status_of(self, cells: list[str]) -> tuple[str, str]:
        """What the row's status means, and its code."""
        code = _code(cells[self._status])
        if code and code not in _STATUSES:
            raise Unreadable(f"security status {excerpt(code)} is not one of TAQ's")
        return _STATUSES.get(code, ""), code

    def _add_status(
        self, status: str, code: str, cells: list[str], ts: int, symbol: str, number: int
    ) -> None:
        if status == "bands":
            lower, upper = self.price(cells[self._bid], "bid"), self.price(cells[self._ask], "ask")
            self.intake.held[QUOTES].append(Luld(ts, symbol, self.source, number, lower, upper))
            return
        # Another venue can halt only its own trading.
        if _code(cells[self._venue]) not in ("", _TAPE_ITSELF, self.intake.directory.terms(symbol).primary):
            return
        if status == "resume":
            self._halted.pop(symbol, None)
        elif status == "indication" or self._halted.get(symbol) == (day_of(ts), status):
            return  # each price indication during a halt repeats its status
        else:
            self._halted[symbol] = day_of(ts), status
        self.intake.held[TRADES].append(Status(ts, symbol, self.source, number, status, f"TAQ {code}"))


class QuoteReader(_StatusReader):
    def __init__(
        self, header: Header, source: str, intake: Intake, day: date | None, sample: list[list[str]]
    ) -> None:
        super().__init__(header, source, intake, day, sample)
        intake.has_quote_rows = True
        self._condition, self._mode = header.at("quote_condition"), header.at("mode")
        self._bid_size, self._ask_size = header.at("bid_size"), header.at("ask_size")
        self._nbbo_mark, self._tape = header.at("nbbo_mark"), header.at("tape")
        self._luld_mark = header.at("luld_mark")

    def add(self, cells: list[str], ts: int, symbol: str, number: int) -> None:
        venue, condition = venue_letter(cells[self._venue]), self._condition_of(cells)
        is_firm, outside_bands = condition in _FIRM, ""
        marks = cells[self._status] + cells[self._cancel] + cells[self._luld_mark]
        if not is_firm or marks.strip():
            status, code = self._status_of(cells)
            if not status and condition in _STATUS_CONDITIONS:
                status, code = _STATUS_CONDITIONS[condition], _code(cells[self._mode]) or condition
            if status:
                self._add_status(status, code, cells, ts, symbol, number)
            cancel = _code(cells[self._cancel])
            if status in ("bands", "indication") or cancel == _CORRECTED_INDICATION:
                return  # its prices are no quote, and the venue's quote stands
            is_firm = is_firm and not status and cancel != _CANCELLED
            outside_bands = _code(cells[self._luld_mark])
        bid = ask = 0
        bid_size: int | None = 0
        ask_size: int | None = 0
        if is_firm:
            if outside_bands not in ("A", "C"):
                bid, bid_size = self._side(cells[self._bid], cells[self._bid_size], "bid")
            if outside_bands not in ("B", "C"):
                ask, ask_size = self._side(cells[self._ask], cells[self._ask_size], "ask")
            if symbol in self._halted and (bid or ask):
                self._on_quote_in_halt(venue, cells, ts, symbol, number)
        # The two tapes spell the mark differently, and CTA's spelling has changed.
        mark = cells[self._nbbo_mark].strip()
        is_nbbo = mark == "4" if _UTP in cells[self._tape] else mark in ("G", "1")
        opening, nbbo_ns = is_firm and condition == "O", self.tape_ns if is_nbbo else 0
        row = QuoteRow(ts, symbol, self.source, number, venue, bid, ask, bid_size, ask_size, opening, nbbo_ns)
        self.intake.held[QUOTES].append(row)

    def _condition_of(self, cells: list[str]) -> str:
        if self._condition < 0 <= self._mode:
            return _MODES.get(int(self.size(cells[self._mode], "mode")), "N")
        condition = cells[self._condition]
        return condition if condition in _FIRM else _code(condition)

    def _side(self, price_text: str, size_text: str, field: str) -> tuple[int, int | None]:
        """A price with a size of 0 is no quote."""
        price = self.price(price_text, field)
        if not price:
            return 0, 0
        if size := self.size(size_text, f"{field} size"):
            return price, int(size)
        return (price, None) if size_text.strip() in NO_VALUE else (0, 0)

    def _on_quote_in_halt(self, venue: str, cells: list[str], ts: int, symbol: str, number: int) -> None:
        if venue != self.intake.directory.terms(symbol).primary:
            return
        if self._status < 0:  # older files often show no other end to a halt
            self._add_status("resume", "quote", cells, ts, symbol, number)
        self._halted.pop(symbol, None)


class NbboReader(_StatusReader):
    def __init__(
        self, header: Header, source: str, intake: Intake, day: date | None, sample: list[list[str]]
    ) -> None:
        super().__init__(header, source, intake, day, sample)
        self._best_bid, self._best_ask = header.at("best_bid"), header.at("best_ask")
        self._covering = date.min
        self._from_ns = self._until_ns = 0

    def add(self, cells: list[str], ts: int, symbol: str, number: int) -> None:
        bid, ask = (
            self.price(cells[self._best_bid], "best bid"),
            self.price(cells[self._best_ask], "best offer"),
        )
        status, code = self._status_of(cells)
        if status and (status != "bands" or self._bid >= 0):
            self._add_status(status, code, cells, ts, symbol, number)
        if status == "indication" or _code(cells[self._cancel]) == _CANCELLED:
            return
        if status == "bands":
            bands = self.price(cells[self._bid], "bid"), self.price(cells[self._ask], "ask")
            if self._bid < 0 or (bid, ask) in (bands, (0, 0)):  # else the new bands have moved the NBBO
                return
        self.intake.held[QUOTES].append(NbboRow(ts, symbol, self.source, number, bid, ask, self.tape_ns))
        if not self._from_ns <= ts < self._until_ns:
            self._covering = day_of(ts)
            self._from_ns, self._until_ns = midnight_ns(self._covering), next_midnight_ns(self._covering)
        self.intake.official_nbbo.add((symbol, self._covering))
