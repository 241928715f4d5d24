"""The `[fix]` table."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Codes = tuple[Annotated[str, Meta(min_length=1)], ...]
PARTICIPANT_TYPE = 20008


class FixSettings(Struct, frozen=True, forbid_unknown_fields=True):
    # How tag 9730 starts, for each kind of liquidity. The longest match wins.
    liquidity_add: Codes = ("A",)
    liquidity_remove: Codes = ("R",)
    liquidity_auction: Codes = ()
    liquidity_routed: Codes = ()
    # The tag that tells the firm's units apart, and its values for each role of the symbols file.
    unit_tag: Annotated[int, Meta(ge=1)] = PARTICIPANT_TYPE
    dmm_units: Codes = ("3",)
    slmm_units: Codes = ("2", "4")
    whole_sessions: Literal["auto", "yes", "no"] = "auto"
    max_orders: Annotated[int, Meta(ge=1, le=10_000_000)] = 200_000
    repeat_window: Annotated[int, Meta(ge=1, le=10_000_000)] = 5_000

    def __post_init__(self) -> None:
        codes = [code for code, _ in self.liquidity_codes()]
        for code in codes:
            if codes.count(code) > 1:
                raise ValueError(f"the liquidity code {code!r} is listed twice")

    def liquidity_codes(self) -> list[tuple[str, str]]:
        return [
            (code.upper(), kind)
            for kind in ("add", "remove", "auction", "routed")
            for code in getattr(self, f"liquidity_{kind}")
        ]
