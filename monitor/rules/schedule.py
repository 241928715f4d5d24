"""The times of day at which something changes with no event."""

from typing import Final

from feeds.events import MINUTE
from state.calendar import Day

OPEN: Final = "open"
TIGHTENING_SOON: Final = "tightening soon"
BAND_CHANGE: Final = "band change"
PACE: Final = "pace"
LAST_TEN_MINUTES: Final = "last ten minutes"
CLOSE: Final = "close"
MIDNIGHT: Final = "midnight"


class Schedule:
    def __init__(self, day: Day, early_close_window: str) -> None:
        self.day = day
        self.date = day.date.isoformat()
        self.open_ns = day.open_ns
        self.close_ns = day.close_ns
        self.last_ten_minutes_ns = day.close_ns - 10 * MINUTE
        self.narrow_ns = day.at(9, 45)
        self.tightening_soon_ns = self.narrow_ns - MINUTE
        self.wide_ns = day.close_ns - 25 * MINUTE if early_close_window == "shifted" else day.at(15, 35)
        self.bells: list[tuple[int, str]] = []
        if day.close_ns:
            during = [
                (day.open_ns, OPEN),
                (self.tightening_soon_ns, TIGHTENING_SOON),
                (self.narrow_ns, BAND_CHANGE),
                (self.wide_ns, BAND_CHANGE),
                (self.last_ten_minutes_ns, LAST_TEN_MINUTES),
                *((ts, PACE) for ts in range(day.at(12, 0), day.close_ns, MINUTE)),
            ]
            self.bells = [*sorted(bell for bell in during if bell[0] < day.close_ns), (day.close_ns, CLOSE)]
        self.bells.append((day.end_ns, MIDNIGHT))

    def narrow(self, now_ns: int) -> bool:
        return self.narrow_ns <= now_ns < min(self.wide_ns, self.close_ns)

    def after_close(self, now_ns: int) -> bool:
        return 0 < self.close_ns <= now_ns
