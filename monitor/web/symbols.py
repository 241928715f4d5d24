"""The symbols as the board lists them, and all that it shows of one."""

from collections.abc import AsyncIterator
from typing import Any

from alerts.record import Alert, stamp_ns
from monitor.status.slices import give_way, in_slices, sliced
from monitor.status.worker import WorkerStatus
from monitor.web import chart_samples
from monitor.web.chart_samples import ChartSamples
from monitor.web.frames import array, members
from monitor.web.symbol_state import COLUMNS, row_of, state_of
from state.security import Security

MOST_ORDERS = 50  # on each side
MOST_MARKS = 100
_ROWS_A_SLICE = 32


async def table(worker_status: WorkerStatus) -> AsyncIterator[bytes]:
    yield b"{" + members({"columns": COLUMNS}) + b","
    rows = (
        [row_of(engine, s) for s in some] async for engine, some in in_slices(worker_status, _ROWS_A_SLICE)
    )
    async for part in array("rows", rows):
        yield part
    yield b"}"


async def detail(
    worker_status: WorkerStatus, past: ChartSamples, lane: int, security: Security
) -> AsyncIterator[bytes]:
    engine = worker_status.engines[lane]
    head = {**state_of(engine, lane, security, MOST_ORDERS), "history_columns": chart_samples.COLUMNS}
    yield b"{" + members(head) + b","
    await give_way()
    heard = [alert for alert in worker_status.recent if alert.symbol == security.symbol]
    async for part in marks([*heard, *engine.open_alerts_of(security.symbol)]):
        yield part
    yield b","
    async for part in array("history", past.points(lane, security, engine.clock_ns())):
        yield part
    yield b"}"


def marks(alerts: list[Alert]) -> AsyncIterator[bytes]:
    return array("marks", ([*map(_mark, some)] async for some in sliced(_standing(alerts)[-MOST_MARKS:])))


def _standing(alerts: list[Alert]) -> list[Alert]:
    """Each record once, and only those of its id's highest revision."""
    highest = {alert.id: alert.revision for alert in sorted(alerts, key=lambda alert: alert.revision)}
    return list({(a.id, a.state): a for a in alerts if a.revision == highest[a.id]}.values())


def _mark(alert: Alert) -> dict[str, Any]:
    """The chart is sampled, so an alert brings its own exact point."""
    evidence = alert.evidence if alert.state == "open" else {}
    prices = (evidence.get(name) for name in ("price", "transaction_price", "closing_price", "reference"))
    return {
        "ts": alert.ts,
        "ms": stamp_ns(alert.ts) // 10**6,
        "state": alert.state,
        "withdrawn": alert.withdrawn,
        "kind": alert.kind,
        "rule": alert.rule,
        "side": alert.side,
        "message": alert.message,
        "price": next(filter(None, prices), None),
        "reference": evidence.get("reference"),
    }
