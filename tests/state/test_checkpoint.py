import msgspec

from state.checkpoint import load_security, save_security
from state.debts import Debts
from state.side import CELLS, Side
from tests.harness.cases import judge, parse

BUSY_DAY = """
    symbol depth_guideline=0.01 depth_shares=1000
    use rising
    10:00:00 trade price=100.02 size=100 venue=N id=t1
    10:00:01 luld lower=95 upper=105
    10:00:02 imbalance side=buy reference_price=100 clearing_price=100.4 unpaired_qty=5000
    10:00:03 bust x exec_id=none
    10:00:04 new deep side=buy price=1 qty=500 display_qty=100
    10:00:04 cancel s
    10:00:05 fill x side=buy price=100.1 qty=300 liquidity=remove exec_id=e1
"""


def busy_security():
    case = parse(BUSY_DAY)
    engine = case.engine()
    judge(engine, case.events)
    return engine.securities["XYZ"]


def contents(part):
    if type(part) is Debts:
        return part.all(), part.unwarned.first(part.count)
    if not type(part).__module__.startswith("state."):
        return part
    values = {name: getattr(part, name) for name in dir(part) if not name.startswith("_") and name != "band"}
    if type(part) is Side:
        values["cells"] = list(part.cells)[values.pop("first_cell") :][:CELLS]
    return {name: contents(value) for name, value in values.items() if not callable(value)}


def test_every_attribute_but_the_band_comes_back():
    security = busy_security()
    loaded = load_security(save_security(security))
    assert contents(loaded) == contents(security)
    assert loaded.transactions["x", True] is loaded.book.offer.debts.all()[0]


def test_a_field_that_an_older_checkpoint_lacks_keeps_its_default():
    listing, plain = msgspec.msgpack.decode(save_security(busy_security()))
    del plain["luld_lower"], plain["session"]["halted_ns"]
    loaded = load_security(msgspec.msgpack.encode((listing, plain)))
    assert (loaded.luld_lower, loaded.session.halted_ns, loaded.session.on) == (0, 0, True)
