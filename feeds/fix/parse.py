"""One FIX message to a `Report`."""

from typing import Final

from feeds.errors import Unreadable
from feeds.events import MARKET_WIDE
from feeds.fix.fields import Fields
from feeds.fix.report import Report, key
from feeds.fix.settings import PARTICIPANT_TYPE, FixSettings
from feeds.fix.terms import add_terms
from feeds.symbols import Directory, Listed
from feeds.values import excerpt, price_from_text, symbol_with_suffix

_MAX_ID_LENGTH: Final = 256
# 150. F is FIX 4.4's fill. D restates an order that the Exchange changed.
_ACTIONS: Final = {
    "0": "new",
    "3": "end",
    "8": "reject",
    "I": "status",
    **dict.fromkeys("5D", "replace"),
    **dict.fromkeys("12F", "fill"),
    **dict.fromkeys("4C", "cancel"),
    **dict.fromkeys("679ABEGHJLM", ""),  # pending, or about an allocation or a cross
}
_AMENDMENTS: Final = {"G": "correct", "H": "bust"}  # to FIX 4.4; to Pillar they are about allocations
_TRANSACTIONS: Final = {"1": "bust", "2": "correct", "3": "status"}  # 20, unless it is 0
_BUYS: Final = {"1": True, "3": True, "2": False, "4": False, "5": False, "6": False}
_CROSSES: Final = ("8", "9", "A")  # 54
_PARTICIPANTS: Final = ("1", "2", "3", "4", "5")  # customer, market maker, DMM, SLP and floor broker
_OWN_ACCOUNT: Final = {"P": True, "A": False, "Q": False, "R": False}  # 528
_STANDARD_LIQUIDITY: Final = {"1": "add", "2": "remove", "3": "routed", "4": "auction"}
_MARKETS: Final = {
    "XNYS": "N",
    "XASE": "A",
    "ARCX": "P",
    "XCHI": "M",
    "XCIS": "C",
    "TRFN": "D",
    "NOTH": "D",
    **{letter: letter for letter in "NAPMC"},  # FIX 4.2's own codes
}


class ReportParser:
    def __init__(self, settings: FixSettings, directory: Directory) -> None:
        self.directory = directory
        self._unit_tag = min(settings.unit_tag, 1 << 32)
        self._units = {"dmm": settings.dmm_units, "slmm": settings.slmm_units}
        self._liquidity = sorted(settings.liquidity_codes(), key=lambda code: -len(code[0]))

    def parse(self, fields: Fields, source: str, place: int) -> Report | None:
        """None for a message that changes no order. Raises only if it cannot tell which symbol, or when."""
        action = _action(fields) if fields.is_report() else ""
        if not action or (action in ("reject", "status") and not fields.has(55)):
            return None
        symbol = symbol_with_suffix(fields.needed(55, "Symbol"), fields.get(65))
        if symbol == MARKET_WIDE:
            raise Unreadable("tag 55 (Symbol) is *, but an order cannot be market-wide")
        symbol = self.directory.name(symbol)
        report = Report(fields.message, fields.transact_ns(), symbol, source, place, action)
        try:
            self._complete(report, fields, self.directory.terms(symbol))
        except Unreadable as error:
            report.action, report.fault = "unreadable", str(error)
        return report

    def _complete(self, report: Report, fields: Fields, listed: Listed) -> None:
        action = report.action
        report.order_id, report.exec_id = _id(fields, 37), _id(fields, 17)
        report.client_id, report.previous_client_id = _id(fields, 11), _id(fields, 41)
        report.order_name = key(report, "37", report.order_id)
        report.client_name = key(report, "11", report.client_id)
        report.resent = fields.get(43) in ("Y", "y") or fields.get(97) in ("Y", "y")
        self._add_unit(report, fields, listed.role)
        if report.ours is False:
            report.leaves = 0 if fields.get(151) == "0" else None
            return
        if action == "unknown":
            tag, name = (150, "ExecType") if (fields.get(20) or "0") == "0" else (20, "ExecTransType")
            raise Unreadable(f"tag {tag} ({name}) {excerpt(fields.needed(tag, name))} is not known")
        named = report.order_id or report.client_id or report.previous_client_id
        if not named and action not in ("bust", "reject", "status"):
            raise Unreadable("tag 37 (OrderID) is missing")
        if action in ("bust", "correct"):
            report.corrected_exec_id = fields.needed(19, "ExecRefID")[:_MAX_ID_LENGTH]
        if action in ("new", "fill", "correct") or (fields.has(54) and action in ("replace", "replenish")):
            report.buy = _BUYS.get(fields.needed(54, "Side"))
            if report.buy is None:
                raise Unreadable(f"tag 54 (Side) {excerpt(fields.get(54))} is neither a buy nor a sell")
        if action != "bust":
            _add_leaves(report, fields)
        if action in ("new", "replace", "replenish"):
            add_terms(report, fields)
        elif action in ("fill", "correct"):
            self._add_fill(report, fields, listed.primary)

    def _add_unit(self, report: Report, fields: Fields, role: str) -> None:
        unit, capacity = fields.get(self._unit_tag), fields.get(528)
        if unit:
            report.ours = unit in self._units[role]
            if not report.ours and self._unit_tag == PARTICIPANT_TYPE and unit not in _PARTICIPANTS:
                report.fault = f"tag 20008 (ParticipantType) {excerpt(unit)} is not known; it is not counted"
        elif fields.get(54) in _CROSSES or (capacity and not _OWN_ACCOUNT.get(capacity)):
            report.ours = False
            if capacity and capacity not in _OWN_ACCOUNT:
                report.fault = f"tag 528 (OrderCapacity) {excerpt(capacity)} is not known; it is not counted"

    def _add_fill(self, report: Report, fields: Fields, primary: str) -> None:
        report.fill_price = price_from_text(fields.needed(31, "LastPx"), "tag 31 (LastPx)")
        report.fill_qty = fields.shares(32, "LastShares") or 0
        if not report.fill_price or not report.fill_qty:
            raise Unreadable("tag 31 (LastPx) or 32 (LastShares) is missing or 0")
        code, market = fields.get(9730).upper(), fields.get(30).upper()
        liquidity = next((kind for start, kind in self._liquidity if code.startswith(start)), "")
        liquidity = liquidity or _STANDARD_LIQUIDITY.get(fields.get(851), "")
        if market and market not in _MARKETS and liquidity != "routed":
            cause = f"tag 30 (LastMkt) {excerpt(market)} is not known"
        elif _MARKETS.get(market, primary) != primary:
            return  # a trade elsewhere is no transaction on the Exchange
        elif liquidity:
            report.liquidity = liquidity
            return
        elif code:
            cause = f"tag 9730 (liquidity) {excerpt(code)} matches none of the [fix] liquidity_* settings"
        else:
            cause = "the fill has no liquidity: neither tag 9730, nor tag 851 from 1 to 4"
        report.fault = f"{cause}; taken as not aggressing"


def _id(fields: Fields, tag: int) -> str:
    text = fields.get(tag)
    if len(text) > _MAX_ID_LENGTH:
        raise Unreadable(f"tag {tag} is longer than {_MAX_ID_LENGTH} characters")
    return "" if text in ("0", "NONE") and tag in (17, 37) else text  # FIX's words for "no id"


def _action(fields: Fields) -> str:
    if fields.get(30003) == "Y":  # an allocation of a trade that has been reported already
        return ""
    transaction, kind = (fields.get(20) or "0"), fields.get(150).upper()
    if transaction != "0":
        return _TRANSACTIONS.get(transaction, "unknown")
    if kind in _AMENDMENTS and fields.has(19) and fields.get(39) != kind:
        return _AMENDMENTS[kind]
    action = _ACTIONS.get(kind, "unknown")
    return "replenish" if action in ("new", "replace") and fields.get(20007) == "2" else action


def _add_leaves(report: Report, fields: Fields) -> None:
    action, leaves = report.action, fields.shares(151, "LeavesQty")
    if action == "new":
        report.qty = leaves or fields.shares(38, "OrderQty") or 0
        if not report.qty:
            raise Unreadable("tags 151 (LeavesQty) and 38 (OrderQty) are missing or 0")
        leaves = report.qty if leaves is None else leaves
    elif leaves is None and action == "replace" and fields.has(38):
        leaves = max((fields.shares(38, "OrderQty") or 0) - (fields.shares(14, "CumQty") or 0), 0)
    elif leaves is None and action == "reject" and fields.get(39) == "8" and not fields.has(41):
        leaves = 0
    elif leaves == 0 and action == "fill" and fields.get(150) == "1" and (fields.get(39) or "1") == "1":
        leaves = None  # a partial fill leaves something
    report.leaves = leaves
