"""Rule 104(a)(1)(B)(iii) and (iv): how far from the reference a quote may be."""

from typing import Final

from feeds.events import DOLLAR
from state.listing import Listing


class Band:
    """In basis points, so that the arithmetic stays in integers."""

    def __init__(self, name: str, designated_bp: int, limit_bp: int) -> None:
        self.name = name
        self.designated_bp = designated_bp
        self.limit_bp = limit_bp


TIER_1_NARROW: Final = Band("tier 1 narrow", 800, 950)
TIER_1_WIDE: Final = Band("tier 1 wide", 2000, 2150)
TIER_2: Final = Band("tier 2", 2800, 2950)
TIER_2_UNDER_A_DOLLAR: Final = Band("tier 2 under $1", 3000, 3150)


def band_for(listing: Listing, prev_close: int, narrow: bool) -> Band:
    if listing.tier == 1 and listing.type not in ("right", "warrant"):
        return TIER_1_NARROW if narrow else TIER_1_WIDE
    return TIER_2 if prev_close >= DOLLAR else TIER_2_UNDER_A_DOLLAR
