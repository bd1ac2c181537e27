"""Figures in the sentences of an alert."""

from collections.abc import Sequence

from rulebook.abuse.episodes import figure
from rulebook.figures import grouped


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def roughly(value: float) -> str:
    return grouped(figure(value))


def listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]
