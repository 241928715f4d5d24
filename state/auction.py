"""What the Exchange has said of the closing auction, and what the DMM has entered for it."""

from dataclasses import dataclass

from feeds.events import Imbalance


@dataclass(slots=True)
class Auction:
    published: bool = False  # for the close; an older checkpoint may hold the opening's imbalance
    imbalance_side: str = "none"
    reference_price: int = 0
    clearing_price: int = 0  # the last that was not zero
    unpaired_qty: int = 0
    entered_to_buy: int = 0
    entered_to_sell: int = 0

    def publish(self, imbalance: Imbalance) -> None:
        self.published = True
        self.imbalance_side = imbalance.side
        self.reference_price = imbalance.reference_price
        self.clearing_price = imbalance.clearing_price or self.clearing_price
        self.unpaired_qty = imbalance.unpaired_qty

    def enter(self, buy: bool, shares: int) -> int:
        """Returns the total entered on that side."""
        if buy:
            self.entered_to_buy += shares
            return self.entered_to_buy
        self.entered_to_sell += shares
        return self.entered_to_sell
