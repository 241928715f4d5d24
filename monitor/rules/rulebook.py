"""What differs between the three texts of Rule 104, and how each names its clauses."""

from dataclasses import dataclass, replace

from alerts.catalogue import SystemRule
from alerts.record import Kind, Severity


@dataclass(frozen=True)
class Rule:
    name: str
    kind: Kind
    severity: Severity
    clause: str  # "{transactions}" is the paragraph that the rulebooks letter differently
    slmm_clause: str = ""
    resolves: bool = True

    @staticmethod
    def of_system(rule: SystemRule) -> "Rule":
        return Rule(rule.name, "system", rule.severity, "", resolves=rule.resolves)


@dataclass(frozen=True)
class Rulebook:
    name: str
    transactions_paragraph: str
    etp_can_aggress: bool
    has_prohibited_transactions: bool
    barred_order_types: dict[str, str]  # and the clause that bars each
    displayed_order_types: frozenset[str]
    has_closing_d_orders: bool
    limits_auction_liquidity: bool
    closing_range_from: str  # the first date on which it binds


_AUCTION_ONLY = dict.fromkeys(("moo", "moc", "loc", "closing_io"), "7.31(c)")

APPROVED = Rulebook(
    name="approved",
    transactions_paragraph="104(g)",
    etp_can_aggress=True,
    has_prohibited_transactions=True,
    barred_order_types={
        **_AUCTION_ONLY,
        "market": "104(b)(6)",
        "buy_minus_zero_plus": "104(b)(6)",
        "closing_d": "7.31(c)(2)(C)(i)",
    },
    displayed_order_types=frozenset({"limit"}),
    has_closing_d_orders=False,
    limits_auction_liquidity=False,
    closing_range_from="2022-09-07",
)
PROPOSED_2019 = replace(APPROVED, name="2019-proposed", etp_can_aggress=False, closing_range_from="")
PROPOSED_2021 = replace(
    APPROVED,
    name="2021-proposed",
    transactions_paragraph="104(d)",
    has_prohibited_transactions=False,
    barred_order_types=_AUCTION_ONLY,
    displayed_order_types=frozenset({"limit", "closing_d"}),
    has_closing_d_orders=True,
    limits_auction_liquidity=True,
    closing_range_from="",
)
RULEBOOKS = {rulebook.name: rulebook for rulebook in (APPROVED, PROPOSED_2019, PROPOSED_2021)}
