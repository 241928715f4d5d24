"""The model's calendar, units and records."""

from dataclasses import dataclass
from datetime import date, datetime, time
from fractions import Fraction
from zoneinfo import ZoneInfo

NEW_YORK = ZoneInfo("America/New_York")
SECOND = 10**9
FIVE_SECONDS = 5 * SECOND
TEN_MINUTES = 600 * SECOND
DOLLAR = 10**6
HOLIDAYS = {date(2026, 4, 3), date(2026, 11, 26)}
EARLY_CLOSES = {date(2026, 11, 27)}
WARNINGS = ("near_limit", "band_tightening", "reentry_due", "prohibited_excused")
DOUBTS = ("book_contradicted", "nbbo_contradicted", "halt_contradicted", "reference_doubtful")
SIDES = ("bid", "offer")
OTHER = {"bid": "offer", "offer": "bid"}
BETTER = {"bid": 1, "offer": -1}  # multiply prices by this, and higher is better


def exact(number):
    return Fraction(str(number))


def duration(seconds):
    return int(exact(seconds) * SECOND)


def instant(day, hour, minute):
    return int(datetime.combine(day, time(hour, minute), NEW_YORK).timestamp()) * SECOND


def side_of(event):
    return "bid" if event.buy else "offer"


@dataclass
class Order:
    side: str
    price: int
    left: int
    display_qty: int | None
    type: str
    showing: int = 0
    qualified: bool = False
    payments: tuple = ()  # when, and how many shares

    def show_afresh(self):
        self.showing = self.left if self.display_qty is None else min(self.display_qty, self.left)


@dataclass
class Lapse:
    since: int
    deadline: int
    drifted: bool
    rule: str = ""  # set once it has alerted


@dataclass
class Transaction:
    key: tuple
    side: str
    fills: list
    published_size: int | None
    paid: int = 0
    warned: bool = False
    alerted: bool = False
    prohibited: bool = False
    excused: bool = False
