from datetime import timedelta
from decimal import Decimal
from math import exp, sqrt

import pytest
import QuantLib
from hypothesis import given
from hypothesis import strategies as st

from rulebook.black76 import black76
from rulebook.terms import PutCall

prices = st.decimals(1, 30_000, places=2)


@given(
    st.sampled_from(PutCall),
    prices,
    prices,
    st.decimals(0, 2, places=3),
    st.decimals("-0.02", "0.1", places=4),
    st.integers(0, 2000),
)
def test_it_agrees_with_quantlib(right, future, strike, volatility, rate, days):
    years = days / 365
    kind = QuantLib.Option.Call if right is PutCall.CALL else QuantLib.Option.Put
    expected = QuantLib.blackFormula(
        kind, float(strike), float(future), float(volatility) * sqrt(years), exp(-float(rate) * years)
    )
    price = black76(right, future=future, strike=strike, volatility=volatility, rate=rate, time_left=timedelta(days))
    assert float(price) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("future", "days"), [(0, 1), (-5, 1), (100, -1)])
def test_it_has_no_price_outside_its_domain(future, days):
    terms = {"strike": Decimal(100), "volatility": Decimal("0.2"), "rate": Decimal(0)}
    assert black76(PutCall.CALL, future=Decimal(future), time_left=timedelta(days), **terms) is None
