"""The price that a closing auction's book demands (No. 1.4 (3))."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from math import ceil, floor

from rulebook.book import Order
from rulebook.checks.records import Execution, Finding, Picture, Series
from rulebook.figures import grouped
from rulebook.ranges import is_out_of_range
from rulebook.terms import Side


@dataclass(frozen=True)
class Level:
    price: Decimal
    demand: int
    supply: int

    @property
    def volume(self) -> int:
        return min(self.demand, self.supply)

    @property
    def surplus(self) -> int:
        return self.demand - self.supply

    def __str__(self) -> str:
        return f"{self.volume:,} contracts at {grouped(self.price)}"


def curves(orders: Sequence[Order], reference: Decimal | None, more: Iterable[Decimal] = ()) -> list[Level]:
    """At each limit in the book and at `more`. With market orders alone, at the reference."""
    limits = {order.limit for order in orders if order.limit is not None}
    prices = sorted({*limits, *more}) or ([] if reference is None else [reference])
    demand, supply = _offered(orders, Side.BUY, prices[::-1]), _offered(orders, Side.SELL, prices)
    return [Level(price, demand[price], supply[price]) for price in prices]


def _offered(orders: Sequence[Order], side: Side, best_first: Sequence[Decimal]) -> dict[Decimal, int]:
    sizes: Counter[Decimal | None] = Counter()
    for order in orders:
        sizes[order.limit] += order.open if order.side is side else 0
    offered, total = {}, sizes[None]
    for price in best_first:
        offered[price] = total = total + sizes[price]
    return offered


def possible_prices(levels: Sequence[Level], reference: Decimal | None) -> list[Level]:
    """The level that matches most. None if nothing is executable; several if no rule breaks the tie."""
    best = _least_surplus(levels)
    if all(level.surplus > 0 for level in best):
        return best[-1:]
    if all(level.surplus < 0 for level in best):
        return best[:1]
    if reference is None:
        return best
    nearest = min(abs(level.price - reference) for level in best)
    return [level for level in best if abs(level.price - reference) == nearest]


def _least_surplus(levels: Sequence[Level]) -> list[Level]:
    most = max((level.volume for level in levels), default=0)
    best = [level for level in levels if level.volume == most > 0]
    least = min((abs(level.surplus) for level in best), default=0)
    return [level for level in best if abs(level.surplus) == least]


def among_all_ticks(
    orders: Sequence[Order], reference: Decimal | None, tick: Decimal, recorded: Collection[Decimal] = ()
) -> list[Level]:
    """Like `possible_prices`. Where any of many prices would do, the `recorded` ones are named if they are such."""
    limits = sorted({order.limit for order in orders if order.limit is not None})
    # Between two limits nothing changes, so only these ticks can be the highest, the lowest or the nearest.
    ticks = {price + step for price in limits for step in (-tick, tick)} | {p for p in recorded if not p % tick}
    nearest = set() if reference is None else {rounded(reference / tick) * tick for rounded in (floor, ceil)}
    if not limits:
        return _least_surplus(curves(orders, reference, nearest or ticks))
    levels = curves(orders, reference, ticks | nearest)
    due = possible_prices(levels, reference)
    within = [level for level in levels if limits[0] <= level.price <= limits[-1]]
    tied = _least_surplus(levels)
    if len({level.surplus for level in tied}) == 1 and due[0].surplus and due[0] not in within:
        # A surplus of market orders has no highest or lowest price. Any beyond the limits will do, as will the last.
        beyond = [level for level in tied if level not in within and level.price in (*recorded, reference)]
        return [*possible_prices(within, reference), *beyond] or due
    return due


@dataclass(frozen=True)
class BreakOff:
    """What the decision to break an auction off is held against."""

    reference: Decimal | None
    mistrade_range: Decimal | None

    def is_in_range(self, price: Decimal) -> bool:
        if self.reference is None or self.mistrade_range is None:
            return False
        return not is_out_of_range(price, self.reference, self.mistrade_range)


def check_outcome(
    levels: Sequence[Level],
    due: Sequence[Level],
    trades: Sequence[Execution],
    netted_at: datetime,
    broken_off: BreakOff | None,
) -> Iterator[Finding]:
    """Whether the auction's trades are at one of the prices that are `due`."""
    prices, volume = sorted({trade.price for trade in trades}), sum(trade.quantity for trade in trades)
    expected = " or ".join(map(str, due)) or "No closing price"
    recorded = f"{volume:,} contracts at {' and '.join(map(grouped, prices))}" if trades else "No closing price"

    if broken_off and not trades:
        if not (due and all(broken_off.is_in_range(level.price) for level in due)):
            return
        summary, recorded = "The auction was broken off, though its price was in range", "Broken off"
    elif broken_off:
        summary, expected = "The auction traded, though it was broken off", "No closing price"
    elif any((prices, volume) == ([level.price], level.volume) for level in due) or not (due or trades):
        return
    else:
        summary = "The closing price or volume is not the one that matches the most contracts"
    series = [
        Series("Demand", "steps", [(level.price, level.demand) for level in levels]),
        Series("Supply", "steps", [(level.price, level.supply) for level in levels]),
        Series("Expected", "points", [(level.price, level.volume) for level in due]),
        Series("Recorded", "breach", [(price, volume) for price in prices]),
    ]
    subject = trades[0].trade_id if trades else netted_at.isoformat()
    yield Finding(netted_at, subject, "price", summary, expected, recorded, None, Picture("Price", "Contracts", series))
