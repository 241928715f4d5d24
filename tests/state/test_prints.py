from state.prints import WINDOW, Prints, last_other_than, trade_name


def printed(prices):
    prints = Prints()
    for index, price in enumerate(prices):
        prints.add_regular_way(price, trade_name(f"t{index}", "N"), on_exchange=True)
    return prints


def test_a_cancelled_high_or_low_is_found_however_long_ago_it_printed():
    prints = printed([900, 800, 100, 200, *(500 + n % 7 for n in range(50 * WINDOW))])
    assert prints.cancel(trade_name("t0", ""))
    assert prints.cancel(trade_name("t2", "N"))
    assert (prints.high, prints.low) == (800, 200)


def test_an_old_trade_that_is_in_no_figure_is_not_found_and_not_kept():
    prints = printed([5000, *range(1, 10_000)])
    assert not prints.cancel(trade_name("t0", ""))
    assert max(map(len, (prints.sales, prints.exchange_sales, prints.highest, prints.lowest))) == 2 * WINDOW


def test_cancelling_the_whole_window_falls_back_on_the_trades_before_it():
    prints = printed([10, 20, *[30] * WINDOW])
    for index in range(2, WINDOW + 2):
        prints.cancel(trade_name(f"t{index}", ""))
    assert (prints.last_sale, last_other_than(prints.exchange, 20)) == (20, 10)
