"""Made-up order flow for the patterns that are found in it."""

from decimal import Decimal
from random import Random

from benchmarks import stage as staging
from benchmarks.stage import SECOND, Stage
from market.flow.tables import micros
from rulebook.abuse.patterns import Code
from rulebook.terms import Side
from tests import helpers

BUY, SELL = Side
OTHERS = [f"F{number}" for number in range(6)]
FIRM, TICK = "ACME", Decimal("0.01")
NOON, CLOSES = micros(helpers.at("12:00")), micros(helpers.at("17:30"))


def at(seconds, start=NOON):
    return start + round(seconds * SECOND)


def market(*instruments, code="FUT"):
    firms = [FIRM, *OTHERS]
    helpers.future(code, instruments=instruments, firms=firms, percent=50, tick=TICK, opens="09:00", closes="17:30")


def empty(name="F1", bid="99.99", ask="100.01"):
    return Stage(name, at(-600), at(600), TICK, OTHERS, [(0, Decimal(bid), Decimal(ask))])


def ordinary(stage, *, size=5, firms=OTHERS, count=150, seed=0):
    """A book of ten levels a side, and twenty minutes of orders that are deleted or traded."""
    rng = Random(seed)
    for side in Side:
        for level in range(10):
            stage.add(stage.opens, rng.choice(OTHERS), side, stage.best(0, side, level), 2 * size)
    for _ in range(count):
        when, side, quantity = (
            rng.randrange(stage.opens, stage.closes),
            rng.choice(list(Side)),
            rng.randint(1, 2 * size),
        )
        order = stage.add(when, rng.choice(firms), side, stage.best(0, side, rng.randrange(5)), quantity)
        stage.delete(at(rng.uniform(0.1, 20), when), order)
        stage.trade(at(rng.random(), when), *rng.sample(firms, 2), stage.best(0, side), quantity, side.opposite)
    return stage


def hit(stage, order, when, size):
    stage.match(when, order, stage.add(when, OTHERS[0], order.side.opposite, order.price, size), size)


def take(stage, when, side, price, size, firm=FIRM, **whose):
    parties = (firm, OTHERS[1])[:: side.sign]
    stage.trade(when, *parties, Decimal(price), size, side, **{f"{side}_{key}": each for key, each in whose.items()})


def load(stages, folder, kinds=("orders", "trades", "cross-requests"), **options):
    for kind in kinds:
        if any(stage.rows[kind] for stage in stages):
            helpers.load(kind, staging.write(stages, kind, folder), **options)


def exported():
    """By instrument, the abuse alerts' codes and firms."""
    found = {}
    for alert in helpers.export("alerts"):
        if alert["code"] in set(Code):
            found.setdefault(alert["instrument"], set()).add((alert["code"], alert["participant"]))
    return found
