"""The small drawings in a table's rows, in the units of an SVG."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import log

from rulebook.abuse.patterns import Unit

WIDTH, HEIGHT = 170, 26
_EDGE = 6
_WIDEST_COLUMN = 15


@dataclass(frozen=True)
class Column:
    """With no `height`, the value is missing."""

    x: str
    width: str
    y: int
    height: int | None


def columns(values: Sequence[Decimal | int | None]) -> list[Column]:
    """Side by side and from zero, the last at the right edge. A zero keeps a sliver, to tell it from a gap."""
    highest = max((float(value) for value in values if value), default=1.0)
    step = min(WIDTH / max(len(values), 1), _WIDEST_COLUMN)
    heights = [None if value is None else 1 + round((HEIGHT - 1) * float(value) / highest) for value in values]
    return [
        Column(f"{WIDTH - (len(values) - place) * step:.1f}", f"{0.8 * step:.1f}", HEIGHT - (height or 0), height)
        for place, height in enumerate(heights)
    ]


def places(values: Sequence[Decimal], unit: Unit) -> list[int]:
    """Along a line from the lowest to the highest. Firms differ by factors, so all but shares go by their logarithm."""
    least = min(filter(None, values), default=Decimal(1)) / 2
    scaled = [float(value) if unit is Unit.PERCENT else log(max(value, least)) for value in values]
    low, high = min(scaled, default=0), max(scaled, default=0)
    return [
        round(_EDGE + (WIDTH - 2 * _EDGE) * ((each - low) / (high - low) if high > low else 0.5)) for each in scaled
    ]
