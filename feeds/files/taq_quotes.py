"""TAQ's quote rows and NBBO rows, and the halts and bands that come among them."""

from datetime import date
from typing import Final

from mypy_extensions import i64

from feeds.compiled import IS_COMPILED
from feeds.errors import Unreadable
from feeds.events import MINUTE, QUOTES, SECOND, Luld, Status
from feeds.files.packing import NBBO_ROW, NO_SIZE, OPENING_ROW, QUOTE_ROW
from feeds.files.plain_row import BLANK, ODD, PlainRow
from feeds.files.table import NO_VALUE
from feeds.files.taq import Table, TaqReader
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
    def __init__(self, table: Table) -> None:
        super().__init__(table)
        header = table.header
        self._venue, self._status = header.at("venue"), header.at("security_status")
        self._bid, self._ask, self._cancel = header.at("bid"), header.at("ask"), header.at("quote_cancel")
        self._halted: dict[str, tuple[date, str]] = {}
        self._packer = table.packer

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
            self.intake.add(Luld(ts, symbol, self.source, number, lower, upper))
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
        self.intake.add(Status(ts, symbol, self.source, number, status, f"TAQ {code}"))


class _Run:
    """Rows of one symbol and day, as TAQ's files have them together."""

    def __init__(self) -> None:
        self.symbol = ""  # empty while there is no run
        self.root = self.suffix = self.date = b""
        self._start_ns = self._end_ns = 0

    def follow(self, root: str, suffix: str, day: str, symbol: str, tape_ns: int) -> None:
        if not self._start_ns <= tape_ns < self._end_ns:
            self._start_ns, self._end_ns = midnight_ns(day_of(tape_ns)), next_midnight_ns(day_of(tape_ns))
        if self._end_ns - self._start_ns == 24 * 60 * MINUTE:  # the clocks do not change that day
            self.symbol, self.root, self.suffix, self.date = (
                symbol,
                root.encode(),
                suffix.encode(),
                day.encode(),
            )

    def ns(self, clock_ns: i64) -> i64:
        return ODD if clock_ns == ODD else i64(self._start_ns) + clock_ns


class QuoteReader(_StatusReader):
    def __init__(self, table: Table) -> None:
        super().__init__(table)
        header = table.header
        table.intake.has_quote_rows = True
        self._condition, self._mode = header.at("quote_condition"), header.at("mode")
        self._bid_size, self._ask_size = header.at("bid_size"), header.at("ask_size")
        self._nbbo_mark, self._tape = header.at("nbbo_mark"), header.at("tape")
        self._luld_mark = header.at("luld_mark")
        self._row = PlainRow(header.delimiter, header.width)
        self._may_be_plain = IS_COMPILED and self.has_plain_forms() and not self._condition < 0 <= self._mode
        self._run = _Run()

    def add_if_plain(self, line: bytes, number: int) -> bool:
        """A firm quote with no mark on it, of the same symbol and day as the latest that `add` took."""
        row, run = self._row, self._run
        if not (run.symbol and row.take(line) and row.equals(self._symbol, run.root)):
            return False
        if not (row.equals(self._suffix, run.suffix) and row.equals(self._date, run.date)):
            return False
        if row.letter(self._status) or row.letter(self._cancel) or row.letter(self._luld_mark):
            return False
        venue, condition = row.letter(self._venue), row.letter(self._condition)
        mark, tape = row.letter(self._nbbo_mark), row.letter(self._tape)
        bid, bid_size = row.price(self._bid), row.size(self._bid_size)
        ask, ask_size = row.price(self._ask), row.size(self._ask_size)
        tape_ns = ts = run.ns(row.clock_ns(self._time))
        if not row.equals(self._participant_time, b""):
            ts = run.ns(row.clock_ns(self._participant_time))
        if venue <= BLANK or (mark | tape | bid | bid_size | ask | ask_size | tape_ns | ts) < 0:
            return False
        if condition not in (BLANK, ord("R")) or not -SECOND <= ts - tape_ns <= SECOND:
            return False
        is_nbbo = mark == ord("4") if tape == ord(_UTP) else mark in (ord("G"), ord("1"))
        if not (bid and bid_size):
            bid = bid_size = 0
        if not (ask and ask_size):
            ask = ask_size = 0
        if not is_nbbo:
            tape_ns = 0
        head = ts, run.symbol, self.source, i64(number)
        self._packer.add_row(QUOTE_ROW, head, chr(venue), (bid, bid_size), (ask, ask_size), tape_ns)
        return True

    def add(self, cells: list[str], ts: int, symbol: str, number: int) -> None:
        venue, condition = venue_letter(cells[self._venue]), self._condition_of(cells)
        is_firm, outside_bands = condition in _FIRM, ""
        self._run.symbol = ""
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
        bid = ask = (0, 0)
        if is_firm:
            if outside_bands not in ("A", "C"):
                bid = self._side(cells[self._bid], cells[self._bid_size], "bid")
            if outside_bands not in ("B", "C"):
                ask = self._side(cells[self._ask], cells[self._ask_size], "ask")
            if symbol in self._halted and (bid[0] or ask[0]):
                self._on_quote_in_halt(venue, cells, ts, symbol, number)
        # The two tapes spell the mark differently, and CTA's spelling has changed.
        mark = cells[self._nbbo_mark].strip()
        is_nbbo = mark == "4" if _UTP in cells[self._tape] else mark in ("G", "1")
        kind = OPENING_ROW if is_firm and condition == "O" else QUOTE_ROW
        head = ts, symbol, self.source, number
        self._packer.add_row(kind, head, venue, bid, ask, self.tape_ns if is_nbbo else 0)
        self.intake.has_stream[QUOTES] = True
        if self._may_be_plain and symbol not in self._halted:
            self._run.follow(
                cells[self._symbol], cells[self._suffix], cells[self._date], symbol, self.tape_ns
            )

    def _condition_of(self, cells: list[str]) -> str:
        if self._condition < 0 <= self._mode:
            return _MODES.get(int(self.size(cells[self._mode], "mode")), "N")
        condition = cells[self._condition]
        return condition if condition in _FIRM else _code(condition)

    def _side(self, price_text: str, size_text: str, field: str) -> tuple[int, int]:
        """A price with a size of 0 is no quote."""
        price = self.price(price_text, field)
        if not price:
            return 0, 0
        if size := self.size(size_text, f"{field} size"):
            return price, int(size)
        return (price, NO_SIZE) if size_text.strip() in NO_VALUE else (0, 0)

    def _on_quote_in_halt(self, venue: str, cells: list[str], ts: int, symbol: str, number: int) -> None:
        if venue != self.intake.directory.terms(symbol).primary:
            return
        if self._status < 0:  # older files often show no other end to a halt
            self._add_status("resume", "quote", cells, ts, symbol, number)
        self._halted.pop(symbol, None)


class NbboReader(_StatusReader):
    def __init__(self, table: Table) -> None:
        super().__init__(table)
        header = table.header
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
        self._packer.add_row(
            NBBO_ROW, (ts, symbol, self.source, number), "", (bid, 0), (ask, 0), self.tape_ns
        )
        self.intake.has_stream[QUOTES] = True
        if not self._from_ns <= ts < self._until_ns:
            self._covering = day_of(ts)
            self._from_ns, self._until_ns = midnight_ns(self._covering), next_midnight_ns(self._covering)
        self.intake.official_nbbo.add((symbol, self._covering))
