"""What `check` looks at. Each finding says what to do if it is wrong."""

from pathlib import Path

from alerts.dispatch import Dispatcher
from feeds.errors import UnusableInput
from monitor.config.feed_checks import feed_findings
from monitor.config.finding import Finding
from monitor.config.kafka_checks import kafka_findings
from monitor.config.settings import Settings
from monitor.config.symbols_file import read_listings
from state.listing import Listing


async def findings(settings: Settings, symbols: Path | None, send_test_page: bool) -> list[Finding]:
    fixed = settings.kafka.max_skew
    wait = "each input's wait is learned" if fixed is None else f"max_skew {fixed:g} s"
    listings, of_symbols = _symbols(symbols)
    of_kafka = await kafka_findings(settings.kafka)
    is_readable = all(finding.verdict != "FAIL" for finding in of_kafka)
    return [
        Finding("ok", "settings", f"rulebook {settings.rules.rulebook}, {wait}"),
        *of_symbols,
        *of_kafka,
        *(await feed_findings(settings, listings) if is_readable else ()),
        *await _pagers(settings, send_test_page),
    ]


def _symbols(path: Path | None) -> tuple[dict[str, Listing] | None, list[Finding]]:
    if path is None:
        return None, [Finding("note", "symbols", "not checked: give --symbols")]
    try:
        listings = read_listings(path)
    except UnusableInput as error:
        return None, [Finding("FAIL", "symbols", line) for line in str(error).split("\n")]
    found = [Finding("ok", "symbols", f"{len(listings):,} in {path}")]
    if guessed := sum(row.role == "dmm" and row.type != "etp" and not row.ppp for row in listings.values()):
        text = f"{guessed:,} have no ppp, so rules.default_ppp_percent stands in: supply the Exchange's"
        found.append(Finding("note", "symbols", text))
    return listings, found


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
        Finding("FAIL", "pagers", f"{name}: {failure}")
        if failure
        else Finding("ok", "pagers", f"{name} took a test page and its resolve")
        for name, failure in await dispatcher.send_test_page()
    ]
