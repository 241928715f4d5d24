import pytest

from feeds.events import Replace
from state.book import Book
from state.order import Order


def reserve_order_after_a_fill(shares):
    """It had 1,000 shares and showed 200."""
    book, order = Book(), Order("r", True, 50, 1000, 200, "limit", displayable=True)
    book.enter(order)
    book.fill(order, shares, round_lot=100)
    return book, order


@pytest.mark.parametrize(("filled", "shown"), [(100, 100), (101, 299), (200, 200), (850, 150)])
def test_a_reserve_order_is_replenished_only_once_under_a_round_lot(filled, shown):
    assert reserve_order_after_a_fill(filled)[1].shown == shown


@pytest.mark.parametrize(
    ("change", "shown"),
    [
        ({"qty": 900}, 150),
        ({"qty": 900, "price": 50, "display_qty": 200, "new_order_id": "r2"}, 150),
        ({"qty": 120}, 120),
        ({"qty": 950}, 200),
        ({"qty": 900, "price": 51}, 200),
        ({"qty": 900, "display_qty": 300}, 300),
    ],
)
def test_a_replace_shows_afresh_unless_it_only_lowers_the_quantity(change, shown):
    book, order = reserve_order_after_a_fill(50)
    book.replace(order, Replace(0, "XYZ", "", 0, "r", **change))
    assert order.shown == shown
