"""Each symbol's recent past, for its chart. It is sampled, so that an event pays nothing for it."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator
from struct import Struct
from typing import Any, NamedTuple

from feeds.events import DOLLAR
from monitor.engine.core import Engine
from monitor.status.slices import give_way, sliced
from monitor.status.worker import WorkerStatus
from state.security import Security
from state.side import Side, round_lot_price

COLUMNS = ("ms", "nbb", "nbo", "bid", "offer", "limit_pct")
SAMPLES = 600
INTERVAL_SECONDS = 1.0
_POINT = Struct("<4fH")  # 18 bytes, so 32 MB at 3,000 symbols
_SLICE = 64
_DEEPEST = 64


def shown_price(side: Side, round_lot: int) -> int:
    """Where the DMM shows a round lot, whether or not it qualifies; 0 if its best orders show none."""
    if side.lot_price:
        return side.lot_price
    orders = side.waiting[-_DEEPEST:]
    if side.qualifying:
        orders = sorted(orders + side.qualifying[-_DEEPEST:], key=lambda order: side.sign * order.price)
    return round_lot_price(orders, round_lot)


class _Sample(NamedTuple):
    clock_ns: int
    places: dict[str, int]  # shared between samples for as long as the lane's symbols stay the same
    slices: list[bytes]


class _Lane:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.samples: deque[_Sample] = deque(maxlen=SAMPLES)
        self._symbols: list[str] = []
        self._places: dict[str, int] = {}
        self._progress = (0, 0)

    async def sample(self) -> None:
        engine, samples = self.engine, self.samples
        clock_ns, progress = engine.clock_ns(), engine.progress()
        if clock_ns <= (samples[-1].clock_ns if samples else 0):
            return
        if progress == self._progress and samples:
            samples.append(samples[-1]._replace(clock_ns=clock_ns))
            return
        self._progress = progress
        symbols, securities = list(engine.securities), list(engine.securities.values())
        if symbols != self._symbols:
            self._symbols, self._places = symbols, {symbol: at for at, symbol in enumerate(symbols)}
            await give_way()
        slices = [b"".join(map(_pack, some)) async for some in sliced(securities, _SLICE)]
        samples.append(_Sample(clock_ns, self._places, slices))


class ChartSamples:
    def __init__(self, worker_status: WorkerStatus) -> None:
        self._worker_status = worker_status
        self._lanes: dict[int, _Lane] = {}

    async def run(self) -> None:
        while True:
            await self.sample()
            await asyncio.sleep(INTERVAL_SECONDS)

    async def sample(self) -> None:
        engines = self._worker_status.engines
        kept = {number: lane for number, lane in self._lanes.items() if lane.engine is engines.get(number)}
        self._lanes = {number: kept.get(number) or _Lane(engine) for number, engine in engines.items()}
        for lane in self._lanes.values():
            await lane.sample()

    async def points(self, lane: int, security: Security, now_ns: int) -> AsyncIterator[list[Any]]:
        """Oldest first, ending with the present."""
        present = _unpack(now_ns, _pack(security), 0)
        samples = list(self._lanes[lane].samples) if lane in self._lanes else []
        async for some in sliced(samples):
            yield [
                _unpack(clock_ns, slices[at // _SLICE], at % _SLICE)
                for clock_ns, places, slices in some
                if (at := places.get(security.symbol)) is not None and clock_ns < now_ns
            ]
        yield [present] if now_ns else []


def _pack(security: Security) -> bytes:
    book = security.book
    bid, offer = book.bid, book.offer
    return _POINT.pack(
        bid.national_best or security.prints.last_sale,
        offer.national_best or security.prints.last_sale,
        bid.lot_price or shown_price(bid, security.round_lot),
        offer.lot_price or shown_price(offer, security.round_lot),
        security.band.limit_bp if security.session.priced else 0,
    )


def _unpack(clock_ns: int, points: bytes, index: int) -> list[float | None]:
    *prices, limit_bp = _POINT.unpack_from(points, index * _POINT.size)
    return [
        clock_ns // 10**6,
        *[round(price, -2) / DOLLAR or None for price in prices],
        limit_bp / 100 or None,
    ]
