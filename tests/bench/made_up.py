"""Made-up files in the forms that a desk has: Pillar's drop copy and NYSE's Daily TAQ."""

from datetime import UTC, datetime
from random import Random

from feeds.events import DOLLAR, SECOND, Nbbo, NewOrder, Trade
from feeds.json.encode import encode_event
from tests.bench.common import START_NS
from tests.harness.workload import listings

SESSION_NS = 389 * 60 * SECOND
CENT = DOLLAR // 100
TAQ_NAME = "SPLITS_US_ALL_BBO_20260310"
TAQ_HEADER = (
    "Time|Exchange|Symbol|Bid_Price|Bid_Size|Offer_Price|Offer_Size|Quote_Condition|Sequence_Number|"
    "National_BBO_Ind|FINRA_BBO_Indicator|FINRA_ADF_MPID_Indicator|Quote_Cancel_Correction|Source_Of_Quote|"
    "Retail_Interest_Indicator|Short_Sale_Restriction_Indicator|LULD_BBO_Indicator|"
    "SIP_Generated_Message_Identifier|National_BBO_LULD_Indicator|Participant_Timestamp|FINRA_ADF_Timestamp|"
    "FINRA_ADF_Market_Participant_Quote_Indicator|Security_Status_Indicator\n"
)
VENUES = "NNNNPPTTZZKYJVHU"


def opening(symbols, orders):
    """Each symbol opens at its last close. The DMM's orders, if wanted, rest 2% away all day."""
    for number, (symbol, listing) in enumerate(listings(symbols).items()):
        head, close = (START_NS + number, symbol, "", 0), listing.prev_close
        if orders:
            yield NewOrder(*head, "bid", True, 100, close * 98 // 100)
            yield NewOrder(*head, "offer", False, 100, close * 102 // 100)
        yield Trade(*head, close, 100, "N", "O")
        yield Nbbo(*head, close, close + 2 * CENT)


def json_lines(events):
    return (encode_event(event) + b"\n" for event in events)


def daily_taq(symbols, rows):
    """Sorted by symbol, as NYSE's files are. A quarter are NYSE's own quotes, and a sixth move the NBBO."""
    draw, each = Random(1).random, rows // symbols
    step = SESSION_NS // each
    minutes = [f"{minute // 60:02}{minute % 60:02}" for minute in range(570, 961)]
    yield TAQ_HEADER.encode()
    for symbol, listing in listings(symbols).items():
        cents = listing.prev_close // CENT
        bids, offers = ([f"{(cents + sign * n) / 100:g}" for n in range(1, 9)] for sign in (-1, 1))
        lines = []
        for row in range(each):
            minute, ns = divmod(SECOND + row * step + int(draw() * step), 60 * SECOND)
            chance, clock = int(draw() * 16384), minutes[minute]
            bid, offer = bids[chance >> 4 & 7], offers[chance >> 7 & 7]
            lines.append(
                f"{clock}{ns:011}|{VENUES[chance & 15]}|{symbol}|{bid}|{1 + (chance >> 10)}00|{offer}|200|R|"
                f"{500_000 + row}|A| |||C|||||A|{clock}{max(0, ns - 250_000):011}||| \n"
            )
        yield "".join(lines).encode()


def drop_copy(symbols, count, step_ns=SECOND // 20_000):
    """Yields each report's symbol and bytes: 60% replaces, 15% fills, and the rest entries and cancels."""
    draw, stocks = Random(1).random, list(listings(symbols).values())
    live = {}  # by symbol and slot: the number of the order's latest report, its price and what is left
    for number in range(1, count + 1):
        is_opening = number <= 2 * symbols
        stock = stocks[(number - 1) // 2 if is_opening else int(draw() * symbols)]
        chance = 0 if is_opening else draw()
        slot = 2 if chance > 0.75 else number % 2  # a bid, an offer, and a second offer that comes and goes
        last, cents, left = live.get((stock.symbol, slot), (0, 0, 0))
        order_id, client_id, terms = number, f"11=C{number}|41=C{last}", ""
        if last and slot == 2:
            del live[stock.symbol, slot]
            kind, order_id, left = 4, last, 0
        elif chance > 0.6 and left > 100:
            kind, order_id, client_id, left = 1, last, f"11=C{last}", left - 100
            terms = f"31={cents / 100:.2f}|32=100|30=XNYS|9730=A|"
        else:
            away = int(draw() * 2)
            cents, left = stock.prev_close // CENT + (2 + away if slot else -away), 2000
            kind, client_id = (5, client_id) if last else (0, f"11=C{number}")
        if left:
            live[stock.symbol, slot] = order_id, cents, left
        ts = START_NS - SECOND + number if is_opening else START_NS + number * step_ns
        time = f"{datetime.fromtimestamp(ts // SECOND, UTC):%Y%m%d-%H:%M:%S}.{ts % SECOND:09}"
        body = (
            f"35=8|34={number}|49=NYSE|52={time[:21]}|56=FIRM01|{client_id}|14={2000 - left}|17={number}|"
            f"20=0|37={order_id}|38=2000|39={kind}|40=2|44={cents / 100:.2f}|54={2 if slot else 1}|"
            f"55={stock.symbol}|59=0|60={time[:21]}|{terms}150={kind}|151={left}|336=2|528=P|20008=3|"
            f"20009={time}|20010={time}|"
        )
        message = f"8=FIX.4.2|9={len(body)}|{body}".replace("|", "\x01").encode()
        yield stock.symbol, b"%s10=%03d\x01" % (message, sum(message) % 256)
