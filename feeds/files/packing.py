"""Events and TAQ's quote rows as the sorter's records.

A row is no event until it has been sorted, since only then is the NBBO known. Most never become one.
"""

from typing import Final

from librt.strings import BytesWriter, write_i32_le, write_i64_le
from mypy_extensions import i32, i64

from feeds.events import QUOTES, Event, Reported
from feeds.files.sorter import HEAD_BYTES, Sorter
from feeds.packed import FIRST_FORM, pack

# A row's kind is its first byte. No packed event begins with one of these.
QUOTE_ROW: Final = 0
OPENING_ROW: Final = 1
NBBO_ROW: Final = 2
# Where each field lies in the record.
KIND: Final = HEAD_BYTES
VENUE: Final = KIND + 1
SYMBOL: Final = VENUE + 1
SOURCE: Final = SYMBOL + 4
PLACE: Final = SOURCE + 4
BID: Final = PLACE + 8
ASK: Final = BID + 8
BID_SIZE: Final = ASK + 8  # as the file has it: round lots or shares, by the date
ASK_SIZE: Final = BID_SIZE + 8
NBBO_NS: Final = ASK_SIZE + 8  # the tape's own time, where it says that this row is the new NBBO; else 0
_ROW_BYTES: Final = NBBO_NS + 8 - HEAD_BYTES
NO_SIZE: Final = -1


class Names:
    """Numbered as they come."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self._numbers: dict[str, int] = {}
        self._latest = ""
        self._latest_number: i64 = -1

    def number(self, name: str) -> i64:
        if self._latest_number < 0 or name != self._latest:
            number = self._numbers.get(name)
            if number is None:
                number = self._numbers[name] = len(self.names)
                self.names.append(name)
            self._latest, self._latest_number = name, number
        return self._latest_number


class Packer:
    def __init__(self, sorter: Sorter) -> None:
        self.symbols = Names()
        self.sources = Names()
        self.venues = Names()
        self._sorter = sorter

    def add_event(self, event: Event) -> None:
        if type(event) is Reported:
            event.report = None
        out = BytesWriter()
        pack(event, out)
        self._sorter.begin(event.ts, event.stream, len(out)).write(out.getvalue())

    def add_row(
        self,
        kind: i64,
        head: tuple[i64, str, str, i64],
        venue: str,
        bid: tuple[i64, i64],
        ask: tuple[i64, i64],
        nbbo_ns: i64,
    ) -> None:
        """`head` is as an event's, and each side is a price and a size."""
        ts, symbol, source, place = head
        out = self._sorter.begin(ts, QUOTES, _ROW_BYTES)
        out.append(int(kind))
        out.append(int(self.venues.number(venue)))
        write_i32_le(out, i32(self.symbols.number(symbol)))
        write_i32_le(out, i32(self.sources.number(source)))
        write_i64_le(out, place)
        write_i64_le(out, bid[0])
        write_i64_le(out, ask[0])
        write_i64_le(out, bid[1])
        write_i64_le(out, ask[1])
        write_i64_le(out, nbbo_ns)


def is_row(data: bytes, start: i64) -> bool:
    return data[start + KIND] < FIRST_FORM
