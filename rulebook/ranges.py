"""How far from its reference a trade may land (No. 2.9.5)."""

from collections import Counter
from dataclasses import dataclass
from decimal import Decimal

from rulebook.figures import grouped, percent_of
from rulebook.terms import ProductType

LARGEST_PERCENT = 1000

# For futures since 19 June 2019 (Eurex circular 066/19).
PERCENTILE_SHARE_PERCENT = 20
PERCENTILE_FLOOR_TICKS = 4
PERCENTILE_STRATEGY_FLOOR_PERCENT = Decimal(10)


@dataclass(frozen=True)
class Tier:
    """An absolute amount or a percentage, from a price up to the next tier's."""

    price_from: Decimal = Decimal(0)
    absolute: Decimal | None = None
    percent: Decimal | None = None
    max_months: int | None = None

    def width(self, reference: Decimal) -> Decimal:
        return self.absolute or percent_of(abs(reference), self.percent or 0)

    def __str__(self) -> str:
        size = grouped(self.absolute) if self.absolute else f"{grouped(self.percent or 0)}%"
        expiry = "" if self.max_months is None else f", up to {self.max_months} months to expiry"
        return f"{size} for prices from {grouped(self.price_from)}{expiry}"


@dataclass(frozen=True)
class Range:
    """A mistrade range, and the steps that led to it."""

    width: Decimal
    steps: tuple[str, ...]

    def then(self, width: Decimal, step: str) -> "Range":
        return Range(width, (*self.steps, f"{step}: {grouped(width)}"))

    def at_least(self, floor: Decimal, name: str) -> "Range":
        return self.then(floor, f"Raised to the floor of {name}") if floor > self.width else self


@dataclass(frozen=True)
class RangeTable:
    tiers: tuple[Tier, ...]
    floor_ticks: int | None = None
    strategy_floor_percent: Decimal | None = None

    def lines(self) -> list[str]:
        """The table in words. Two tables that say the same have the same lines."""
        tiers = sorted(self.tiers, key=lambda tier: (tier.max_months is None, tier.max_months, tier.price_from))
        floors = {
            f"at least {self.floor_ticks} ticks": self.floor_ticks,
            f"for strategies at least {grouped(self.strategy_floor_percent or 0)}% of the outright's range": (
                self.strategy_floor_percent
            ),
        }
        return [*map(str, tiers), *(line for line, floor in floors.items() if floor)]

    def bucket(self, months: int | None) -> list[Tier]:
        """The tiers for so many months to expiry. An unknown expiry gets the open-ended bucket."""
        limits = [
            tier.max_months
            for tier in self.tiers
            if months is not None and tier.max_months is not None and months <= tier.max_months
        ]
        limit = min(limits, default=None)
        tiers = (tier for tier in self.tiers if tier.max_months == limit)
        return sorted(tiers, key=lambda tier: tier.price_from)

    def read(self, reference: Decimal | None, months: int | None, tick: Decimal) -> Range | None:
        """The range before doubling. An unknown price will do where the table does not ask for it."""
        bucket = self.bucket(months)
        if reference is None:
            if len(bucket) != 1 or bucket[0].absolute is None:
                return None
            reference = Decimal(0)
        tier = next((tier for tier in reversed(bucket) if tier.price_from <= abs(reference)), None)
        if tier is None:
            return None
        width = tier.width(reference)
        found = Range(width, (f"The table gives {tier}" + ("" if tier.absolute else f": {grouped(width)}"),))
        return found.at_least((self.floor_ticks or 0) * tick, f"{self.floor_ticks} ticks")

    def problems(self) -> list[str]:
        """Overlaps, gaps and tiers with no single size. A table with any is refused."""
        if not self.tiers:
            return ["A table needs at least one tier."]
        found = [
            f"The tier from {grouped(tier.price_from)} needs either an absolute amount or a percentage."
            for tier in self.tiers
            if (tier.absolute is None) == (tier.percent is None)
        ]
        if any((tier.percent or 0) > LARGEST_PERCENT for tier in self.tiers):
            found.append(f"A percentage can be at most {LARGEST_PERCENT:,}.")
        starts = Counter((tier.max_months, tier.price_from) for tier in self.tiers)
        for (months, price), count in starts.items():
            if count > 1:
                found.append(f"Overlap: {count} tiers start at {grouped(price)}{_in_bucket(months)}.")
        for months in dict.fromkeys(tier.max_months for tier in self.tiers):
            if (months, Decimal(0)) not in starts:
                found.append(f"Gap: no tier starts at a price of 0{_in_bucket(months)}.")
        return found


def _in_bucket(months: int | None) -> str:
    return "" if months is None else f" for up to {months} months to expiry"


def fast_market_factor(product_type: ProductType, fast_market: bool) -> int:
    """A fast market doubles the ranges of options, and leaves futures alone (No. 2.9.5 (2))."""
    return 2 if fast_market and product_type is ProductType.OPTION else 1


def in_fast_market(found: Range, product_type: ProductType, fast_market: bool) -> Range:
    factor = fast_market_factor(product_type, fast_market)
    return found if factor == 1 else found.then(percent_of(found.width, 100 * factor), "Doubled in a fast market")


def is_out_of_range(price: Decimal, reference: Decimal, mistrade_range: Decimal) -> bool:
    """Exactly on the edge is in range."""
    return abs(price - reference) > mistrade_range


def table_from_percentile(price_change_percentile: Decimal) -> RangeTable:
    """A future's table from Eurex's Price Change Percentile, read as a percentage of the price."""
    tier = Tier(percent=percent_of(price_change_percentile, PERCENTILE_SHARE_PERCENT))
    return RangeTable((tier,), PERCENTILE_FLOOR_TICKS, PERCENTILE_STRATEGY_FLOOR_PERCENT)
