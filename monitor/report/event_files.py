"""Excerpts from the event files that a replay judged."""

from pathlib import Path

from monitor.config.settings import Settings
from monitor.config.symbols_file import ListingsFile
from monitor.replay.event_files import UnreadableRecords, open_tape
from monitor.review.cutter import Cutter
from monitor.review.episode import Episode
from monitor.review.excerpt import Excerpt


def cut_from_files(
    episodes: list[Episode],
    files: list[Path],
    symbols: Path | None,
    settings: Settings,
    unreadable: UnreadableRecords,
) -> list[Excerpt]:
    """With no symbols file, the Exchange is NYSE and a round lot is 100 shares."""
    if not episodes:
        return []
    registered = ListingsFile(symbols) if symbols else None
    wanted = registered.symbols if registered else {episode.record.symbol or "" for episode in episodes}
    dates = {episode.record.since[:10] for episode in episodes}
    # A file may give only times, and then the alerts tell its day.
    with open_tape(files, min(dates) if len(dates) == 1 else None, wanted, settings, unreadable) as tape:
        listings = registered.listings(tape.master) if registered else {}
        tape.round_lots = {symbol: listing.round_lot for symbol, listing in listings.items()}
        cutter = Cutter(episodes, listings)
        for batch in tape.batches():
            cutter.feed(batch)
    return cutter.excerpts()
