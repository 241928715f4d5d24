"""The listed symbols, and the other notations in which feeds spell them."""

import re
from collections.abc import Collection, Mapping
from typing import Final, NamedTuple

from feeds.symbol_index import ABSENT, SymbolIndex

_MAX_REMEMBERED: Final = 100_000
_LONGEST_ROOT: Final = 5
_BLOOMBERG: Final = re.compile(r"\.U[SN]\.EQUITY$|\.US$", re.IGNORECASE)
_ROOT: Final = re.compile(r"([A-Z0-9]+)(.*)")
# What a suffix says first, as CMS spells it. A group is the series or class. The first match wins.
_KINDS: Final = [
    (re.compile(pattern), cms)
    for pattern, cms in (
        (r"[-.]WTS?(?:[-.]?([A-Z]))?|[-.]WS(?:[-.]?([A-Z]))??|\+([A-Z])?|\.W|_t", "WS"),
        (r"[-.]RTS?|-RI|\.R|\^|r|_r", "RT"),
        (r"[-.]UN|\.U|=|_u", "U"),
        (r"[-._]PR(?:[-.]?([A-Z]))??|[-.]P[-.]?([A-OQ-Z])|\.?p\.?([A-Z])??|_p([a-z])?|[$^]([A-Z])", "PR"),
        (r"-([A-Z])??", "PR"),
        (r"\.([A-Z])|([a-oqs-vx-z])", ""),
        ("", ""),
    )
]
# What it may say after that.
_STATES: Final = {
    **dict.fromkeys([".WI", "-WI", "WI", "w", "#"], "WI"),
    **dict.fromkeys([".WD", "WD", "$"], "WD"),
    **dict.fromkeys([".CL", "CL", "*"], "CL"),
    **dict.fromkeys([".CV", "CV", "%"], "CV"),
    **dict.fromkeys([".CV.CL", ".CVCL", "CVCL", "%*"], "CVCL"),
    **dict.fromkeys([".PP", "@"], "PP"),
    **dict.fromkeys([".EC", "!"], "EC"),
}
_NOT_ALPHANUMERIC: Final = re.compile(r"[^A-Z0-9]")


class Listed(NamedTuple):
    """What reading a feed takes from the symbols file."""

    role: str = "dmm"
    primary: str = "N"


_USUAL: Final = Listed()


def root_and_suffix(symbol: str) -> tuple[str, str]:
    """In CMS notation: ("ABC", "PRL") for ABCpL, ABC-L and ABC.PR.L. What fits no notation is all root."""
    symbol = _BLOOMBERG.sub("", symbol)
    if symbol.endswith(".N") and not symbol.isupper():  # a RIC, since no class has small letters before it
        symbol = symbol[:-2]
    if match := _ROOT.fullmatch(symbol):
        root, suffix = match.groups()
        for ending, state in [("", ""), *_STATES.items()]:
            if suffix.endswith(ending):
                for form, kind in _KINDS:
                    if found := form.fullmatch(suffix.removesuffix(ending)):
                        return root, kind + "".join(filter(None, found.groups())).upper() + state
    return symbol, ""


class Directory:
    """The symbols file's name for any notation of a listed symbol. With no `listed`, all are wanted."""

    def __init__(
        self, listed: Collection[str] | None = None, aliases: Mapping[str, str] | None = None
    ) -> None:
        self.is_open = listed is None
        self.listed: dict[str, Listed] = (
            {symbol: Listed(terms.role, terms.primary) for symbol, terms in listed.items()}
            if isinstance(listed, Mapping)
            else dict.fromkeys(listed or (), _USUAL)
        )
        self._index = SymbolIndex(self.listed)
        alike = {terms: terms for terms in self.listed.values()}  # so that they take little of the cache
        self._terms = [_USUAL] * self._index.size
        for symbol, terms in self.listed.items():
            self._terms[self._index.number(symbol)] = alike[terms]
        self.near_misses: dict[str, str] = {}  # a listed symbol, to a spelling that may or may not mean it
        self._aliases = dict(aliases or {})
        self._by_identity = {_identity(symbol): symbol for symbol in reversed(self.listed)}
        self._by_letters = {letters: symbol for symbol in self.listed for letters in _look_alikes(symbol)}
        self._names: dict[str, str] = {}

    def lists(self, symbol: str) -> bool:
        return self._index.number(symbol) != ABSENT

    def name(self, symbol: str) -> str:
        """A symbol that is not listed keeps its spelling."""
        if self.lists(symbol):
            return symbol
        name = self._names.get(symbol)
        if name is None:
            if len(self._names) >= _MAX_REMEMBERED:
                self._names.clear()
            name = self._names[symbol] = self._find(symbol)
        return name

    def terms(self, name: str) -> Listed:
        number = self._index.number(name)
        return _USUAL if number == ABSENT else self._terms[number]

    def _find(self, symbol: str) -> str:
        symbol = self._aliases.get(symbol, symbol)
        if symbol in self.listed:
            return symbol
        name = self._by_identity.get(_identity(symbol))
        # ABC-A is a preferred to Nasdaq and a class to Yahoo.
        rival = self._by_identity.get(_identity(symbol.replace("-", "."))) if symbol[-2:-1] == "-" else None
        if name and rival in (None, name):
            return name
        for near in (name, rival, *map(self._by_letters.get, (_letters(symbol), symbol.removesuffix(".N")))):
            if near:
                self.near_misses.setdefault(near, symbol)
        return symbol


def _identity(symbol: str) -> str:
    """Run together where no root is so long, which makes ABCPRL one with ABC PRL."""
    root, suffix = root_and_suffix(symbol)
    return root + suffix if len(root + suffix) > _LONGEST_ROOT else f"{root} {suffix}"


def _letters(symbol: str) -> str:
    return _NOT_ALPHANUMERIC.sub("", symbol.upper())


def _look_alikes(symbol: str) -> set[str]:
    """Its letters, as notations that lose a mark or a letter's case leave them."""
    root, suffix = root_and_suffix(symbol)
    shortened = [suffix.replace(*pair, 1) for pair in (("PR", "P"), ("PR", ""), ("WS", "W"), ("RT", "R"))]
    return {_letters(symbol), root + suffix, *(root + short for short in shortened if short)}
