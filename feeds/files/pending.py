"""What a TAQ quote row is until it has been sorted: only then can the NBBO be built from it."""

from feeds.events import QUOTES, Event


class QuoteRow(Event, tag=100):
    stream = QUOTES
    venue: str
    bid: int
    ask: int
    bid_size: int | None  # as the file has it: round lots or shares, by the date
    ask_size: int | None
    opening: bool
    is_nbbo: bool  # the tape says that this quote alone is the new NBBO
