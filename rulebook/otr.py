"""Order to trade ratios: monthly (§ 17 b of the Exchange Rules) and daily (Regulation (EU) 2017/566)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from functools import cached_property
from math import ceil, floor

from rulebook.figures import grouped
from rulebook.orders import Action, Cause, OrderEvent
from rulebook.quoting import Quoting


@dataclass(frozen=True)
class Tally:
    ordered_volume: int = 0
    traded_volume: int = 0
    orders: int = 0
    trades: int = 0
    incomplete: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)))


def tally(event: OrderEvent, open_by_history: int | None) -> Tally:
    """What one event counts (§ 17 b (3)). Where the history is missing, what is known is counted."""
    if event.action is Action.FILL:
        return Tally(traded_volume=event.quantity or 0, trades=1)
    if event.action is Action.TRIGGER or event.cause is Cause.EXCHANGE:
        return Tally()
    if event.action is Action.ADD:
        return Tally(event.quantity or 0, orders=1)
    was_open = open_by_history if event.open_before is None else event.open_before
    if event.action is Action.MODIFY:
        return Tally((was_open or 0) + (event.quantity or 0), orders=2, incomplete=int(was_open is None))
    removed = was_open if event.quantity is None else event.quantity
    return Tally(removed or 0, orders=1, incomplete=int(removed is None))


class FloorBasis(StrEnum):
    DAY = "day"
    MONTH = "month"


@dataclass(frozen=True)
class Floor:
    amount: Fraction
    market_maker: bool
    why: str


@dataclass(frozen=True)
class Parameters:
    volume_factor: Decimal
    non_mm_floor: Decimal
    grace_factor: Decimal
    quote_requirement: Decimal
    floor_basis: FloorBasis = FloorBasis.DAY
    # From which spread quality each MM base applies.
    mm_bases: tuple[tuple[Decimal, Decimal], ...] = ()

    def floor(self, quoting: Quoting | None, trading_days: int) -> Floor:
        """One trading day's floor (§ 17 b (4) No. 2)."""
        share = Fraction(1, trading_days if self.floor_basis is FloorBasis.MONTH else 1)

        def ordinary(why: str) -> Floor:
            return Floor(Fraction(self.non_mm_floor) * share, False, why)

        if quoting is None:
            return ordinary("No quoting is on record.")
        performance, threshold = grouped(quoting.performance), self.grace_factor * self.quote_requirement
        if quoting.performance <= threshold:
            return ordinary(f"Quote performance {performance} is not above {grouped(threshold)}.")
        reached = [step for step in self.mm_bases if step[0] <= quoting.spread_quality]
        if not reached:
            return ordinary(f"No MM base is set for a spread quality of {grouped(quoting.spread_quality)}.")
        base = max(reached)[1]
        amount = base * quoting.performance * quoting.average_size
        working = f"MM base {grouped(base)} × performance {performance} × size {grouped(quoting.average_size)}"
        if amount <= self.non_mm_floor:
            return ordinary(f"{working} is not above the ordinary floor.")
        return Floor(Fraction(amount) * share, True, f"{working}.")


@dataclass(frozen=True)
class Day:
    day: date
    tally: Tally
    floor: Floor | None
    limit: Fraction | None


@dataclass(frozen=True)
class Standing:
    """A participant's month in one product. Without parameters there is no limit, and no verdict."""

    ordered_volume: int
    traded_volume: int
    limit: Fraction | None = None
    projected_ratio: Fraction | None = None
    volume_left: int | None = None
    cure_contracts: int | None = None

    @cached_property
    def ratio(self) -> Fraction | None:
        return self.ordered_volume / self.limit if self.limit else None

    @cached_property
    def breach(self) -> bool | None:
        """Exactly 1 is adequate (§ 17 b (2))."""
        return None if self.limit is None else self.ordered_volume > self.limit


@dataclass(frozen=True)
class DayAhead:
    """Where a participant would stand after a coming trading day, if the days to come are like its average so far."""

    day: date
    ordered_volume: Fraction
    limit: Fraction
    # The ordinary floors come whatever it does.
    limit_without_trades: Fraction


class Month:
    """One product's month, as far as `through`. `parameters` holds each calendar day that has any."""

    def __init__(self, trading_days: Sequence[date], parameters: Mapping[date, Parameters], through: date) -> None:
        self.trading_days, self.parameters, self.through = trading_days, parameters, through
        covered = [day for day in trading_days if day in parameters]
        floors = {each: each.floor(None, len(trading_days)) for each in {parameters[day] for day in covered}}
        self._ordinary = {day: floors[parameters[day]] for day in covered}
        self._past = [day for day in covered if day <= through]
        self._ahead = [day for day in covered if day > through]
        self._floors_so_far = sum((self._ordinary[day].amount for day in self._past), Fraction(0))
        self._floors_ahead = sum((self._ordinary[day].amount for day in self._ahead), Fraction(0))
        self._floors = self._floors_so_far + self._floors_ahead
        # The days ahead are taken to be like the average day so far.
        self._growth = 1 + Fraction(len(self._ahead), max(len(self._past), 1))
        self._factor = Fraction(parameters[max(parameters)].volume_factor) if parameters else None

    def days(self, tallies: Mapping[date, Tally], quoting: Mapping[date, Quoting]) -> Iterator[Day]:
        """Every trading day so far, active or not. Activity on another day counts, but earns no floor."""
        for day in sorted({*(day for day in self.trading_days if day <= self.through), *tallies}):
            counted, earned = tallies.get(day, Tally()), self._floor(day, quoting.get(day))
            limit = None
            if day in self.parameters:
                limit = Fraction(self._earned_by_trading(day, counted)) + (earned.amount if earned else 0)
            yield Day(day, counted, earned, limit)

    def standing(self, tallies: Mapping[date, Tally], quoting: Mapping[date, Quoting]) -> Standing:
        """The sum of `days`. A day without parameters counts on neither side, unless none has any."""
        judged = {day: counted for day, counted in tallies.items() if day in self.parameters}
        ordered = sum(counted.ordered_volume for counted in (judged or tallies).values())
        traded = sum(counted.traded_volume for counted in (judged or tallies).values())
        if not judged and (tallies or not self.parameters):
            return Standing(ordered, traded)
        earned = self._earned(judged, quoting)
        limit = self._floors_so_far + earned

        projected_volume, projected_limit = self._growth * ordered, self._floors + earned * self._growth
        is_over, factor = projected_volume > projected_limit, self._factor
        return Standing(
            ordered,
            traded,
            limit,
            projected_ratio=projected_volume / projected_limit if projected_limit else None,
            volume_left=floor(self._floors + earned) - ordered,
            cure_contracts=(ceil((projected_volume - projected_limit) / factor) if factor else None) if is_over else 0,
        )

    def projection(self, tallies: Mapping[date, Tally], quoting: Mapping[date, Quoting]) -> Iterator[DayAhead]:
        """Day by day to the month's end. The last day gives the projected ratio and the volume left of `standing`."""
        so_far = self.standing(tallies, quoting)
        if so_far.limit is None:
            return
        earned, assured = so_far.limit - self._floors_so_far, so_far.limit
        for count, day in enumerate(self._ahead, 1):
            more = Fraction(count, max(len(self._past), 1))
            assured += self._ordinary[day].amount
            yield DayAhead(day, so_far.ordered_volume * (1 + more), assured + earned * more, assured)

    def _earned(self, tallies: Mapping[date, Tally], quoting: Mapping[date, Quoting]) -> Fraction:
        """The part of the limit that trading and quoting have added to the ordinary floors."""
        earned = Fraction(sum(self._earned_by_trading(day, counted) for day, counted in tallies.items()))
        for day in quoting.keys() & self._past:
            quoted = self.parameters[day].floor(quoting[day], len(self.trading_days))
            earned += quoted.amount - self._ordinary[day].amount
        return earned

    def _earned_by_trading(self, day: date, counted: Tally) -> Decimal:
        return counted.traded_volume * self.parameters[day].volume_factor

    def _floor(self, day: date, quoting: Quoting | None) -> Floor | None:
        return self.parameters[day].floor(quoting, len(self.trading_days)) if day in self._ordinary else None


# Eurex circular 102/23.
VOLATILITY_FACTORS = (Decimal(1), Decimal("1.5"), Decimal(2), Decimal(4))
VOLATILITY_FACTORS_SINCE = date(2023, 12, 1)


@dataclass(frozen=True)
class DailyStanding:
    volume_ratio: Fraction
    count_ratio: Fraction
    volume_limit: Decimal
    count_limit: Decimal
    market_maker: bool
    volatility_factor: Decimal = Decimal(1)

    @property
    def breach(self) -> bool:
        return self.volume_ratio > Fraction(self.volume_limit) or self.count_ratio > Fraction(self.count_limit)


@dataclass(frozen=True)
class DailyParameters:
    volume_limit: Decimal
    count_limit: Decimal
    minimum_volume: int
    minimum_trades: int
    quote_requirement: Decimal | None = None
    mm_volume_limit: Decimal | None = None
    mm_count_limit: Decimal | None = None
    # The day's own. It multiplies every limit.
    volatility_factor: Decimal = Decimal(1)

    def standing(self, counted: Tally, quoting: Quoting | None) -> DailyStanding:
        required = self.quote_requirement
        market_maker = quoting is not None and required is not None and quoting.performance >= required
        return DailyStanding(
            Fraction(counted.ordered_volume, max(counted.traded_volume, self.minimum_volume)) - 1,
            Fraction(counted.orders, max(counted.trades, self.minimum_trades)) - 1,
            ((market_maker and self.mm_volume_limit) or self.volume_limit) * self.volatility_factor,
            ((market_maker and self.mm_count_limit) or self.count_limit) * self.volatility_factor,
            market_maker,
            self.volatility_factor,
        )
