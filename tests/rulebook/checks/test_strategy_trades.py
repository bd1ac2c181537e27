from datetime import date
from decimal import Decimal as D

import pytest

from rulebook.checks import (
    strategy_trades,
)
from rulebook.checks.records import State
from rulebook.strategies import Leg, Strategy
from rulebook.terms import InstrumentKind, ProductType
from tests.rulebook.checks.records import BUY, SELL, kinds, traded


class TestStrategyTrade:
    @pytest.mark.parametrize(("legs", "found"), [("-2", []), ("-2.0000000003", []), ("-2.000000001", ["price"])])
    def test_the_legs_add_up(self, legs, found):
        assert kinds(strategy_trades.check_price(traded(0, -2), D(legs))) == found

    @pytest.mark.parametrize(("state", "found"), [(State.CONTINUOUS, []), (State.VOLATILITY_AUCTION, ["phase"])])
    def test_every_leg_trades(self, state, found):
        assert kinds(strategy_trades.check_legs_trading(traded(0, 1), {"A": State.CONTINUOUS, "B": state})) == found

    @pytest.mark.parametrize(("side", "found"), [(BUY, []), (SELL, ["shape"])])
    def test_the_legs_fit_the_kind(self, side, found):
        legs = tuple(
            Leg(str(month), own, 1, "F", ProductType.FUTURE, date(2019, month, 1))
            for month, own in ((6, BUY), (9, side))
        )
        assert kinds(strategy_trades.check_shape(Strategy(InstrumentKind.FUTURES_STRIP, legs), traded(0, 1))) == found
