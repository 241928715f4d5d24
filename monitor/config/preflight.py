"""What `check` looks at. Each finding says what to do if it is wrong."""

from pathlib import Path
from typing import Literal, NamedTuple

from alerts.dispatch import Dispatcher
from feeds.errors import UnusableInput
from feeds.kafka.connection import FAILURES, connected, describe
from feeds.kafka.settings import KafkaSettings
from feeds.kafka.topics import lane_count, output_topics, partition_counts
from monitor.config.settings import Settings
from monitor.config.symbols_file import read_listings


class Finding(NamedTuple):
    verdict: Literal["ok", "note", "FAIL"]
    subject: str
    text: str


async def findings(settings: Settings, symbols: Path | None, send_test_page: bool) -> list[Finding]:
    return [
        Finding(
            "ok", "settings", f"rulebook {settings.rules.rulebook}, max_skew {settings.kafka.max_skew:g} s"
        ),
        *_symbols(symbols),
        *await _kafka(settings.kafka),
        *await _pagers(settings, send_test_page),
    ]


def _symbols(path: Path | None) -> list[Finding]:
    if path is None:
        return [Finding("note", "symbols", "not checked: give --symbols")]
    try:
        listings = read_listings(path).values()
    except UnusableInput as error:
        return [Finding("FAIL", "symbols", line) for line in str(error).split("\n")]
    found = [Finding("ok", "symbols", f"{len(listings):,} in {path}")]
    if guessed := sum(row.role == "dmm" and row.type != "etp" and not row.ppp for row in listings):
        text = f"{guessed:,} have no ppp, so rules.default_ppp_percent stands in: supply the Exchange's"
        found.append(Finding("note", "symbols", text))
    return found


async def _kafka(settings: KafkaSettings) -> list[Finding]:
    outputs = output_topics(settings)
    try:
        async with connected(settings) as client:
            counts = await partition_counts(client, [*settings.input_topics, *outputs])
    except UnusableInput as error:
        return [Finding("FAIL", "broker", str(error))]
    except FAILURES as error:
        text = f"{settings.bootstrap} answered, then {describe(error)}: check its advertised address"
        return [Finding("FAIL", "broker", text)]
    found = [Finding("ok", "broker", f"{settings.bootstrap} ({settings.security_protocol})")]
    for topic in settings.input_topics:
        if topic not in counts:
            text = f"{topic} is missing, so no feed writes to it: check kafka.topic_prefix, or start the feed"
            found.append(Finding("FAIL", "topics", text))
    if missing := [topic for topic in outputs if topic not in counts]:
        found.append(Finding("note", "topics", f"`run` will create {', '.join(missing)}"))
    try:
        lanes = lane_count(settings, counts)
    except UnusableInput as error:
        return [*found, Finding("FAIL", "topics", str(error))]
    if present := [topic for topic in settings.input_topics if topic in counts]:
        found.append(Finding("ok", "topics", f"{', '.join(present)}: {lanes} partitions each"))
    return found


async def _pagers(settings: Settings, send_test_page: bool) -> list[Finding]:
    routes = settings.pager_routes
    if not routes:
        text = "none is set, so nobody would be paged: set [webhook], [pagerduty], [alertmanager] or [slack]"
        return [Finding("FAIL" if send_test_page else "note", "pagers", text)]
    dispatcher = Dispatcher(routes, lambda trouble: None)
    if not send_test_page:
        names = ", ".join(route.name for route in dispatcher.stats())
        return [Finding("note", "pagers", f"{names}: set, but not tried; add --send-test-page")]
    return [
        Finding("FAIL", "pagers", f"{name}: {failure}; check its address and key")
        if failure
        else Finding("ok", "pagers", f"{name} took a test page and its resolve")
        for name, failure in await dispatcher.send_test_page()
    ]
