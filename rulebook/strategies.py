"""Combined instruments: their shape (No. 2.2), price, and mistrade range (No. 2.9.5 (3))."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

from rulebook.figures import grouped, percent_of, rounded
from rulebook.periods import months_between
from rulebook.ranges import Range, RangeTable
from rulebook.references import REFERENCE_PLACES
from rulebook.terms import InstrumentKind, ProductType, PutCall, Side

FIRST_EDITION = date(2014, 11, 24)
SECOND_EDITION = date(2017, 7, 10)

Prices = Mapping[str, Decimal | None]


@dataclass(frozen=True)
class Leg:
    instrument: str
    side: Side
    ratio: int
    product: str
    product_type: ProductType
    expiry: date | None = None
    strike: Decimal | None = None
    put_call: PutCall | None = None


@dataclass(frozen=True)
class Strategy:
    kind: InstrumentKind
    legs: tuple[Leg, ...]

    @property
    def is_of_futures(self) -> bool:
        return self.kind.product_type is ProductType.FUTURE

    @property
    def priced_legs(self) -> tuple[Leg, ...]:
        """A volatility strategy leaves out its futures leg."""
        if self.kind is InstrumentKind.VOLATILITY_STRATEGY:
            return tuple(leg for leg in self.legs if leg.product_type is ProductType.OPTION)
        return self.legs

    @property
    def nearest_leg(self) -> Leg:
        return min(self.priced_legs, key=lambda leg: leg.expiry or date.max)

    @property
    def contracts(self) -> int:
        return sum(leg.ratio for leg in self.priced_legs)

    @property
    def loss_factor(self) -> int:
        """A strip's price is a mean, so one point of it moves every leg by a point."""
        return len(self.legs) if self.kind is InstrumentKind.FUTURES_STRIP else 1

    @property
    def is_combo_or_conversion(self) -> bool:
        """A call against a put of the same expiry month, whichever way round it is listed."""
        if len(self.priced_legs) != 2:
            return False
        one, other = self.priced_legs
        return (
            {one.put_call, other.put_call} == {PutCall.CALL, PutCall.PUT}
            and one.side is not other.side
            and one.ratio == other.ratio
            and _months(one.expiry, other.expiry) == 0
        )

    def price(self, leg_prices: Prices, settlements: Prices) -> Decimal | None:
        """From the legs' prices and, for a strip, their previous settlement prices."""
        is_strip = self.kind is InstrumentKind.FUTURES_STRIP
        total = Decimal(0)
        for leg in self.priced_legs:
            price, settled = leg_prices.get(leg.instrument), settlements.get(leg.instrument)
            if price is None:
                return None
            if not is_strip:
                total += leg.side.sign * leg.ratio * price
            elif settled is None:
                return None
            else:
                total += price - settled
        if not self.priced_legs:
            return None
        return rounded(Fraction(total) / len(self.legs), REFERENCE_PLACES) if is_strip else total

    def problems(self) -> list[str]:
        """Where the legs do not fit the strategy's kind."""
        legs = self.priced_legs
        volatility = self.kind is InstrumentKind.VOLATILITY_STRATEGY
        wanted = self.kind.product_type
        series = [(leg.expiry, leg.strike, leg.put_call) for leg in legs if leg.expiry]
        demands = {
            "it needs at least two legs": len(self.legs) >= 2 and bool(legs),
            f"its legs must be {wanted}s": all(leg.product_type is wanted for leg in legs),
            "its legs must be of one product": len({leg.product for leg in legs}) <= 1,
            "its legs must differ in expiry or series": len(set(series)) == len(series),
            "it needs exactly one futures leg": not volatility or len(self.legs) - len(legs) == 1,
            "a strip's legs must be all bought or all sold": (
                self.kind is not InstrumentKind.FUTURES_STRIP or len({leg.side for leg in legs}) <= 1
            ),
        }
        return [demand for demand, met in demands.items() if not met]


@dataclass(frozen=True)
class _Reading:
    """A range table, as it is read for one strategy trade."""

    table: RangeTable
    tick: Decimal
    day: date
    leg_references: Prices

    def at(self, price: Decimal | None, leg: Leg) -> Range | None:
        return self.table.read(price, _months(self.day, leg.expiry), self.tick)

    def of_leg(self, leg: Leg) -> Range | None:
        return self.at(self.leg_references.get(leg.instrument), leg)


def strategy_range(
    strategy: Strategy, reference: Decimal, leg_references: Prices, *, table: RangeTable, tick: Decimal, day: date
) -> Range | None:
    """The range before doubling, by the edition in force on the trade's day."""
    if not strategy.priced_legs:
        return None
    reading = _Reading(table, tick, day, leg_references)
    base = _base(strategy, reference, reading)
    if base is None:
        return None
    base = replace(base, steps=(_edition(day), *base.steps))
    if strategy.kind is InstrumentKind.FUTURES_STRIP:
        return base.then(base.width, "A strip takes the base")
    if not strategy.is_of_futures and day >= SECOND_EDITION:
        return _highest_of_base_and_legs(strategy, base, reading)
    percent, why = _factor(strategy)
    return base.then(percent_of(base.width, percent), f"{percent}% for {why}")


def _base(strategy: Strategy, reference: Decimal, reading: _Reading) -> Range | None:
    nearest = strategy.nearest_leg
    outright = reading.of_leg(nearest)
    floor_percent = reading.table.strategy_floor_percent
    if strategy.is_of_futures and not floor_percent:
        return outright and outright.then(outright.width, f"Base, from the nearest leg {nearest.instrument}")
    own = reading.at(reference, nearest)
    if own and floor_percent:
        own = outright and own.at_least(
            percent_of(outright.width, floor_percent), f"{grouped(floor_percent)}% of the range of {nearest.instrument}"
        )
    return own and own.then(own.width, "Base, at the strategy's own price")


def _highest_of_base_and_legs(strategy: Strategy, base: Range, reading: _Reading) -> Range | None:
    found, widths = base, {"the base": base.width}
    for leg in strategy.priced_legs:
        own = reading.of_leg(leg)
        if own is None:
            return None
        percent = {1: 100, 2: 125}.get(leg.ratio, 150)
        widths[f"leg {leg.instrument}"] = width = percent_of(own.width, percent)
        found = found.then(width, f"Leg {leg.instrument}, {grouped(own.width)} × {percent}% for ratio {leg.ratio}")
    winner = max(widths, key=widths.__getitem__)
    return found.then(widths[winner], f"The highest is {winner}")


def _factor(strategy: Strategy) -> tuple[int, str]:
    if strategy.is_combo_or_conversion:
        return 200, "a Combo or Conversion"
    if strategy.kind is InstrumentKind.VOLATILITY_STRATEGY:
        return 150, "a volatility strategy"
    count = strategy.contracts
    return (100 if count <= 2 else 125 if count == 3 else 150), f"{count} contracts"


def _edition(day: date) -> str:
    edition = SECOND_EDITION if day >= SECOND_EDITION else FIRST_EDITION
    note = ", the earliest known, though the trade is older" if day < FIRST_EDITION else ""
    return f"Edition of {edition.day} {edition:%B %Y}{note}"


def _months(earlier: date | None, later: date | None) -> int | None:
    return months_between(earlier, later) if earlier and later else None
