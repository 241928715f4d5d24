"""Whether a symbol's obligations are on. Every transition is here."""

from dataclasses import dataclass


@dataclass(slots=True)
class Session:
    on: bool = False
    priced: bool = False  # the percentages apply
    opened: bool = False  # has been on today
    printed: bool = False  # has been priced today
    closed: bool = False  # the Exchange has printed its close
    halt: str = ""  # the symbol's own: halt, pause or suspend
    halt_reason: str = ""
    market_halt: bool = False
    start_halt: str = ""  # carried in from the day before
    halted_ns: int = 0  # when the latest halt began; 0 if before today
    earlier_halted_ns: int = 0  # in all, since the open
    opening_due_ns: int = 0
    on_since_ns: int = 0
    earlier_on_ns: int = 0

    def halted(self) -> bool:
        return self.market_halt or self.halt != ""

    def only_paused(self) -> bool:
        return self.halt == "pause" and not self.market_halt

    def on_ns(self, now_ns: int) -> int:
        return self.earlier_on_ns + (now_ns - self.on_since_ns if self.on else 0)

    def turn_on(self, now_ns: int, priced: bool) -> None:
        if not self.on:
            self.on = self.opened = True
            self.on_since_ns = now_ns
        self.priced = priced
        self.printed = self.printed or priced

    def turn_off(self, now_ns: int) -> None:
        self.earlier_on_ns = self.on_ns(now_ns)
        self.on = self.priced = False

    def time_halted_ns(self, open_ns: int, now_ns: int) -> int:
        running_ns = now_ns - max(open_ns, self.halted_ns) if self.halted() else 0
        return self.earlier_halted_ns + max(0, running_ns)

    def begin_halt(self, now_ns: int, status: str, reason: str, market_wide: bool) -> None:
        if not self.halted():
            self.halted_ns = now_ns
        if market_wide:
            self.market_halt = True
        else:
            self.halt, self.halt_reason = status, reason

    def resume(self, open_ns: int, now_ns: int, own: bool, market_wide: bool) -> None:
        so_far_ns = self.time_halted_ns(open_ns, now_ns)
        if market_wide:
            self.market_halt = False
        if own:
            self.halt = self.halt_reason = ""
        if not self.halted():
            self.earlier_halted_ns = so_far_ns

    def next_day(self) -> "Session":
        """Only the symbol's own halt or suspension outlives the day."""
        if self.halt == "pause":
            return Session()
        return Session(halt=self.halt, halt_reason=self.halt_reason, start_halt=self.halt)
