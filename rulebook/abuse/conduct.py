"""A firm's day in a few figures, and whether one stands out among others. It raises no alert."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from math import exp
from statistics import median
from typing import NamedTuple

from rulebook.abuse.patterns import Unit

# A figure stands out when it is beyond nine in ten of at least so many others, and so many times their median.
FEWEST_OTHERS, FAR = 3, 3
# A life of no length has no logarithm.
SHORTEST_LIFE_SECONDS = 0.001


class Counts(NamedTuple):
    """They add up over products. A trade with itself counts twice, once for each side."""

    entries: float = 0
    entered_volume: float = 0
    cancelled: float = 0
    ended: float = 0
    log_lifetimes: float = 0
    messages: float = 0
    fills: float = 0
    trades: float = 0
    volume: float = 0
    self_trades: float = 0
    aggressive_volume: float = 0
    volume_with_aggressor: float = 0


@dataclass(frozen=True)
class Measure:
    """`of` gives None where the figure is unknown, for want of what `needs` names."""

    name: str
    title: str
    unit: Unit
    meaning: str
    needs: str
    of: Callable[[Counts], float | None]


def _per(amount: float, whole: float) -> float | None:
    return amount / whole if whole else None


_ORDERS, _TRADES = "its orders", "its trades"
MEASURES = (
    Measure(
        *("orders", "Orders entered", Unit.COUNT, "New orders and quotes.", _ORDERS),
        lambda day: day.entries if day.messages else None,
    ),
    Measure(
        *("order_size", "Order size", Unit.CONTRACTS, "The mean size of a new order.", _ORDERS),
        lambda day: _per(day.entered_volume, day.entries),
    ),
    Measure(
        *("cancelled", "Orders cancelled", Unit.PERCENT, "The day's orders that the firm itself took out.", _ORDERS),
        lambda day: _per(100 * day.cancelled, day.entries),
    ),
    Measure(
        *("lifetime", "Order lifetime", Unit.SECONDS, "From entry to end: the geometric mean.", "orders that ended"),
        lambda day: exp(day.log_lifetimes / day.ended) if day.ended else None,
    ),
    Measure(
        *(
            "messages_per_fill",
            "Orders to trades",
            Unit.COUNT,
            "Entries, changes and deletions for each fill.",
            _ORDERS,
        ),
        lambda day: day.messages / max(day.fills, 1) if day.messages else None,
    ),
    Measure(
        *("volume", "Volume traded", Unit.CONTRACTS, "Bought plus sold.", _TRADES),
        lambda day: day.volume or None,
    ),
    Measure(
        *("self_trades", "Trades with itself", Unit.PERCENT, "Often lawful: two of its clients meet.", _TRADES),
        lambda day: _per(100 * day.self_trades / 2, day.trades - day.self_trades / 2),
    ),
    Measure(
        *("aggressive", "Aggressive volume", Unit.PERCENT, "Where its order took a resting one."),
        "the aggressor",
        lambda day: _per(100 * day.aggressive_volume, day.volume_with_aggressor),
    ),
)


class Standout(StrEnum):
    FAR_ABOVE = "far_above"
    FAR_BELOW = "far_below"
    USUAL = "usual"
    TOO_FEW = "too_few"


def standout(value: float, others: Sequence[float], unit: Unit) -> Standout:
    """Shares are compared by their odds, so that 99% against 90% is as far as 10% against 1%."""
    if len(others) < FEWEST_OTHERS:
        return Standout.TOO_FEW
    own, usual = (_odds(each) if unit is Unit.PERCENT else each for each in (value, median(others)))
    if own >= FAR * usual and 10 * sum(other < value for other in others) >= 9 * len(others):
        return Standout.FAR_ABOVE
    if usual >= FAR * own and 10 * sum(other > value for other in others) >= 9 * len(others):
        return Standout.FAR_BELOW
    return Standout.USUAL


def _odds(percent: float) -> float:
    """Half a point is added each way, or anything at all would be far from nothing."""
    return (percent + 0.5) / (100.5 - percent)
