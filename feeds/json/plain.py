"""The commonest JSON events, read in place: an NBBO, a quote or a trade with nothing odd about it.

It gives up on all else, such as an escape, a null, an exponent or any fault, and `decode` then reads it.
"""

from typing import Final

from mypy_extensions import i64, mypyc_attr

from feeds.errors import Unreadable
from feeds.events import DOLLAR, MARKET_WIDE, Event, Nbbo, Quote, Trade
from feeds.values import EARLIEST_NS, LATEST_NS, canonical_symbol, ns_from_text, venue_letter

_ABSENT: Final = -1
_BEFORE_LETTERS: Final = 0x5E  # the underscore and the small letters follow it
_LONGEST_WORD: Final = 12  # letters of 5 bits each
_LONGEST_TEXT: Final = 256
_LONGEST_PLAIN_SYMBOL: Final = 32
_LONGEST_DOLLARS: Final = 8
_LONGEST_TS: Final = 19


@mypyc_attr(acyclic=True, free_list_len=1)
class _Reader:
    """Each method reads one value and moves past it. None can run off the line, which must end in a brace."""

    def __init__(self, line: bytes) -> None:
        self.line = line
        self.at: i64 = 0
        self.is_odd = False

    def skips(self, mark: i64) -> bool:
        """With any space after it."""
        if i64(self.line[self.at]) != mark:
            return False
        self.at += 1
        if self.line[self.at] == ord(" "):
            self.at += 1
        return True

    def word(self) -> i64:
        """Small letters in quotes, as a number; 0 for any other text."""
        line, start, end = self.line, self.at, self.at + 1
        word: i64 = 0
        if line[start] == ord('"'):
            while _BEFORE_LETTERS < (byte := i64(line[end])) <= ord("z") and end - start <= _LONGEST_WORD:
                word = word << 5 | byte - _BEFORE_LETTERS
                end += 1
            if byte == ord('"'):
                self.at = end + 1
                return word
        self.text()
        return 0

    def text(self) -> str:
        line, start = self.line, self.at + 1
        if line[self.at] == ord('"'):
            for end in range(start, i64(len(line))):
                byte: i64 = line[end]
                if not ord(" ") <= byte <= ord("~") or byte == ord("\\") or end - start > _LONGEST_TEXT:
                    break
                if byte == ord('"'):
                    self.at = end + 1
                    return line[start:end].decode()
        self.is_odd = True
        return ""

    def symbol(self) -> str:
        line, start, end = self.line, self.at + 1, self.at + 1
        if line[self.at] == ord('"'):
            while ord("A") <= (byte := i64(line[end])) <= ord("Z") or ord("0") <= byte <= ord("9"):
                end += 1
            if byte == ord('"') and 0 < end - start <= _LONGEST_PLAIN_SYMBOL:
                self.at = end + 1
                return line[start:end].decode()
        symbol = canonical_symbol(self.text())
        self.is_odd = self.is_odd or symbol == MARKET_WIDE
        return symbol

    def stamp(self) -> i64:
        if self.line[self.at] == ord('"'):
            return ns_from_text(self.text())
        return self._whole(_LONGEST_TS)  # compiled, one that is too great wraps to below 0

    def price(self) -> i64:
        if self.line[self.at] != ord('"'):
            return self.millionths()
        self.at += 1
        price = self.millionths()
        if not self.skips(ord('"')):
            self.is_odd = True
        return price

    def millionths(self) -> i64:
        whole = self._whole(_LONGEST_DOLLARS) * DOLLAR
        if self.line[self.at] != ord("."):
            return whole
        start = self.at = self.at + 1
        fraction = self._digits(6)
        for _ in range(self.at - start, 6):
            fraction *= 10
        return whole + fraction

    def flag(self) -> bool:
        is_true = self.line[self.at] == ord("t")
        word = b"true" if is_true else b"false"
        if self.line[self.at : self.at + len(word)] == word:
            self.at += len(word)
        else:
            self.is_odd = True
        return is_true

    def pass_over(self) -> None:
        first = self.line[self.at]
        if first == ord('"'):
            self.text()
        elif first > ord("9"):
            self.flag()
        else:
            self._whole(_LONGEST_TS)
            if self.line[self.at] == ord("."):
                self.at += 1
                self._digits(_LONGEST_TS)

    def _whole(self, most_digits: i64) -> i64:
        """JSON has no leading zero."""
        return self._digits(i64(1) if self.line[self.at] == ord("0") else most_digits)

    def _digits(self, most: i64) -> i64:
        line, end = self.line, self.at
        number: i64 = 0
        while ord("0") <= (byte := i64(line[end])) <= ord("9") and end - self.at < most:
            number = 10 * number + (byte - ord("0"))
            end += 1
        if end == self.at:
            self.is_odd = True
        self.at = end
        return number


def _known(word: str) -> i64:
    return _Reader(f'"{word}"'.encode()).word()


_TYPE: Final = _known("type")
_NBBO: Final = _known("nbbo")
_QUOTE: Final = _known("quote")
_TRADE: Final = _known("trade")
_TS: Final = _known("ts")
_SYMBOL: Final = _known("symbol")
_BID: Final = _known("bid")
_ASK: Final = _known("ask")
_VENUE: Final = _known("venue")
_BID_SIZE: Final = _known("bid_size")
_ASK_SIZE: Final = _known("ask_size")
_OPENING: Final = _known("opening")
_PRICE: Final = _known("price")
_SIZE: Final = _known("size")
_CONDITIONS: Final = _known("conditions")
_ID: Final = _known("id")


def plain_event(line: bytes, source: str, place: int) -> Event | None:
    try:
        return _event(_Reader(line), source, place) if line.endswith(b"}") else None
    except Unreadable:
        return None


def _event(reader: _Reader, source: str, place: int) -> Event | None:
    symbol = venue = conditions = trade_id = ""
    opening = False
    kind = ts = bid = ask = price = i64(0)
    size = bid_size = ask_size = i64(_ABSENT)
    goes_on = reader.skips(ord("{"))
    while goes_on and not reader.is_odd:
        name = reader.word()
        if not reader.skips(ord(":")) or (name == _TYPE and kind):
            return None
        if name == _TYPE:
            kind = reader.word()
            if kind != _NBBO and kind != _QUOTE and kind != _TRADE:
                return None
        elif name == _TS:
            ts = reader.stamp()
        elif name == _SYMBOL:
            symbol = reader.symbol()
        elif name == _BID:
            bid = reader.price()
        elif name == _ASK:
            ask = reader.price()
        elif name == _VENUE:
            venue = reader.text()
        elif name == _BID_SIZE:
            bid_size = reader.millionths()
        elif name == _ASK_SIZE:
            ask_size = reader.millionths()
        elif name == _PRICE:
            price = reader.price()
        elif name == _SIZE:
            size = reader.millionths()
        elif name == _ID:
            trade_id = reader.text()
        elif name == _CONDITIONS:
            conditions = reader.text().upper()
        elif name == _OPENING:
            opening = reader.flag()
        else:
            reader.pass_over()
        goes_on = reader.skips(ord(","))
    if reader.is_odd or reader.at != len(reader.line) - 1 or not EARLIEST_NS <= ts < LATEST_NS or not symbol:
        return None
    if kind == _NBBO:
        return Nbbo(ts, symbol, source, place, bid, ask)
    if kind == _QUOTE:
        venue = venue_letter(venue)
        return Quote(
            ts, symbol, source, place, venue, bid, ask, _shares(bid_size), _shares(ask_size), opening
        )
    if kind == _TRADE and price and size != _ABSENT:
        venue = venue_letter(venue)
        return Trade(ts, symbol, source, place, price, float(size) / DOLLAR, venue, conditions, trade_id)
    return None


def _shares(millionths: i64) -> int | None:
    return None if millionths == _ABSENT else millionths // DOLLAR
