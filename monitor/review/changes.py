"""Changes of the rule settings and of the symbols file, from what workers said was in force."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from msgspec.structs import asdict

from monitor.review.reviews import fingerprint_of
from monitor.status.published import InForce

_MOST_NAMED = 8


class Change(NamedTuple):
    id: str
    at: str
    subject: Literal["rule settings", "symbols file"]
    sha256: str
    worker: str
    details: list[str]
    is_first: bool


class Changes:
    """Workers repeat each other, so only what differs from the record before is a change."""

    def __init__(self) -> None:
        self.all: list[Change] = []
        self.latest: InForce | None = None

    def add(self, now: InForce) -> None:
        before, self.latest = self.latest, now
        if before is None or before.rules_sha256 != now.rules_sha256:
            self._note(now, "rule settings", now.rules_sha256, _rule_details(before, now), before is None)
        if before is None or before.symbols_sha256 != now.symbols_sha256:
            self._note(now, "symbols file", now.symbols_sha256, _symbol_details(before, now), before is None)

    def _note(
        self,
        now: InForce,
        subject: Literal["rule settings", "symbols file"],
        digest: str,
        details: Iterable[str],
        is_first: bool,
    ) -> None:
        name = fingerprint_of(now.at, subject, digest)
        self.all.append(Change(name, now.at, subject, digest, now.worker, list(details), is_first))


def _rule_details(before: InForce | None, now: InForce) -> Iterator[str]:
    if before is None:
        yield "First on record: " + ", ".join(f"{name} {value}" for name, value in now.rules.items())
        return
    for name in sorted(before.rules.keys() | now.rules.keys()):
        old, new = before.rules.get(name, "unset"), now.rules.get(name, "unset")
        if old != new:
            yield f"{name}: from {old} to {new}"


def _symbol_details(before: InForce | None, now: InForce) -> Iterator[str]:
    if before is None:
        yield f"First on record. Symbols: {len(now.listings):,}"
        return
    old, new = ({row.symbol: asdict(row) for row in record.listings} for record in (before, now))
    groups = defaultdict(list, {"Added": [*new.keys() - old.keys()], "Removed": [*old.keys() - new.keys()]})
    for symbol in old.keys() & new.keys():
        for column in (column for column, value in new[symbol].items() if old[symbol][column] != value):
            groups[f"Changed {column}"].append(symbol)
    for title, symbols in sorted(groups.items()):
        if symbols:
            more = f" and {len(symbols) - _MOST_NAMED:,} more" if symbols[_MOST_NAMED:] else ""
            yield f"{title}: {', '.join(sorted(symbols)[:_MOST_NAMED])}{more}"
    if old == new:
        yield "No symbol's terms differ"
