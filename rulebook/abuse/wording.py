"""Figures, times, prices and sides in the sentences of an alert."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from decimal import Decimal

from rulebook.abuse.episodes import figure
from rulebook.figures import duration, grouped
from rulebook.terms import Side


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def roughly(value: float) -> str:
    return grouped(figure(value))


def listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def traded(side: Side) -> str:
    return "bought" if side is Side.BUY else "sold"


def how_often(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")


def at_prices(prices: Iterable[Decimal]) -> str:
    ends = sorted(set(prices))
    return f"at {grouped(ends[0])}" + (f" to {grouped(ends[-1])}" if len(ends) > 1 else "")


def lasting(span: timedelta) -> str:
    """To the millisecond, unless it is shorter."""
    step = timedelta(milliseconds=1)
    return duration(round(span / step) * step or span)
