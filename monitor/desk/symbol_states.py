"""Each symbol as its worker last published it, and its recent past for the chart."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from struct import Struct
from typing import Any, Final

from alerts.record import Alert, stamp_ns
from monitor.status.published import SymbolState, SymbolStates
from monitor.web.chart_samples import SAMPLES

_SAMPLE: Final = Struct("<q5f")
_IN_FLIGHT_SECONDS: Final = 3.0  # a state that comes sooner after an alert may have been taken before it
_BREACH_RISK, _BLIND_RISK = 4, 2


@dataclass(slots=True)
class _Symbol:
    lane: int
    state: SymbolState
    heard_at: float
    samples: bytearray = field(default_factory=bytearray)


class SymbolTable:
    def __init__(self) -> None:
        self._symbols: dict[str, _Symbol] = {}
        self._rounds: dict[int, tuple[int, set[str]]] = {}  # by lane: the next part, and the symbols so far

    def __iter__(self) -> Iterator[str]:
        return iter(self._symbols)

    def __contains__(self, symbol: str) -> bool:
        return symbol in self._symbols

    def lane_of(self, symbol: str) -> int:
        """-1 if it is not known."""
        return self._symbols[symbol].lane if symbol in self._symbols else -1

    def take(self, record: SymbolStates, now: float) -> None:
        for state in record.symbols:
            symbol = self._symbols.setdefault(state.symbol, _Symbol(record.lane, state, now))
            symbol.lane, symbol.state, symbol.heard_at = record.lane, state, now
            _sample(symbol)
        expected, seen = self._rounds.pop(record.lane, (0, set()))
        if record.part in (0, expected):
            seen = (seen if record.part else set()) | {state.symbol for state in record.symbols}
            self._rounds[record.lane] = record.part + 1, seen
            if record.is_last:  # the rest have left the symbols file
                self._symbols = {n: s for n, s in self._symbols.items() if s.lane != record.lane or n in seen}

    def disowns(self, alert: Alert, heard_at: float) -> bool:
        """Its worker has since shown the symbol without it, so the record of its end was lost."""
        symbol = self._symbols.get(alert.symbol or "")
        if symbol is None or symbol.heard_at < heard_at + _IN_FLIGHT_SECONDS:
            return False
        return alert.id not in symbol.state.open_ids and (symbol.state.page["clock"] or "") > alert.ts

    def page(
        self, name: str, blind: dict[int, list[str]], kinds: dict[str | None, set[str]]
    ) -> dict[str, Any]:
        """With what the desk knows better: the alerts that are open, and whether the lane is blind."""
        symbol = self._symbols[name]
        page = dict(symbol.state.page)
        if "breach" in kinds.get(name, ()):
            page |= {"alert": "breach", "risk": round(_BREACH_RISK + page["risk"] % 1, 2)}
        if reasons := blind.get(symbol.lane):
            page |= {"status": "blind", "risk": max(page["risk"], _BLIND_RISK), "blind": reasons}
        return page

    def history(self, name: str) -> list[list[float | None]]:
        samples = _SAMPLE.iter_unpack(bytes(self._symbols[name].samples))
        return [[ms, *(round(value, 4) or None for value in values)] for ms, *values in samples]


def _sample(symbol: _Symbol) -> None:
    page, samples = symbol.state.page, symbol.samples
    ms = stamp_ns(page["clock"]) // 10**6 if page["clock"] else 0
    if ms > (_SAMPLE.unpack_from(samples, len(samples) - _SAMPLE.size)[0] if samples else 0):
        prices = (
            page["nbb"] or page["last_sale"],
            page["nbo"] or page["last_sale"],
            page["bid"],
            page["offer"],
        )
        limit_pct = page["limit_pct"] if page["status"] == "on" else 0
        samples += _SAMPLE.pack(ms, *(price or 0 for price in prices), limit_pct)
        del samples[: -SAMPLES * _SAMPLE.size]
