"""The symbols file, as people save it: delimited text in any encoding, or a workbook."""

import difflib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Final

from feeds.errors import Unreadable, UnusableInput
from feeds.events import MARKET_WIDE
from feeds.files.master import Security
from feeds.files.numbers import Numbers
from feeds.files.sheet import Sheet, read_sheet
from feeds.files.table import column_key
from feeds.files.text import printable
from feeds.symbols import Listed
from feeds.values import MAX_SHARES, canonical_symbol, excerpt, price_from_number, venue_letter
from state.listing import Listing

_REQUIRED: Final = ("symbol", "tier", "prev_close", "cadv")
_COLUMNS: Final = {column_key(name): name for name in Listing.__struct_fields__} | {
    "ticker": "symbol",
    "luldtier": "tier",
    "previousclose": "prev_close",
    "priorclose": "prev_close",
    "securitytype": "type",
    "lotsize": "round_lot",
    "primaryexchange": "primary",
    "primaryvenue": "primary",
}
_PRICES: Final = ("prev_close", "ppp", "depth_guideline")
_LEAST_SHARES: Final = {"cadv": 0, "round_lot": 1, "position": -MAX_SHARES, "depth_shares": 0}
_CHOICES: Final[dict[str, dict[str, Any]]] = {
    "tier": {f"{prefix}{tier}": tier for tier in (1, 2) for prefix in ("", "t", "tier")},
    "type": {
        **dict.fromkeys(["stock", "common", "commonstock", "equity", "preferred", "adr"], "stock"),
        **dict.fromkeys(["etp", "etf", "etn", "etv"], "etp"),
        **dict.fromkeys(["right", "rights"], "right"),
        **dict.fromkeys(["warrant", "warrants"], "warrant"),
    },
    "role": {"dmm": "dmm", "slmm": "slmm"},
}
_THOUSANDS: Final = re.compile(r"[-$(]*[1-9]\d{0,2},\d{3}(\.\d+)?\)?")
_VENUES: Final = {"nyse": "N", "nyseamerican": "A", "nysearca": "P"}
_NO_VALUE: Final = ("", "-", "na", "n/a", "null")
_NOT_MISSPELT: Final = ("time", "tape", "rate", "note", "rule")  # near a known column, but words of their own


def read_listings(path: Path, master: Mapping[str, Security] | None = None) -> dict[str, Listing]:
    return ListingsFile(path).listings(master or {})


def listed(listings: Mapping[str, Listing]) -> dict[str, Listed]:
    return {symbol: Listed(row.role, row.primary) for symbol, row in listings.items()}


class ListingsFile:
    """Read once, since it may be a pipe, and before a master file that fills it in."""

    def __init__(self, path: Path) -> None:
        sheet = read_sheet(path, _COLUMNS)
        self._given: dict[str, dict[str, Any]] = {}
        first_lines: dict[str, int] = {}
        line = sheet.header_line
        try:
            columns = _columns(sheet.titles)
            numeric = _numeric(columns)
            samples = [cells[at] for _, cells in sheet.rows for at in numeric if at < len(cells)]
            numbers = Numbers(samples, sheet.delimiter)
            for line, cells in sheet.rows:
                given = _read_row(cells, sheet, columns, numbers)
                symbol = given["symbol"]
                if self._given.setdefault(symbol, given) != given:
                    raise Unreadable(f"{symbol} is also on line {first_lines[symbol]}, with other values")
                first_lines.setdefault(symbol, line)
            if not self._given:
                raise Unreadable("there is no symbol under the header")
        except Unreadable as error:
            raise UnusableInput(f"{printable(str(path))}:{line}: {error}") from None

    @property
    def symbols(self) -> dict[str, Listed]:
        return listed(self.listings({}))

    def listings(self, master: Mapping[str, Security]) -> dict[str, Listing]:
        """The file's own values win over the master's."""
        listings = {}
        for symbol, given in self._given.items():
            known = master[symbol]._asdict() if symbol in master else {}
            listings[symbol] = Listing(**{name: value for name, value in known.items() if value} | given)
        return listings


def _columns(titles: list[str]) -> dict[str, int]:
    keys = [column_key(title) for title in titles]
    columns: dict[str, int] = {}
    for at, key in enumerate(keys):
        # "Prev Close ($)" and "CADV (shares)" are plain enough; "CADV (millions)" is not.
        name = _COLUMNS.get(key) or _COLUMNS.get(key.removesuffix("usd").removesuffix("shares"))
        if name and columns.setdefault(name, at) != at:
            raise Unreadable(f"there are two {name} columns")
        if name and "%" in titles[at]:
            raise Unreadable(f"the column {excerpt(titles[at])} is a percentage; {name} must not be")
    absent = [key for key, name in _COLUMNS.items() if name not in columns]
    for at, key in enumerate(keys):
        if at not in columns.values() and key not in _NOT_MISSPELT:
            near = difflib.get_close_matches(key, absent, n=1, cutoff=0.75)
            if near := near or [known for known in absent if sorted(known) == sorted(key)]:
                raise Unreadable(
                    f"unknown column {excerpt(titles[at])}; did you mean {_COLUMNS[near[0]]}? "
                    "If not, rename or remove it"
                )
    if missing := [name for name in _REQUIRED if name not in columns]:
        raise Unreadable(f"the header has no {' or '.join(missing)} column; it needs {', '.join(_REQUIRED)}")
    return columns


def _read_row(cells: list[str], sheet: Sheet, columns: dict[str, int], numbers: Numbers) -> dict[str, Any]:
    if any(cells[len(sheet.titles) :]) or _has_a_split_number(cells, sheet, columns):
        raise Unreadable(
            f"the row has {len(cells)} fields and the header has {len(sheet.titles)}; "
            "put quotes around a number that holds a comma"
        )
    given = {}
    for name, at in columns.items():
        text = cells[at] if at < len(cells) else ""
        if name == "prev_close" and text.lower() in _NO_VALUE:
            text = "0"  # a new listing has none
        if name in _REQUIRED and not text:
            raise Unreadable(f"{name} is empty")
        if name in _REQUIRED or text.lower() not in _NO_VALUE:
            given[name] = _value(name, text, numbers)
    if bool(given.get("depth_guideline")) != bool(given.get("depth_shares")):
        raise Unreadable("depth_guideline and depth_shares go together; give both or neither")
    return given


def _has_a_split_number(cells: list[str], sheet: Sheet, columns: dict[str, int]) -> bool:
    """An unquoted 1,234.50 pushes the rest along, and goes unseen where the last column is empty."""
    if sheet.delimiter != "," or len(cells) <= len(sheet.titles):
        return False
    return any(_THOUSANDS.fullmatch(",".join(cells[at : at + 2])) for at in _numeric(columns))


def _numeric(columns: dict[str, int]) -> list[int]:
    return [at for name, at in columns.items() if name in _PRICES or name in _LEAST_SHARES]


def _value(name: str, text: str, numbers: Numbers) -> object:
    if name == "symbol":
        symbol = canonical_symbol(text)
        if symbol == MARKET_WIDE or symbol.startswith("#"):
            raise Unreadable(f"symbol {excerpt(text)} is not a ticker")
        return symbol
    if name == "primary":
        return _VENUES.get(column_key(text)) or venue_letter(text)
    if name in _CHOICES:
        choices = _CHOICES[name]
        key = "".join(text.lower().split()).replace("_", "").replace(",", ".")
        key = key.rstrip("0").removesuffix(".") if "." in key else key  # 1.0
        if key not in choices:
            known = ", ".join(map(str, dict.fromkeys(choices.values())))
            raise Unreadable(f"{name} {excerpt(text)} is not one of {known}")
        return choices[key]
    if name in _PRICES:
        return price_from_number(float(numbers.read(text, name)), name)
    shares = numbers.read(text, name, whole=True)
    if not _LEAST_SHARES[name] <= shares <= MAX_SHARES:
        raise Unreadable(f"{name} {excerpt(text)} is not between {_LEAST_SHARES[name]:,} and {MAX_SHARES:,}")
    if shares % 1 and name != "cadv":  # an average may have a fraction
        raise Unreadable(f"{name} {excerpt(text)} is not a whole number of shares")
    return int(shares)
