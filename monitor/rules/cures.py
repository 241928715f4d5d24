"""The order that an alert asks for. It is always one that can rest."""

from typing import NamedTuple

from monitor.rules import wording
from state.security import Security
from state.side import Side


class Cure(NamedTuple):
    shares: int
    price: int  # the furthest that cures; 0 where none can be named
    can_rest: bool

    def describe(self, side: Side) -> str:
        if not self.can_rest:
            return (
                f"No {side.name()} that can rest cures this: it would trade against the market or lie "
                "through the LULD band."
            )
        verb, better = ("Bid", "higher") if side.sign > 0 else ("Offer", "lower")
        at = f" at {wording.dollars(self.price)} or {better}" if self.price else ""
        return f"{verb} {wording.shares(self.shares)}{at}."

    def evidence(self) -> dict[str, float | None]:
        return {"cure_price": wording.figure(self.price), "cure_shares": self.shares}


def cure_at(security: Security, side: Side, shares: int, price: int) -> Cure:
    """A better price is nearer still to the other side, so if the furthest cannot rest, none can."""
    contra = security.book.side(side.sign < 0)
    market = contra.national_best or contra.published
    band = security.luld_upper if side.sign > 0 else security.luld_lower
    locks = market and side.sign * (price - market) >= 0
    through_band = band and side.sign * (price - band) > 0
    return Cure(shares, 0, False) if price and (locks or through_band) else Cure(shares, price, True)
