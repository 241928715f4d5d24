"""The DMM's position in one symbol, with the day's latest fills so that repeats and busts are recognised."""

from dataclasses import dataclass, field


@dataclass(slots=True)
class Position:
    at_start: int = 0
    date: str = ""  # when `at_start` was last traded or supplied; empty if that is today
    traded: int = 0
    # Signed shares by exec_id, in two generations: dropping the older whole is cheaper than ageing each.
    fills: dict[str, int] = field(default_factory=dict)
    older_fills: dict[str, int] = field(default_factory=dict)

    aggressing: dict[str, tuple[str, int]] = field(default_factory=dict)  # order id and instant, by exec_id

    def shares(self) -> int:
        return self.at_start + self.traded

    def next_day(self, today: str) -> "Position":
        return Position(self.shares(), today if self.traded else self.date or today)

    def has(self, exec_id: str) -> bool:
        return exec_id in self.fills or exec_id in self.older_fills

    def add(self, exec_id: str, signed_shares: int, window: int) -> None:
        self.traded += signed_shares
        if exec_id:
            if len(self.fills) >= window:
                self.older_fills, self.fills = self.fills, {}
                self.aggressing = {key: of for key, of in self.aggressing.items() if key in self.older_fills}
            self.fills[exec_id] = signed_shares

    def bust(self, exec_id: str) -> bool:
        """False if the fill is not in the window."""
        for fills in (self.fills, self.older_fills):
            if exec_id in fills:
                self.traded -= fills[exec_id]
                fills[exec_id] = 0  # still known, so that a repeat of the fill or the bust does nothing
                return True
        return False
