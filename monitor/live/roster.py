"""The symbols file, shared out among the lanes."""

from feeds.kafka.partitioner import likely_mismatch, partition_of
from feeds.symbols import Directory
from monitor.config.symbols_file import listed
from state.listing import Listing


class Roster:
    def __init__(
        self,
        listings: dict[str, Listing],
        partitioner: str,
        lanes: int,
        aliases: dict[str, str] | None = None,
    ) -> None:
        self.lanes = lanes
        self.lane_of = {symbol: partition_of(symbol, partitioner, lanes) for symbol in listings}
        self.directory = Directory(listed(listings), aliases)
        self._listings = listings
        self._partitioner = partitioner

    def of_lane(self, lane: int) -> dict[str, Listing]:
        return {
            symbol: self._listings[symbol]
            for symbol in sorted(self._listings)
            if self.lane_of[symbol] == lane
        }

    def advice(self, symbol: str, found_on: int) -> str:
        return likely_mismatch(symbol, found_on, self._partitioner, self.lanes)
