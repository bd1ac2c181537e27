"""How often chance alone would bring two parties together, going by their other trading."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import exp, inf, lgamma, log

from rulebook.abuse.episodes import Part, figure, strength
from rulebook.abuse.patterns import Unit


def chance(count: int, expected: float) -> float:
    """At most this likely are so many meetings, where so many are expected. It bounds Poisson's tail from above."""
    return exp(min(count * log(expected) - lgamma(count + 1), 0)) if expected else 0.0


@dataclass(frozen=True)
class Sizes:
    """The quantities of all of an instrument's trades of the day, in rising order."""

    rising: Sequence[int]

    def __len__(self) -> int:
        return len(self.rising)

    @property
    def usual(self) -> int:
        return int(self.rising[len(self) // 2])

    def count(self, least: float, most: float = inf) -> int:
        return bisect_right(self.rising, most) - bisect_left(self.rising, least)

    def share(self, least: float, most: float = inf) -> float:
        return self.count(least, most) / len(self)


def against_chance(title: str, count: int, expected: float) -> Part:
    clear = strength(count / expected, 2, 100) if expected else 1.0
    return Part(title, Decimal(count), figure(expected), Unit.COUNT, clear, "by chance")
