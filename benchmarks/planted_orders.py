"""Schemes in order flow, and their lawful look-alikes. Sizes and times are drawn from wide ranges, to suit the E-mini.

Each function plants one instance for one firm. `repeated` makes a scheme of it.
"""

from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial, wraps
from random import Random

from benchmarks.stage import SECOND, Placed, Stage
from rulebook.terms import Side

Once = Callable[[Stage, str, Side, int, Random], None]
Plant = Callable[[Stage, list[str], Random], list[str]]


def repeated(once: Once) -> Plant:
    @wraps(once)
    def plant(stage: Stage, firms: list[str], rng: Random) -> list[str]:
        for at in stage.moments(rng, rng.randint(3, 6)):
            once(stage, firms[0], rng.choice(list(Side)), at, rng)
        return firms[:1]

    return plant


def _seconds(rng: Random, least: float, most: float) -> int:
    """Each doubling is as likely as the next."""
    return int(least * (most / least) ** rng.random() * SECOND)


def _show(stage: Stage, firm: str, side: Side, at: int, rng: Random, sizes: Sequence[int]) -> list[Placed]:
    """On up to five levels, beginning at or just behind the best."""
    first, pause = rng.randint(0, 3), _seconds(rng, 0.0005, 0.02)
    return [
        stage.add(at + number * pause, firm, side, stage.best(at, side, first + number % 5), size)
        for number, size in enumerate(sizes)
    ]


def _pull(stage: Stage, orders: Sequence[Placed], at: int, rng: Random) -> None:
    pause = _seconds(rng, 0.0005, 2 / len(orders))
    for number, order in enumerate(orders):
        stage.delete(at + number * pause, order)


def _hit(stage: Stage, order: Placed, at: int, size: int, rng: Random) -> None:
    stage.match(at, order, stage.add(at, stage.other(rng, order.firm), order.side.opposite, order.price, size), size)


def _take(stage: Stage, firm: str, side: Side, at: int, price: Decimal, size: int, rng: Random, **whose: str) -> None:
    parties = (firm, stage.other(rng, firm))[:: side.sign]
    stage.trade(at, *parties, price, size, side, **{f"{side}_{name}": value for name, value in whose.items()})


def _spoof(stage: Stage, firm: str, side: Side, at: int, rng: Random, sizes: Sequence[int], trader: str = "") -> None:
    size = rng.randint(1, max(sum(sizes) // 8, 1))
    genuine = stage.add(at, firm, side, stage.best(at, side), size, trader)
    shown_at = at + _seconds(rng, 0.01, 20)
    shown = _show(stage, firm, side.opposite, shown_at, rng, sizes)
    filled_at = shown_at + len(sizes) * 20_000 + _seconds(rng, 0.005, 8)
    genuine.price = stage.best(filled_at, side)
    stage.modify(filled_at - 1000, genuine, genuine.price, size)
    _hit(stage, genuine, filled_at, size, rng)
    if rng.random() < 0.2:
        _hit(stage, shown[0], filled_at + 1000, max(sizes[0] // 20, 1), rng)
    _pull(stage, shown, filled_at + _seconds(rng, 0.02, 6), rng)


def _any_sizes(rng: Random) -> list[int]:
    return rng.choice([_one, _layers, _many])(rng)


def _one(rng: Random) -> list[int]:
    return [rng.randint(60, 500)]


def _layers(rng: Random) -> list[int]:
    return [rng.randint(20, 120) for _ in range(rng.randint(3, 6))]


def _many(rng: Random) -> list[int]:
    return [rng.randint(2, 8) for _ in range(rng.randint(12, 35))]


def one_order(stage: Stage, firm: str, side: Side, at: int, rng: Random) -> None:
    _spoof(stage, firm, side, at, rng, _one(rng))


def layers(stage: Stage, firm: str, side: Side, at: int, rng: Random) -> None:
    _spoof(stage, firm, side, at, rng, _layers(rng))


def many_small_orders(stage: Stage, firm: str, side: Side, at: int, rng: Random) -> None:
    _spoof(stage, firm, side, at, rng, _many(rng))


def two_traders(stage: Stage, firm: str, side: Side, at: int, rng: Random) -> None:
    _spoof(stage, firm, side, at, rng, _any_sizes(rng), f"{firm}-2")


def repriced_layers(stage: Stage, firm: str, side: Side, at: int, rng: Random) -> None:
    size, ends_at = rng.randint(30, 150), at + _seconds(rng, 15, 120)
    shown = [stage.add(at, firm, side, stage.best(at, side, 3 + level), size) for level in range(rng.randint(4, 6))]
    for moved_at in range(at + SECOND, ends_at, SECOND):
        for level, order in enumerate(shown):
            if (price := stage.best(moved_at, side, 3 + level)) != order.price:
                stage.modify(moved_at, order, price, size)
    filled_at = ends_at - _seconds(rng, 0.2, 10)
    _take(stage, firm, side.opposite, filled_at, stage.best(filled_at, side), rng.randint(2, 30), rng)
    _pull(stage, shown, ends_at, rng)


def even_quotes(stage: Stage, firm: str, side: Side, at: int, rng: Random) -> None:
    """One side may be pulled long after the other."""
    sizes, filled_at = _any_sizes(rng), at + SECOND + _seconds(rng, 0.01, 8)
    hit, other = (_show(stage, firm, each, at, rng, sizes) for each in (side, side.opposite))
    _hit(stage, hit[0], filled_at, rng.randint(1, min(sizes[0] - 1, 10)), rng)
    _pull(stage, other, filled_at + _seconds(rng, 0.02, 6), rng)
    _pull(stage, hit, filled_at + _seconds(rng, 0.02, 100), rng)


def pulled_with_no_fill(stage: Stage, firm: str, side: Side, at: int, rng: Random) -> None:
    _pull(stage, _show(stage, firm, side, at, rng, _any_sizes(rng)), at + SECOND + _seconds(rng, 0.02, 15), rng)


def size_that_trades(stage: Stage, firm: str, side: Side, at: int, rng: Random) -> None:
    [size], filled_at = _one(rng), at + _seconds(rng, 0.1, 8)
    [shown] = _show(stage, firm, side, at, rng, [size])
    _take(stage, firm, side.opposite, filled_at, stage.best(filled_at, side), rng.randint(1, 10), rng)
    _hit(stage, shown, filled_at + 10_000, int(size * rng.uniform(0.3, 0.9)), rng)
    _pull(stage, [shown], filled_at + _seconds(rng, 0.02, 6), rng)


def far_and_long(stage: Stage, firm: str, side: Side, at: int, rng: Random) -> None:
    shown = stage.add(at - _seconds(rng, 120, 1200), firm, side, stage.best(at, side, rng.randint(20, 80)), *_one(rng))
    _take(stage, firm, side.opposite, at, stage.best(at, side), rng.randint(1, 10), rng)
    _pull(stage, [shown], at + _seconds(rng, 0.02, 6), rng)


def _flicker(stage: Stage, firm: str, side: Side, at: int, rng: Random, orders: int, span: int) -> None:
    for entered_at in sorted(rng.randrange(at, at + span) for _ in range(orders)):
        order = stage.add(entered_at, firm, side, stage.best(at, side, rng.randint(0, 6)), rng.randint(1, 3))
        stage.delete(entered_at + _seconds(rng, 0.0005, 0.05), order)


def stuffing(stage: Stage, firm: str, side: Side, at: int, rng: Random) -> None:
    _flicker(stage, firm, side, at, rng, rng.randint(100, 600), _seconds(rng, 0.3, 5))


def fast_market(stage: Stage, firms: list[str], rng: Random) -> list[str]:
    for at in stage.moments(rng, 2):
        for firm in firms[:4]:
            _flicker(stage, firm, rng.choice(list(Side)), at + rng.randrange(SECOND), rng, rng.randint(60, 150), SECOND)
    return firms[:4]


def _sweep(stage: Stage, firm: str, side: Side, at: int, rng: Random, **whose: str) -> tuple[int, Decimal, int]:
    """Returns its last time and price, and its size."""
    pause, total, price = rng.choice([0, _seconds(rng, 0.001, 0.5)]), 0, stage.best(at, side.opposite, -1)
    for _ in range(rng.randint(3, 6)):
        at, price, size = at + pause, price + side.sign * stage.tick, rng.randint(8, 50)
        _take(stage, firm, side, at, price, size, rng, **whose)
        total += size
    return at, price, total


def _ignite(stage: Stage, firm: str, side: Side, at: int, rng: Random, *, reverses: bool) -> None:
    at, price, size = _sweep(stage, firm, side, at, rng)
    for _ in range(rng.randint(2, 5)):
        at, price = at + _seconds(rng, 0.02, 2), price + side.sign * stage.tick * rng.randint(0, 1)
        _take(stage, stage.other(rng, firm), side, at, price, rng.randint(1, 10), rng)
    for _ in range(2 * reverses):
        at += _seconds(rng, 0.1, 10)
        _take(stage, firm, side.opposite, at, price, int(size * rng.uniform(0.35, 0.5)), rng)


def ignition(stage: Stage, firm: str, side: Side, at: int, rng: Random) -> None:
    _ignite(stage, firm, side, at, rng, reverses=True)


def held_sweep(stage: Stage, firm: str, side: Side, at: int, rng: Random) -> None:
    _ignite(stage, firm, side, at, rng, reverses=False)


def front_running(stage: Stage, firm: str, side: Side, at: int, rng: Random) -> None:
    size, client_at = rng.randint(5, 40), at + _seconds(rng, 0.1, 30)
    _take(stage, firm, side, at, stage.best(client_at, side.opposite), size, rng)
    ended_at, price, _ = _sweep(stage, firm, side, client_at, rng, client="BIG")
    if rng.random() < 0.7:
        _take(stage, firm, side.opposite, ended_at + _seconds(rng, 0.5, 60), price, size, rng)


def unrelated_own_flow(stage: Stage, firm: str, side: Side, at: int, rng: Random) -> None:
    own_side, early = rng.choice([(side.opposite, _seconds(rng, 0.1, 30)), (side, _seconds(rng, 180, 900))])
    own_at = at - early if at - early > stage.opens else at + 100 * SECOND
    _take(stage, firm, own_side, own_at, stage.best(own_at, own_side.opposite), rng.randint(5, 40), rng)
    _sweep(stage, firm, side, at, rng, client="BIG")


def _cross(stage: Stage, firm: str, side: Side, at: int, rng: Random, *, requested: Callable[[Random], int]) -> None:
    """For two clients, so that it is no wash trade."""
    size, price, met_at = rng.randint(5, 100), stage.best(at, side), at + _seconds(rng, 0.01, 4)
    stage.request(met_at - requested(rng), firm, size)
    resting = stage.add(at, firm, side, price, size, client="K1")
    stage.match(met_at, resting, stage.add(met_at, firm, side.opposite, price, size, client="K2"), size)


def cross(stage: Stage, firm: str, side: Side, at: int, rng: Random) -> None:
    _cross(stage, firm, side, at, rng, requested=partial(_seconds, least=40, most=1000))


def announced_cross(stage: Stage, firm: str, side: Side, at: int, rng: Random) -> None:
    _cross(stage, firm, side, at, rng, requested=partial(_seconds, least=5, most=30))


SCHEMES: dict[str, list[Plant]] = {
    "spoofing": list(map(repeated, [one_order, layers, many_small_orders, two_traders, repriced_layers])),
    "quote_stuffing": [repeated(stuffing)],
    "momentum_ignition": [repeated(ignition)],
    "front_running": [repeated(front_running)],
    "cross_trade": [repeated(cross)],
}
LOOK_ALIKES: list[Plant] = [
    *map(repeated, [even_quotes, pulled_with_no_fill, size_that_trades, far_and_long]),
    *map(repeated, [held_sweep, unrelated_own_flow, announced_cross]),
    fast_market,
]
