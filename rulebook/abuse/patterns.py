"""How a pattern of market abuse declares itself. The law gives no thresholds, so every number is a setting."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from enum import StrEnum

from rulebook.figures import grouped


class Code(StrEnum):
    SPOOFING = "spoofing"
    WASH_TRADE = "wash_trade"
    CIRCULAR_TRADING = "circular_trading"
    CROSS_TRADE = "cross_trade"
    MARKING_THE_CLOSE = "marking_the_close"
    MOMENTUM_IGNITION = "momentum_ignition"
    FRONT_RUNNING = "front_running"
    QUOTE_STUFFING = "quote_stuffing"
    PUMP_AND_DUMP = "pump_and_dump"


class Unit(StrEnum):
    """Each is written after its figure."""

    COUNT = ""
    TIMES = "times"
    PERCENT = "%"
    SECONDS = "s"
    TICKS = "ticks"
    CONTRACTS = "contracts"

    def show(self, figure: Decimal | int) -> str:
        return f"{grouped(figure)}{self}" if self is Unit.PERCENT else f"{grouped(figure)} {self}".strip()


@dataclass(frozen=True)
class Threshold:
    """`meaning` is a sentence for the admin who sets it. Both bounds are allowed. A count is a whole number."""

    name: str
    title: str
    unit: Unit
    shipped: Decimal
    lowest: Decimal
    highest: Decimal
    meaning: str

    def objection_to(self, value: Decimal) -> str | None:
        if not value.is_finite() or not self.lowest <= value <= self.highest:
            return f"Give a value from {self.unit.show(self.lowest)} to {self.unit.show(self.highest)}."
        return "Give a whole number." if self.unit is Unit.COUNT and value % 1 else None


def threshold(name: str, title: str, unit: Unit, shipped: str, bounds: tuple[str, str], meaning: str) -> Threshold:
    return Threshold(name, title, unit, Decimal(shipped), Decimal(bounds[0]), Decimal(bounds[1]), meaning)


@dataclass(frozen=True)
class Limits:
    """The values of one pattern's thresholds, by name."""

    values: Mapping[str, Decimal]

    def __getitem__(self, name: str) -> Decimal:
        return self.values[name]

    def number(self, name: str) -> float:
        return float(self.values[name])

    def count(self, name: str) -> int:
        return int(self.values[name])

    def share(self, name: str) -> float:
        """A percentage, as a part of one."""
        return float(self.values[name] / 100)

    def span(self, name: str) -> timedelta:
        """A threshold in seconds."""
        return timedelta(microseconds=int(self.values[name] * 10**6))


@dataclass(frozen=True)
class Pattern:
    """`rule` cites the law, `description` says what is looked for, and `needs` lists the inputs in words."""

    code: Code
    title: str
    rule: str
    description: str
    needs: Sequence[str]
    thresholds: Sequence[Threshold]

    def limits(self, changed: Mapping[str, Decimal] | None = None) -> Limits:
        """The shipped values, but for those that are given."""
        return Limits({each.name: (changed or {}).get(each.name, each.shipped) for each in self.thresholds})
