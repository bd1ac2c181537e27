"""Short ways to write the exchange's records."""

from datetime import timedelta
from decimal import Decimal as D

from rulebook.checks.records import Execution
from rulebook.orders import Action, OrderEvent
from rulebook.terms import Side
from tests.helpers import at

BUY, SELL = Side.BUY, Side.SELL
INSTANT = 0.000001


def t(seconds):
    return at("10:00") + timedelta(seconds=seconds)


def add(seconds, name, side, size, price=None, **more):
    return OrderEvent(
        t(seconds), more.pop("firm", "X"), name, Action.ADD, size, side=side, price=price and D(price), **more
    )


def then(seconds, name, action, size=None, **more):
    return OrderEvent(t(seconds), "X", name, action, size, **more)


def traded(seconds, price, size=1, **more):
    return Execution(f"T{seconds}", t(seconds), D(price), size, **more)


def kinds(findings):
    return [finding.kind.split()[0] for finding in findings]
