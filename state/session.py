"""Whether a symbol's obligations are on. Every transition is here."""

from dataclasses import dataclass


@dataclass(slots=True)
class Session:
    on: bool = False
    priced: bool = False  # the percentages apply
    opened: bool = False  # has been on today
    closed: bool = False  # the Exchange has printed its close
    halt: str = ""  # the symbol's own: halt, pause or suspend
    halt_reason: str = ""
    market_halt: bool = False
    start_halt: str = ""  # carried in from the day before
    halted_ns: int = 0  # the stamp of today's latest halt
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

    def turn_off(self, now_ns: int) -> None:
        self.earlier_on_ns = self.on_ns(now_ns)
        self.on = self.priced = False

    def begin_halt(self, ts: int, status: str, reason: str, market_wide: bool) -> None:
        self.halted_ns = ts
        if market_wide:
            self.market_halt = True
        else:
            self.halt, self.halt_reason = status, reason

    def resume(self, market_wide: bool) -> None:
        if market_wide:
            self.market_halt = False
        else:
            self.halt = self.halt_reason = ""

    def reopen(self) -> None:
        """The tape may carry the reopening ahead of the resume, so it ends a halt of either kind."""
        self.resume(market_wide=True)
        self.resume(market_wide=False)

    def next_day(self) -> "Session":
        return Session(
            halt=self.halt, halt_reason=self.halt_reason, market_halt=self.market_halt, start_halt=self.halt
        )
