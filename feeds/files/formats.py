"""Telling a file's format from its first lines."""

import re
from contextlib import suppress
from typing import Final, NamedTuple

from feeds.errors import Unreadable, UnusableInput
from feeds.files.table import DELIMITERS, HEADER_SEARCH_LINES, Header, column_key, find_columns, split_row
from feeds.fix import looks_like_fix
from feeds.values import excerpt

# Our name for each column, then its titles in Daily TAQ and WRDS as `column_key` gives them.
_SPELLINGS: Final = {
    "symbol": "symroot symbolroot symbol symbol15 sym ticker issuesymbol",
    "suffix": "symsuffix symbolsuffix suffix",
    "date": "date tradedate",
    "time": "timem time",
    "nanoseconds": "timemnano",
    "participant_nanoseconds": "parttimenano",
    "stamp": "dt datetime timestamp ts",
    "participant_time": "participanttimestamp parttime participanttime",
    "venue": "ex exchange venue",
    "price": "tradeprice price",
    "size": "tradevolume size volume",
    "conditions": "salecondition trscond cond condition conditions",
    "correction": "tradecorrectionindicator trcorr corr",
    "trade_id": "tradeid trid",
    "sequence": "sequencenumber trseqnum",
    "bid": "bidprice bid",
    "ask": "offerprice askprice ask ofr offer",
    "bid_size": "bidsize bidsiz",
    "ask_size": "offersize asksize asksiz ofrsiz",
    "quote_condition": "quotecondition qucond cond condition conditions",
    "mode": "mode",
    "security_status": "securitystatusindicator secstatind",
    "quote_cancel": "quotecancelcorrection qucancel",
    "luld_mark": "luldbboindicator luldbboind",
    "nbbo_mark": "nationalbboind nationalbboindicator natbboind",
    "tape": "sourceofquote qusource",
    "best_bid": "bestbidprice bestbid",
    "best_ask": "bestofferprice bestaskprice bestask bestoffer",
    "halt_date": "haltdate",
    "halt_time": "halttime",
    "resume_date": "resumedate resumptiondate",
    "resume_time": "nyseresumetime resumetime resumptiontradetime",
    "reason": "reason reasoncode reasoncodes",
    "round_lot": "roundlot",
    "security_type": "securitytype sectype",
    "previous_close": "prevclose",
}
# Each kind of table: the columns that give it away, and those that it needs. The first match wins.
_TABLES: Final = {
    "halts": ({"halt_date", "halt_time"}, ("symbol", "halt_date", "halt_time", "resume_time")),
    "master": ({"security_type"}, ("symbol", "round_lot")),
    "nbbo": ({"best_bid", "best_ask"}, ("symbol", "time", "best_bid", "best_ask")),
    "quotes": ({"bid", "ask"}, ("symbol", "time", "venue", "bid", "ask")),
    "trades": ({"price", "size"}, ("symbol", "time", "venue", "price", "size")),
}
_PRICE_AND_SIZE: Final = {"price", "size"}
_OWN_FIELDS: Final = {"type", "ts", "symbol"}
_OTHER_FILES: Final = {
    b"PK\x03\x04": "a zip archive that is itself packed; unpack it",
    b"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    b"BZh9": "compressed with bzip2; pipe it in through bzcat",
    b"\xfd7zXZ": "compressed with xz; pipe it in through xzcat",
    b"PAR1": "a Parquet file that is itself packed; unpack it",
}
_JSON_DOCUMENT: Final = re.compile(rb"\s*(\[\s*(\{|\]|$)|\{\s*$)")


class Format(NamedTuple):
    kind: str  # json, fix, events (a table of our own fields), or a key of _TABLES
    header: Header | None = None
    skip: int = 0  # lines up to and including the header


def is_xml(lines: list[bytes]) -> bool:
    return _opening(lines).startswith((b"<?xml", b"<rss"))


def has_records(lines: list[bytes]) -> bool:
    """JSON or FIX, and so no table."""
    return _opening(lines).startswith((b"{", b"[")) or looks_like_fix(_opening(lines))


def _opening(lines: list[bytes]) -> bytes:
    return next(filter(None, map(bytes.strip, lines)), b"")


def find_format(lines: list[bytes], first: int, source: str) -> Format:
    filled = [(index, line) for index, line in enumerate(lines) if line.strip()]
    opening_number, opening = first + filled[0][0], filled[0][1]
    for mark, what in _OTHER_FILES.items():
        if opening.startswith(mark):
            raise UnusableInput(f"{source}: this is {what}")
    if _JSON_DOCUMENT.match(opening) and not any(_is_a_whole_object(line) for _, line in filled[1:3]):
        raise UnusableInput(
            f"{source}:{opening_number}: this is a JSON array or indented JSON; "
            "give one event a line (jq -c '.[]' or jq -c . converts it)"
        )
    for count, (index, line) in enumerate(filled):
        if looks_like_fix(line):
            return Format("fix")
        if line.lstrip().startswith(b"{"):
            return Format("json")
        if count < HEADER_SEARCH_LINES:
            try:
                table = _table(line.decode("utf-8", "replace"), index + 1)
            except Unreadable as error:
                raise UnusableInput(f"{source}:{first + index}: {error}") from None
            if table:
                return table
    raise UnusableInput(
        f"{source}:{opening_number}: not JSON Lines, FIX, TAQ with a header row, or a halts file, "
        "and no mapping's files name it; "
        f"it starts {excerpt(opening[:80].decode('utf-8', 'replace'))}"
    )


def _is_a_whole_object(line: bytes) -> bool:
    return line.startswith(b"{") and line.rstrip().endswith(b"}")


def _table(line: str, skip: int) -> Format | None:
    for delimiter in DELIMITERS:
        titles: list[str] = []
        with suppress(Unreadable):
            titles = split_row(line, delimiter)
        if _OWN_FIELDS.issubset(map(column_key, titles)):
            return Format("events", Header(titles, delimiter, {}), skip)
        columns = find_columns(titles, _SPELLINGS)
        if len(columns) < 2:
            continue
        if "previous_close" in columns:
            raise Unreadable("this looks like a symbols file, which goes after --symbols")
        present = set(columns) | ({"time"} if "stamp" in columns else set())
        if present >= _PRICE_AND_SIZE:  # trades, even with the quote beside them
            present -= {"bid", "ask", "best_bid", "best_ask"}
        for kind, (telling, needed) in _TABLES.items():
            if telling & present:
                if missing := [name for name in needed if name not in present]:
                    titles = _SPELLINGS[missing[0]].upper().split()
                    raise Unreadable(
                        f"the header of this {kind} file has no {missing[0]} column ({', '.join(titles)})"
                    )
                return Format(kind, Header(titles, delimiter, columns), skip)
    return None
