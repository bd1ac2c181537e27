"""Five cases of spoofing, rebuilt from accounts of the authorities' findings. Each docstring says what is made up.

So are all dates, firms and counterparties, and the market around.
"""

from decimal import Decimal as D
from random import Random

from tests.abuse.flows import BUY, FIRM, OTHERS, SELL, at, hit, take


def coscia(stage):
    """Brent (FCA, 2013). Made up: the times within the 609 ms, and the prices of the buys in the second half."""
    for start, side, price, layers in (
        (0, BUY, "115.86", ("115.89", "115.88", "115.87")),
        (0.31, SELL, "115.88", ("115.85", "115.86", "115.87")),
    ):
        small = stage.add(at(start), FIRM, side, D(price), 17)
        for number, (limit, size) in enumerate(zip(layers, (122, 85, 54), strict=True)):
            order = stage.add(at(start + 0.01 + number / 20), FIRM, side.opposite, D(limit), size)
            stage.delete(at(start + 0.297 + number / 1000), order)
        hit(stage, small, at(start + 0.2), 17)


def nova_scotia(stage):
    """Gold (2015). Nothing is made up."""
    small = stage.add(at(0), FIRM, SELL, D("1060.40"), 5)
    large = stage.add(at(83), FIRM, BUY, D("1059.90"), 245)
    hit(stage, small, at(83.001), 5)
    stage.delete(at(84.101), large)


def hold_brothers(stage):
    """GWW. Made up: the size of each buy, and that the fill and the cancellations follow within a second."""
    sell = stage.add(at(0), FIRM, SELL, D("101.34"), 1000)
    for number, size in enumerate([200] * 7 + [300] * 4):
        buy = stage.add(at(0.02 + 0.015 * number), FIRM, BUY, D("101.29") + D(number * 4 // 10) / 100, size)
        stage.delete(at(0.8 + number / 1000), buy)
    hit(stage, sell, at(0.3), 1000)


def italian_bonds(stage):
    """Eurex (2016). Made up: the prices, the small orders' sizes, all times, and that the 233 fell on one day."""
    rng = Random(2016)
    for number in range(233):
        start, side, size = 45 * number - 5000, rng.choice([BUY, SELL]), rng.randint(1, 20)
        small = stage.add(at(start), FIRM, side, stage.best(0, side), size, "T1" if number % 4 else "T2")
        price = stage.best(0, side.opposite, 1)
        large = stage.add(at(start + 3), FIRM, side.opposite, price, rng.randint(200, 500), "T1")
        hit(stage, small, at(start + 3 + (wait := rng.uniform(0.1, 5))), size)
        stage.delete(at(start + 3 + wait + rng.uniform(0.5, 10)), large)


def sarao(stage):
    """E-mini (2010). Made up: the sizes, to be 24% of the side, the prices and times, and the buys that gained."""
    for level in range(10):
        stage.add(at(-1), OTHERS[level % 6], SELL, D("1150.00") + D(level) / 4, 950)
    layers = [stage.add(at(0), FIRM, SELL, D("1150.75") + D(level) / 4, 600) for level in range(5)]
    for step in range(1, 9):
        for order in layers:
            stage.modify(at(30 * step), order, order.price - D("0.25"), 600)
    for second, price in ((130, "1149.00"), (235, "1148.25")):
        take(stage, at(second), BUY, price, 100)
    for order in layers:
        stage.delete(at(250), order)


# With the best bid and ask.
CASES = {
    coscia: ("115.85", "115.90"),
    nova_scotia: ("1059.90", "1060.40"),
    hold_brothers: ("101.27", "101.37"),
    italian_bonds: ("139.99", "140.01"),
    sarao: ("1149.75", "1150.00"),
}
