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

from feeds.events import Event, Nbbo, Quote, Trade
from feeds.rows import Row, event_in, row_of

# An event's first byte. Those below are left for whatever is kept among events.
FIRST_FORM: Final = 16
_NBBO: Final = FIRST_FORM
_QUOTE: Final = FIRST_FORM + 1
_TRADE: Final = FIRST_FORM + 2
_ROW: Final = FIRST_FORM + 3
_NO_SIZE: Final = -1
_encode: Final[Callable[[Row], bytes]] = msgspec.msgpack.Encoder().encode
_decode: Final[Callable[[bytes], Row]] = msgspec.msgpack.Decoder(Row).decode


def pack(event: Event, out: BytesWriter) -> None:
    if type(event) is Nbbo:
        _write_head(_NBBO, event, out)
        write_i64_le(out, event.bid)
        write_i64_le(out, event.ask)
    elif type(event) is Quote:
        _write_head(_QUOTE, event, out)
        _write_bytes(event.venue.encode(), out)
        write_i64_le(out, event.bid)
        write_i64_le(out, event.ask)
        write_i64_le(out, _NO_SIZE if event.bid_size is None else event.bid_size)
        write_i64_le(out, _NO_SIZE if event.ask_size is None else event.ask_size)
        write_i64_le(out, int(event.opening))
    elif type(event) is Trade:
        _write_head(_TRADE, event, out)
        write_i64_le(out, event.price)
        write_f64_le(out, event.size)
        _write_bytes(event.venue.encode(), out)
        _write_bytes(event.conditions.encode(), out)
        _write_bytes(event.id.encode(), out)
    else:
        out.append(_ROW)
        _write_bytes(_encode(row_of(event)), out)


def packed(events: list[Event]) -> bytes:
    out = BytesWriter()
    for event in events:
        pack(event, out)
    return out.getvalue()


def unpacked(data: bytes) -> list[Event]:
    unpacker, events = Unpacker(data), []
    while unpacker.at < len(data):
        events.append(unpacker.event())
    return events


class Unpacker:
    def __init__(self, data: bytes) -> None:
        self.at: i64 = 0
        self._data = data
        self._source = ""
        self._source_at: i64 = -1

    def event(self) -> Event:
        form = self._data[self.at]
        self.at += 1
        if form == _ROW:
            return event_in(_decode(self._bytes()))
        ts, symbol, source, place = self._number(), self._text(), self._likely_source(), self._number()
        if form == _NBBO:
            return Nbbo(ts, symbol, source, place, self._number(), self._number())
        if form == _QUOTE:
            venue, bid, ask = self._text(), self._number(), self._number()
            bid_size, ask_size, opening = self._size(), self._size(), self._number() != 0
            return Quote(ts, symbol, source, place, venue, bid, ask, bid_size, ask_size, opening)
        price, size = self._number(), read_f64_le(self._data, self.at)
        self.at += 8
        return Trade(ts, symbol, source, place, price, size, self._text(), self._text(), self._text())

    def _number(self) -> i64:
        self.at += 8
        return read_i64_le(self._data, self.at - 8)

    def _size(self) -> int | None:
        size = self._number()
        return None if size == _NO_SIZE else size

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


def _write_head(form: int, event: Event, out: BytesWriter) -> None:
    out.append(form)
    write_i64_le(out, event.ts)
    _write_bytes(event.symbol.encode(), out)
    _write_bytes(event.source.encode(), out)
    write_i64_le(out, event.place)


def _write_bytes(data: bytes, out: BytesWriter) -> None:
    write_i32_le(out, i32(len(data)))
    out.write(data)
