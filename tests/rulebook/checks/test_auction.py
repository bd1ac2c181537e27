from decimal import Decimal as D

import pytest

from rulebook.book import Order
from rulebook.checks import (
    auction,
)
from rulebook.orders import Action
from tests.rulebook.checks.records import BUY, SELL, add, kinds, t, then, traded


class TestClosingAuction:
    def price(self, bids, asks, reference=100):
        orders = [
            Order("X", f"{side}{price}", side, size, t(0), price and D(price))
            for side, levels in ((BUY, bids), (SELL, asks))
            for price, size in levels.items()
        ]
        return [level.price for level in auction.possible_prices(auction.curves(orders, D(reference)), D(reference))]

    def test_most_contracts_then_least_surplus(self):
        assert self.price({102: 40, 100: 20}, {99: 30, 102: 25}) == [102]
        assert self.price({102: 10, 101: 5}, {100: 10, 102: 1}) == [102]

    def test_a_surplus_pulls_the_price_its_way_and_none_leaves_it_to_the_reference(self):
        assert self.price({102: 20}, {99: 10}) == [102]
        assert self.price({102: 10}, {99: 20}) == [99]
        assert self.price({102: 10}, {99: 10}, reference=101) == [102]

    def test_there_is_none_without_anything_executable(self):
        assert self.price({99: 10}, {100: 10}) == self.price({None: 10}, {}) == []
        assert self.price({100: 10}, {100: 10}) == self.price({None: 10}, {None: 10}) == [100]

    @pytest.mark.parametrize(
        ("trades", "width", "broken_off", "found"),
        [
            ([(105, 10)], 5, False, []),
            ([(104, 10)], 5, False, ["price"]),
            ([(105, 9)], 5, False, ["price"]),
            ([], 5, False, ["price"]),
            ([], 5, True, ["price"]),
            ([], "4.99", True, []),
        ],
    )
    def test_the_record_is_held_against_it(self, trades, width, broken_off, found):
        events = [add(0, "b", BUY, 10, 105), add(0, "s", SELL, 10, 105)]
        executions = [traded(9, *terms) for terms in trades]
        assert (
            kinds(
                auction.check_price(
                    events, executions, t(9), reference=D(100), mistrade_range=D(width), broken_off=broken_off
                )
            )
            == found
        )

    def test_closing_only_orders_leave(self):
        order = add(0, "only", BUY, 5, 90, closing_only=True)
        assert kinds(auction.check_leftovers([order], t(9))) == ["left"]
        assert kinds(auction.check_leftovers([order, then(9, "only", Action.DELETE)], t(9))) == []
