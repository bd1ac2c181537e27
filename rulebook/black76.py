"""The model price of a European option on a future."""

from datetime import timedelta
from decimal import Decimal
from math import exp, log, sqrt
from statistics import NormalDist

from rulebook.figures import rounded
from rulebook.terms import PutCall

YEAR = timedelta(days=365)
# The model works in binary floating point; further digits would differ between machines.
MODEL_PLACES = 6
_normal = NormalDist().cdf


def black76(
    put_call: PutCall, *, future: Decimal, strike: Decimal, volatility: Decimal, rate: Decimal, time_left: timedelta
) -> Decimal | None:
    """Volatility and the continuous rate are yearly fractions. None where the model has no price."""
    if future <= 0 or strike <= 0 or time_left < timedelta(0):
        return None
    years = time_left / YEAR
    sign = 1 if put_call is PutCall.CALL else -1
    deviation = float(volatility) * sqrt(years)
    if deviation:
        d1 = log(future / strike) / deviation + deviation / 2
        value = float(future) * _normal(sign * d1) - float(strike) * _normal(sign * (d1 - deviation))
    else:
        value = float(future - strike)
    return rounded(Decimal(max(sign * value, 0) * exp(-float(rate) * years)), MODEL_PLACES)
