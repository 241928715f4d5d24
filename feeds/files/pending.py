"""What TAQ's quote rows and NBBO rows are until they have been sorted: only then is the NBBO known."""

from feeds.events import QUOTES, Event


class QuoteRow(Event, tag=100):
    stream = QUOTES
    venue: str
    bid: int
    ask: int
    bid_size: int | None  # as the file has it: round lots or shares, by the date
    ask_size: int | None
    opening: bool
    nbbo_ns: int  # the tape's own time, where it says that this quote alone is the new NBBO; else 0


class NbboRow(Event, tag=102):
    stream = QUOTES
    bid: int
    ask: int
    nbbo_ns: int
