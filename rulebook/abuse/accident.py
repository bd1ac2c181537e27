"""Whether a firm's ordinary trading would bring a pattern about by accident, as a busy firm's does now and then."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from math import exp, lgamma, log

from rulebook.abuse.episodes import Part, figure, strength
from rulebook.abuse.patterns import Threshold, Unit, threshold
from rulebook.periods import micros

# A firm's habits are taken from the time around an instance, near and far, and the busier counts.
_REACHES = (timedelta(minutes=2), timedelta(minutes=20))
# Firms react to the same news, so nothing is taken to be closer than this.
_CLOSEST = timedelta(milliseconds=500)
# A few other fills are no habit, however short the records. With many, the firm trades a lot.
_HABIT, _BUSY = 4, 20
_NEGLIGIBLE = 1e-6


def most_chance(shipped: str) -> Threshold:
    meaning = "The firm's ordinary trading would bring as many instances about with at most this chance."
    return threshold("most_chance", "Chance of an accident", Unit.PERCENT, shipped, ("0", "100"), meaning)


@dataclass(frozen=True)
class Activity:
    """A firm's fills on one side, in order of time, and when the instrument's records begin and end.

    Times are whole microseconds, since a day may have very many.
    """

    times: Sequence[int]
    sizes: Sequence[int]
    first: int
    last: int

    def without(self, spans: Iterable[tuple[datetime, datetime]]) -> "Activity":
        """What is left beside the suspected instances, which must not excuse one another."""
        sizes = list(self.sizes)
        for since, until in spans:
            first, last = bisect_left(self.times, micros(since)), bisect_right(self.times, micros(until))
            sizes[first:last] = [0] * (last - first)
        return Activity(self.times, sizes, self.first, self.last)

    def odds(self, size: float, within: timedelta, near: datetime) -> float:
        """The share of moments at which it has traded so much within so short a time.

        A firm that trades a lot may well do once what it has not done before, so for such a firm it is never nil.
        """
        at, span = micros(near), max(within, _CLOSEST) // timedelta.resolution
        near_by, far = ((at - reach, at + reach) for reach in (each // timedelta.resolution for each in _REACHES))
        others = sum(map(bool, self.sizes[bisect_left(self.times, far[0]) : bisect_right(self.times, far[1])]))
        if others < _HABIT:
            return self._share(size, span, *far)
        near_by, far = ((max(since, self.first), min(until, self.last)) for since, until in (near_by, far))
        once = min(others / _BUSY, 1) * span / max(far[1] - far[0], span)
        return max(self._share(size, span, *near_by), self._share(size, span, *far), once)

    def _share(self, size: float, span: int, since: int, until: int) -> float:
        times, sizes = self.times, self.sizes
        oldest = bisect_left(times, since)
        total = covered = covered_until = 0
        for newest in range(oldest, bisect_right(times, until)):
            total += sizes[newest]
            while total - sizes[oldest] >= size:
                total -= sizes[oldest]
                oldest += 1
            if total >= size and (ends := times[oldest] + span) > (starts := max(times[newest], covered_until)):
                covered, covered_until = covered + ends - starts, ends
        return min(covered / max(until - since, span), 1)


def chance_of(odds: Iterable[float], occasions: int) -> float:
    """The chance that so many of the occasions show the pattern. Each instance comes with its own odds."""
    ranked = sorted(odds)
    return min((_at_least(hits, max(occasions, len(ranked)), each) for hits, each in enumerate(ranked, 1)), default=1)


def part(chance: float, most_percent: Decimal) -> Part:
    unlikely = strength(max(chance, _NEGLIGIBLE), max(float(most_percent) / 100, _NEGLIGIBLE), _NEGLIGIBLE)
    shown = figure(round(Decimal(100 * max(chance, _NEGLIGIBLE)), 4))
    return Part("Chance of an accident, at most", shown, most_percent, Unit.PERCENT, unlikely, "the threshold")


def _at_least(hits: int, trials: int, odds: float) -> float:
    """The binomial tail. Where no more than the expected number came up, it is taken as certain."""
    if odds <= 0:
        return 0
    if hits <= trials * odds:
        return 1
    ways = lgamma(trials + 1) - lgamma(hits + 1) - lgamma(trials - hits + 1)
    total = term = exp(ways + hits * log(odds) + (trials - hits) * log(1 - odds))
    for count in range(hits, trials):
        term *= (trials - count) / (count + 1) * odds / (1 - odds)
        if term <= total * _NEGLIGIBLE:
            break
        total += term
    return min(total, 1)
