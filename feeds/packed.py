"""Events as bytes, for the journal, the sorter and a second process. No release stores this form."""

from collections.abc import Callable
from typing import Final

import msgspec
from librt.strings import (
    BytesWriter,
    read_f64_le,
    read_i32_le,
    read_i64_le,
    write_f64_le,
    write_i32_le,
    write_i64_le,
)
from mypy_extensions import i32, i64

from feeds.compiled import IS_COMPILED
from feeds.events import Cancel, Event, Fill, Nbbo, NewOrder, Quote, Replace, Trade
from feeds.rows import Row, event_in, row_of

# An event's first byte. Those below are left for whatever is kept among events.
FIRST_FORM: Final = 16
_NBBO: Final = FIRST_FORM
_QUOTE: Final = FIRST_FORM + 1
_TRADE: Final = FIRST_FORM + 2
_REPLACE: Final = FIRST_FORM + 3
_NEW_ORDER: Final = FIRST_FORM + 4
_CANCEL: Final = FIRST_FORM + 5
_FILL: Final = FIRST_FORM + 6
_ROW: Final = FIRST_FORM + 7  # any other kind
_NONE: Final = -1
_encode: Final[Callable[[Row], bytes]] = msgspec.msgpack.Encoder().encode
_decode: Final[Callable[[bytes], Row]] = msgspec.msgpack.Decoder(Row).decode


def pack(event: Event, out: BytesWriter) -> None:
    if not IS_COMPILED:
        _write_row(event, out)
    elif type(event) is Nbbo:
        _write_head(_NBBO, event, out)
        write_i64_le(out, event.bid)
        write_i64_le(out, event.ask)
    elif type(event) is Quote:
        _write_head(_QUOTE, event, out)
        _write_text(event.venue, out)
        write_i64_le(out, event.bid)
        write_i64_le(out, event.ask)
        _write_optional(event.bid_size, out)
        _write_optional(event.ask_size, out)
        out.append(event.opening)
    elif type(event) is Trade:
        _write_head(_TRADE, event, out)
        write_i64_le(out, event.price)
        write_f64_le(out, event.size)
        _write_text(event.venue, out)
        _write_text(event.conditions, out)
        _write_text(event.id, out)
    elif type(event) is Replace:
        _write_head(_REPLACE, event, out)
        _write_text(event.order_id, out)
        _write_optional(event.price, out)
        _write_optional(event.qty, out)
        _write_optional(event.display_qty, out)
        _write_text(event.new_order_id or "", out)
    elif type(event) is NewOrder:
        _write_head(_NEW_ORDER, event, out)
        _write_terms(event.order_id, event.buy, event.qty, event.price, out)
        _write_optional(event.display_qty, out)
        out.append(event.ioc)
        _write_text(event.order_type, out)
    elif type(event) is Cancel:
        _write_head(_CANCEL, event, out)
        _write_text(event.order_id, out)
    elif type(event) is Fill:
        _write_head(_FILL, event, out)
        _write_terms(event.order_id, event.buy, event.qty, event.price, out)
        _write_text(event.liquidity, out)
        _write_text(event.exec_id, out)
        out.append(event.parity)
    else:
        _write_row(event, out)


def packed(events: list[Event]) -> bytes:
    out = BytesWriter()
    for event in events:
        pack(event, out)
    return out.getvalue()


def unpacked(data: bytes) -> list[Event]:
    return Unpacker(data).events(len(data))


class Unpacker:
    def __init__(self, data: bytes) -> None:
        self.at: i64 = 0
        self._data = data
        self._source = ""
        self._source_at: i64 = -1

    def events(self, most: int) -> list[Event]:
        events: list[Event] = []
        while self.at < len(self._data) and len(events) < most:
            events.append(self.event())
        return events

    def event(self) -> Event:
        form = self._byte()
        if form == _ROW:
            return event_in(_decode(self._bytes()))
        ts, symbol, source, place = self._number(), self._text(), self._likely_source(), self._number()
        if form == _NBBO:
            return Nbbo(ts, symbol, source, place, self._number(), self._number())
        if form == _QUOTE:
            venue, bid, ask = self._text(), self._number(), self._number()
            bid_size, ask_size, opening = self._optional(), self._optional(), self._flag()
            return Quote(ts, symbol, source, place, venue, bid, ask, bid_size, ask_size, opening)
        if form == _TRADE:
            price, size = self._number(), read_f64_le(self._data, self.at)
            self.at += 8
            return Trade(ts, symbol, source, place, price, size, self._text(), self._text(), self._text())
        return self._order_event(form, ts, symbol, source, place)

    def _order_event(self, form: i64, ts: int, symbol: str, source: str, place: int) -> Event:
        order_id = self._text()
        if form == _CANCEL:
            return Cancel(ts, symbol, source, place, order_id)
        if form == _REPLACE:
            new_price, left, shown = self._optional(), self._optional(), self._optional()
            return Replace(ts, symbol, source, place, order_id, new_price, left, shown, self._text() or None)
        buy, qty, price = self._flag(), self._number(), self._number()
        if form == _NEW_ORDER:
            shown, ioc, order_type = self._optional(), self._flag(), self._text()
            return NewOrder(ts, symbol, source, place, order_id, buy, qty, price, shown, ioc, order_type)
        liquidity, exec_id, parity = self._text(), self._text(), self._flag()
        return Fill(ts, symbol, source, place, order_id, buy, price, qty, liquidity, exec_id, parity)

    def _byte(self) -> i64:
        self.at += 1
        return self._data[self.at - 1]

    def _flag(self) -> bool:
        return self._byte() != 0

    def _number(self) -> i64:
        self.at += 8
        return read_i64_le(self._data, self.at - 8)

    def _optional(self) -> int | None:
        number = self._number()
        return None if number == _NONE else number

    def _bytes(self) -> bytes:
        start = self.at + 4
        self.at = start + i64(read_i32_le(self._data, self.at))
        return self._data[start : self.at]

    def _text(self) -> str:
        return self._bytes().decode()

    def _likely_source(self) -> str:
        """Most events have the source of the one before, and can share its text."""
        data, at, earlier = self._data, self.at, self._source_at
        end = at + 4 + i64(read_i32_le(data, at))
        while earlier >= 0 and at + 8 < end and read_i64_le(data, at) == read_i64_le(data, earlier):
            at, earlier = at + 8, earlier + 8
        while earlier >= 0 and at < end and data[at] == data[earlier]:
            at, earlier = at + 1, earlier + 1
        if at < end:
            self._source_at = self.at
            self._source = self._text()
        self.at = end
        return self._source


def _write_row(event: Event, out: BytesWriter) -> None:
    out.append(_ROW)
    _write_bytes(_encode(row_of(event)), out)


def _write_head(form: int, event: Event, out: BytesWriter) -> None:
    out.append(form)
    write_i64_le(out, event.ts)
    _write_text(event.symbol, out)
    _write_text(event.source, out)
    write_i64_le(out, event.place)


def _write_terms(order_id: str, buy: bool, qty: int, price: int, out: BytesWriter) -> None:
    _write_text(order_id, out)
    out.append(buy)
    write_i64_le(out, qty)
    write_i64_le(out, price)


def _write_optional(number: int | None, out: BytesWriter) -> None:
    write_i64_le(out, _NONE if number is None else number)


def _write_text(text: str, out: BytesWriter) -> None:
    _write_bytes(text.encode(), out)


def _write_bytes(data: bytes, out: BytesWriter) -> None:
    write_i32_le(out, i32(len(data)))
    out.write(data)
