"""Alerts, and dispatchers whose intervals are short."""

from contextlib import asynccontextmanager

from msgspec.structs import replace

from alerts.dispatch import Dispatcher
from alerts.record import Alert
from alerts.settings import RouteSettings
from alerts.timing import Timing
from tests.harness.pagers import ROUTING_KEY, PagerDuty, Slack, until

TS = "2026-03-10T10:00:00.000000000-04:00"
SPEED = 100  # of the pagers' clocks
QUICK = Timing(
    tick=0.005,
    minute=60 / SPEED,
    first_retry=0.005,
    longest_retry=0.02,
    resolve_gap=0.01,
    gather=0.02,
    storm_quiet=0.1,
    storm_longest=30,
    reopening=0.05,
    summary_quiet=0.1,
    backed_up=60,
    handover=0.1,
    slow_answer=60,
    dead_after=60,
    late_after=60,
    calm=0.02,
)


def breach(symbol="XYZ", side="bid", number=0, **changes):
    alert = Alert(
        id=f"{symbol}-{side}-{number}",
        state="open",
        kind="breach",
        rule="defined_limit",
        severity="critical",
        symbol=symbol,
        side=side,
        ts=TS,
        since=TS,
        citation="NYSE Rule 104(a)(1)(B)(i)",
        message=f"{symbol} {side} is too far away.",
        evidence={"price": "93.00"},
    )
    return replace(alert, **changes)


def cure(alert):
    return replace(alert, state="resolved", message=f"{alert.symbol} {alert.side}: cured.")


def storm(symbols=2000, lanes=6):
    """Each alert with its lane."""
    return [(breach(f"S{n}", side), n % lanes) for n in range(symbols) for side in ("bid", "offer")]


def pagerduty():
    return PagerDuty(minute=60 / SPEED)


def slack():
    return Slack(second=1 / SPEED)


def route(stand_in, **changes):
    settings = {"pager": "webhook", "url": stand_in.url, "timeout": 30, "flap_window": 0}
    if isinstance(stand_in, PagerDuty):
        settings |= {"pager": "pagerduty", "routing_key": ROUTING_KEY}
    elif isinstance(stand_in, Slack):
        settings["pager"] = "slack"
    settings |= changes
    return RouteSettings(**{"name": settings["pager"], **settings})


@asynccontextmanager
async def dispatching(*routes, start=True, **intervals):
    """Its trouble is kept in `troubles`, and submitted back as the service does."""

    def on_trouble(alert):
        dispatcher.troubles.append(alert)
        dispatcher.submit(alert, -1)

    dispatcher = Dispatcher(routes, on_trouble, replace(QUICK, **intervals))
    dispatcher.troubles = []
    if start:
        await dispatcher.start()
    try:
        yield dispatcher
    finally:
        await dispatcher.close(0)


async def drained(dispatcher):
    await until(lambda: not any(stats.queued for stats in dispatcher.stats()))
