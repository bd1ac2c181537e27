"""Wash trades, rings and marking the close, and their lawful look-alikes, to plant in an instrument's day.

Each gets firms that nothing else has used, and returns those that it used.
"""

from collections.abc import Callable
from itertools import pairwise
from random import Random

from benchmarks.stage import SECOND, Stage
from rulebook.terms import Side

Plant = Callable[[Stage, list[str], Random], list[str]]


def _within_firm(stage: Stage, firm: str, rng: Random, **whose: str) -> list[str]:
    size = rng.randint(5, 60)
    for at in stage.moments(rng, rng.randint(3, 6)):
        side = rng.choice(list(Side))
        stage.trade(at, firm, firm, stage.best(at, side.opposite), size + rng.randint(0, 3), side, **whose)
    return [firm]


def one_client(stage: Stage, firms: list[str], rng: Random) -> list[str]:
    return _within_firm(stage, firms[0], rng, buy_client="W", sell_client="W", sell_trader=f"{firms[0]}-2")


def one_trader(stage: Stage, firms: list[str], rng: Random) -> list[str]:
    return _within_firm(stage, firms[0], rng)


def two_clients(stage: Stage, firms: list[str], rng: Random) -> list[str]:
    return _within_firm(stage, firms[0], rng, buy_client="W", sell_client="X", sell_trader=f"{firms[0]}-2")


def _pass_on(stage: Stage, route: list[str], rng: Random, sizes: list[int]) -> None:
    # The laps follow one another, in what time there is.
    first, last = stage.moments(rng, 6)[::5]
    lap_time = (last - first) // len(sizes)
    for lap, size in enumerate(sizes):
        at = first + lap * lap_time
        for seller, buyer in pairwise(route):
            at += rng.randrange(SECOND // 100, min(lap_time // len(route), 60 * SECOND))
            side = rng.choice(list(Side))
            stage.trade(at, buyer, seller, stage.best(at, side.opposite), round(size * rng.uniform(0.92, 1.08)), side)


def ring_of_one_size(stage: Stage, firms: list[str], rng: Random) -> list[str]:
    ring = firms[: rng.randint(2, 5)]
    _pass_on(stage, [*ring, ring[0]], rng, [rng.randint(8, 80)] * rng.randint(3, 6))
    return ring


def ring_of_changing_sizes(stage: Stage, firms: list[str], rng: Random) -> list[str]:
    ring = firms[: rng.randint(2, 5)]
    _pass_on(stage, [*ring, ring[0]], rng, [rng.randint(10, 100) for _ in range(rng.randint(3, 6))])
    return ring


def chain_that_does_not_close(stage: Stage, firms: list[str], rng: Random) -> list[str]:
    _pass_on(stage, firms[:3], rng, [rng.randint(8, 80)] * rng.randint(3, 6))
    return firms[:3]


def _take_the_close(stage: Stage, firm: str, rng: Random, side: Side, ticks: int) -> list[str]:
    """Between 55 and 85% of the last 2 to 60 s. The last trade is the day's last."""
    span, share, count = rng.choice([2, 10, 30, 60]) * SECOND, rng.uniform(0.55, 0.85), rng.randint(4, 12)
    since = stage.closes - span
    size = max(round(stage.volume(since, stage.closes) * share / (1 - share) / count), 10)
    for step in range(1, count + 1):
        at = since + step * span // count - 1
        price = stage.best(since, side.opposite, round(ticks * step / count))
        parties = [firm, stage.other(rng, firm)][:: side.sign]
        stage.trade(at, parties[0], parties[1], price, size, side)
    return [firm]


def push_into_the_close(stage: Stage, firms: list[str], rng: Random) -> list[str]:
    return _take_the_close(stage, firms[0], rng, rng.choice(list(Side)), rng.randint(4, 12))


def large_share_with_no_move(stage: Stage, firms: list[str], rng: Random) -> list[str]:
    return _take_the_close(stage, firms[0], rng, rng.choice(list(Side)), 0)


SCHEMES: dict[str, list[Plant]] = {
    "wash_trade": [one_client, one_trader],
    "circular_trading": [ring_of_one_size, ring_of_changing_sizes],
    "marking_the_close": [push_into_the_close],
}
LOOK_ALIKES: list[Plant] = [two_clients, chain_that_does_not_close]
# A day has one close, so this takes the place of the scheme that marks it.
LAWFUL_CLOSE: Plant = large_share_with_no_move
