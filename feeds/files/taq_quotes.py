"""TAQ's quote rows and NBBO rows."""

from datetime import date
from typing import Final

from feeds.events import QUOTES, Nbbo
from feeds.files.intake import Intake
from feeds.files.pending import QuoteRow
from feeds.files.table import NO_VALUE, Header
from feeds.files.taq import TaqReader
from feeds.files.times import day_of, midnight_ns, next_midnight_ns
from feeds.values import venue_letter

_FIRM: Final = frozenset(["A", "B", "H", "O", "R", "W"]) | NO_VALUE
_UTP: Final = "N"


class QuoteReader(TaqReader):
    def __init__(
        self, header: Header, source: str, intake: Intake, day: date | None, sample: list[list[str]]
    ) -> None:
        super().__init__(header, source, intake, day, sample)
        intake.has_quote_rows = True
        self._venue, self._condition = header.at("venue"), header.at("quote_condition")
        self._bid, self._bid_size = header.at("bid"), header.at("bid_size")
        self._ask, self._ask_size = header.at("ask"), header.at("ask_size")
        self._nbbo_mark, self._tape = header.at("nbbo_mark"), header.at("tape")

    def add(self, cells: list[str], ts: int, symbol: str, number: int) -> None:
        venue, condition = venue_letter(cells[self._venue]), cells[self._condition]
        if condition not in _FIRM:
            condition = condition.strip().upper()
        bid = ask = 0
        if condition in _FIRM:
            bid, ask = self.price(cells[self._bid], "bid"), self.price(cells[self._ask], "ask")
        bid_size = self._known_size(cells[self._bid_size], "bid size") if bid else 0
        ask_size = self._known_size(cells[self._ask_size], "ask size") if ask else 0
        # The two tapes spell the mark differently, and CTA's spelling has changed.
        mark = cells[self._nbbo_mark].strip()
        is_nbbo = mark == "4" if _UTP in cells[self._tape] else mark in ("G", "1")
        opening = condition == "O"
        row = QuoteRow(ts, symbol, self.source, number, venue, bid, ask, bid_size, ask_size, opening, is_nbbo)
        self.intake.held[QUOTES].append(row)

    def _known_size(self, text: str, field: str) -> int | None:
        return None if text.strip() in NO_VALUE else int(self.size(text, field))


class NbboReader(TaqReader):
    def __init__(
        self, header: Header, source: str, intake: Intake, day: date | None, sample: list[list[str]]
    ) -> None:
        super().__init__(header, source, intake, day, sample)
        self._bid, self._ask = header.at("best_bid"), header.at("best_ask")
        self._covering = date.min
        self._from_ns = self._until_ns = 0

    def add(self, cells: list[str], ts: int, symbol: str, number: int) -> None:
        bid, ask = self.price(cells[self._bid], "best bid"), self.price(cells[self._ask], "best offer")
        self.intake.held[QUOTES].append(Nbbo(ts, symbol, self.source, number, bid, ask))
        if not self._from_ns <= ts < self._until_ns:
            self._covering = day_of(ts)
            self._from_ns, self._until_ns = midnight_ns(self._covering), next_midnight_ns(self._covering)
        self.intake.official_nbbo.add((symbol, self._covering))
