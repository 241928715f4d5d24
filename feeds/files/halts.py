"""NYSE's and Nasdaq Trader's lists of halts."""

from collections.abc import Iterator
from datetime import date
from itertools import groupby
from typing import Final
from xml.etree import ElementTree

from feeds.errors import Unreadable
from feeds.events import MARKET_WIDE, Status
from feeds.files.table import NO_VALUE, Header
from feeds.files.times import Times, day_of, midnight_ns, next_midnight_ns
from feeds.symbols import Directory
from feeds.values import canonical_symbol

MAX_RSS_BYTES: Final = 16 << 20
_NEVER: Final = 1 << 63
_NASDAQ: Final = "{http://www.nasdaqtrader.com/}"
_RSS_FIELDS: Final = {
    "symbol": "IssueSymbol",
    "halt_date": "HaltDate",
    "halt_time": "HaltTime",
    "reason": "ReasonCode",
    "resume_date": "ResumptionDate",
    "resume_time": "ResumptionTradeTime",
}
_PAUSE_CODES: Final = ("ludp", "luds", "m", "t5", "t7")
_SUSPENSION_CODES: Final = ("h10",)
_MARKET_WIDE_CODES: Final = ("mwc0", "mwc1", "mwc2", "mwc3", "mwcq")
_NOT_RESUMED: Final = {"n/a", "-", "tbd", "see subsequent halt"} | {text.lower() for text in NO_VALUE}

Halt = tuple[Status, Status | None]  # and its resume


class Halts:
    """Every halt in the files. One may be listed twice, with and without its resume time."""

    def __init__(self, directory: Directory) -> None:
        self._directory = directory
        self._halts: dict[tuple[str, int], Halt] = {}

    def __len__(self) -> int:
        return len(self._halts)

    @staticmethod
    def times(header: Header, sample: list[list[str]], day: date | None) -> Times:
        dates = [row[header.at(name)] for row in sample for name in ("halt_date", "resume_date")]
        return Times(dates, day, month_first="resumptiontradetime" in header.keys)

    def add(self, row: dict[str, str], times: Times, source: str, number: int) -> None:
        reason = row.get("reason", "")[:256]
        code = reason.lower()
        symbol = MARKET_WIDE if code in _MARKET_WIDE_CODES else canonical_symbol(row["symbol"])
        symbol, ts = self._directory.name(symbol), times.ns(row["halt_date"], _clock(row["halt_time"]))
        halt = Status(ts, symbol, source, number, _status(code), reason)
        self._halts.setdefault((symbol, ts), (halt, None))  # stands even if its resume is unreadable
        day, clock = (_stated(row.get(name, "")) for name in ("resume_date", "resume_time"))
        if not (day or clock):
            return
        resume_ts = times.ns(day or row["halt_date"], _clock(clock) or "00:00:00")
        if resume_ts < ts:
            if clock:
                raise Unreadable("the resume time is before the halt time")
            return
        earlier = self._halts[symbol, ts][1]
        if earlier is None or earlier.ts < resume_ts:
            self._halts[symbol, ts] = halt, Status(resume_ts, symbol, source, number, "resume", reason)

    def events(self, span: tuple[int, int] | None) -> Iterator[Status]:
        """What bears on the days that the other files span, since a download covers months."""
        start_ns = midnight_ns(day_of(span[0])) if span else 0
        end_ns = next_midnight_ns(day_of(span[1])) if span else _NEVER
        for _, listed in groupby(sorted(self._halts.items()), key=lambda item: item[0][0]):
            for halts, resume in _spells([halt for _, halt in listed]):
                if resume and resume.ts < start_ns:
                    continue
                carried = [halt for halt in halts if halt.ts < start_ns][-1:]
                halts = [
                    *filter(_outlasts_the_day, carried),
                    *(h for h in halts if start_ns <= h.ts < end_ns),
                ]
                for halt in halts:
                    halt.ts = max(halt.ts, start_ns)
                    yield halt
                if halts and resume and resume.ts < end_ns:
                    yield resume


def _spells(listed: list[Halt]) -> Iterator[tuple[list[Status], Status | None]]:
    """One symbol's halts that run into each other, and the resume that ends them all."""
    halts: list[Status] = []
    end: Status | None = None
    for halt, resume in listed:
        if end and end.ts < halt.ts:
            yield halts, end
            halts, end = [], None
        halts.append(halt)
        if not (end and resume and resume.ts < end.ts):
            end = resume
    yield halts, end


def _outlasts_the_day(halt: Status) -> bool:
    return halt.status != "pause" and halt.symbol != MARKET_WIDE


def _status(reason: str) -> str:
    if reason in _PAUSE_CODES or "luld" in reason or "pause" in reason:
        return "pause"
    return "suspend" if reason in _SUSPENSION_CODES else "halt"


def _stated(text: str) -> str:
    return "" if text.lower() in _NOT_RESUMED else text


def _clock(text: str) -> str:
    """Nasdaq pads the space before a fraction."""
    return ".".join(part.strip() for part in text.split("."))


def rss_rows(document: bytes) -> list[dict[str, str]]:
    """The items of Nasdaq Trader's feed."""
    if len(document) > MAX_RSS_BYTES:
        raise Unreadable(f"a halts feed is over the limit of {MAX_RSS_BYTES >> 20} MiB")
    if b"<!DOCTYPE" in document:  # its entities could expand without end
        raise Unreadable("this XML has a DOCTYPE, which Nasdaq Trader's halts feed does not")
    try:
        root = ElementTree.fromstring(document.decode("utf-8", "replace").strip())
    except ElementTree.ParseError as error:
        raise Unreadable(f"not XML: {error}") from None
    if not any(element.tag.startswith(_NASDAQ) for element in root.iter()):
        raise Unreadable("this XML is not Nasdaq Trader's halts feed")
    return [
        {name: item.findtext(_NASDAQ + tag, "").strip() for name, tag in _RSS_FIELDS.items()}
        for item in root.iter("item")
    ]
