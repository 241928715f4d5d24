"""The demo's day: who is in it, and the incidents that are planted. `scenes` has the narration."""

from collections.abc import Callable, Iterator
from heapq import merge
from typing import Final

from feeds.events import Event
from feeds.simulator.stock import BID, OFFER, Events, Profile, Stock

# A listed stock's ticker has at most five letters, so none of these can be taken for one.
CAST: Final = (
    Profile("SLEEPY", 2, 14.20, 310_000, "stock", 4, 9.0),
    Profile("FARBID", 1, 88.40, 2_400_000, "stock", 4, 1.5),
    Profile("DRIFTY", 1, 99.10, 5_100_000, "stock", 5, 1.0),
    Profile("TUMBLE", 1, 41.75, 3_800_000, "stock", 4, 1.2),
    Profile("LAGGER", 2, 23.60, 420_000, "stock", 1, 6.0),  # needs 15% of the day at the inside
    Profile("GRABBY", 1, 62.30, 1_900_000, "stock", 4, 0.8),
    Profile("SPIKER", 1, 131.80, 2_700_000, "stock", 5, 0.6),
    Profile("ACORNS", 1, 54.10, 8_200_000, "stock", 5, 2.0),
    Profile("BANJOS", 1, 212.45, 1_300_000, "stock", 3, 4.5),
    Profile("CACTUS", 2, 8.35, 640_000, "stock", 3, 18.0),
    Profile("DONUTS", 1, 37.90, 4_400_000, "stock", 6, 3.0),
    Profile("EMBERS", 2, 17.05, 880_000, "stock", 4, 11.0),
    Profile("FJORDS", 1, 305.60, 950_000, "stock", 3, 5.5),
    Profile("GIZMOS", 1, 76.25, 12_000_000, "stock", 6, 0.5),
    Profile("HAMPER", 1, 148.70, 6_500_000, "etp", 5, 1.0),
    Profile("IGLOOS", 2, 5.80, 150_000, "stock", 3, 14.0),
    Profile("JIGSAW", 1, 29.95, 2_100_000, "stock", 4, 3.5),
    Profile("KAZOOS", 2, 3.15, 90_000, "warrant", 3, 20.0),
    Profile("LLAMAS", 1, 118.30, 3_300_000, "stock", 2, 2.5),
    Profile("MUFFIN", 2, 46.55, 1_100_000, "etp", 4, 4.0),
    Profile("NOODLE", 1, 67.00, 7_700_000, "stock", 5, 5.0),
    Profile("OTTERS", 2, 12.70, 530_000, "stock", 4, 7.0),
    Profile("PICKLE", 1, 183.20, 1_600_000, "stock", 3, 1.8),
    Profile("QUILTS", 1, 92.85, 2_900_000, "stock", 4, 4.0),
)


def symbols_csv() -> str:
    rows = (
        f"{p.symbol},{p.tier},{p.prev_close:.2f},{p.cadv},{p.type},{max(0.05, p.prev_close / 100):.2f}\n"
        for p in CAST
    )
    return "symbol,tier,prev_close,cadv,type,ppp\n" + "".join(rows)


def simulate_day(midnight_ns: int, seed: int) -> Iterator[Event]:
    """In time order. The day, which starts at `midnight_ns` in New York, must be a full session."""
    stocks = (_day(Stock(profile, midnight_ns, seed)) for profile in CAST)
    for place, event in enumerate(merge(*stocks, key=lambda event: (event.ts, event.stream)), 1):
        event.place = place
        yield event


def _day(stock: Stock) -> Events:
    symbol = stock.profile.symbol
    yield from stock.prepare()
    stock.wait_until("09:37:40" if symbol == "SLEEPY" else "09:30")
    yield from stock.auction("O")
    if symbol in _PLOTS:
        yield from _PLOTS[symbol](stock)
    yield from stock.close()


def _caught_by_the_tightening(stock: Stock) -> Events:
    yield from stock.trade_until("09:33")
    yield stock.neglect(BID, 12)
    yield from stock.trade_until("09:45:50")
    yield stock.tend(BID)


def _drift(stock: Stock) -> Events:
    yield from stock.trade_until("10:20")
    yield stock.neglect(BID, 6.6)
    yield from stock.trade_until("10:30")
    yield from stock.trade_until("10:35:30", move_percent=4.3)
    yield from stock.trade_until("10:37:20")
    yield stock.tend(BID)


def _pause_and_one_sided_reopening(stock: Stock) -> Events:
    yield from stock.trade_until("11:13")
    yield stock.luld()
    yield from stock.trade_until("11:15", move_percent=-5)
    yield stock.status("pause", "Limit Up-Limit Down")
    yield stock.pull(BID)
    yield stock.pull(OFFER)
    stock.wait_until("11:20")
    yield stock.status("resume")
    yield stock.tend(BID)
    yield from stock.auction("5")
    yield from stock.trade_until("11:20:25")
    yield stock.tend(OFFER)


def _missed_reentry(stock: Stock) -> Events:
    yield from stock.trade_until("13:30")
    yield from _aggress(stock, 2_000, stock.value, reenter_at="13:30:45", withdraw_at="13:32")


def _lost_cancel(stock: Stock) -> Events:
    yield from stock.trade_until("14:30")
    yield from stock.lose_a_cancel(resent_at="14:30:50")


def _prohibited_purchase(stock: Stock) -> Events:
    yield from stock.trade_until("15:52")
    yield from _aggress(stock, 800, stock.high, reenter_at="15:52:06", withdraw_at="15:54")


def _aggress(stock: Stock, shares: int, above: int, reenter_at: str, withdraw_at: str) -> Events:
    yield stock.neglect(OFFER, 3)  # or its ordinary requotes would pay the debt
    yield from stock.lift_offer(shares, above)
    yield from stock.trade_until(reenter_at)
    yield from stock.reenter(shares, until=withdraw_at)


_PLOTS: Final[dict[str, Callable[[Stock], Events]]] = {
    "FARBID": _caught_by_the_tightening,
    "DRIFTY": _drift,
    "TUMBLE": _pause_and_one_sided_reopening,
    "GRABBY": _missed_reentry,
    "ACORNS": _lost_cancel,
    "SPIKER": _prohibited_purchase,
}
