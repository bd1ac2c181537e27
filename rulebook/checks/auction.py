"""The closing auction (No. 1.4 (3))."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from rulebook import book
from rulebook.book import STOP_TYPES, Book, Order
from rulebook.checks.records import Execution, Finding, Picture, Series
from rulebook.figures import grouped
from rulebook.orders import OrderEvent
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


def curves(orders: Sequence[Order], reference: Decimal | None) -> list[Level]:
    """At each limit in the book. With market orders alone, at the reference."""
    limits = {order.limit for order in orders if order.limit is not None}
    prices = sorted(limits) or ([] if reference is None else [reference])

    def size(side: Side, price: Decimal) -> int:
        return sum(order.open for order in orders if order.side is side and order.accepts(price))

    return [Level(price, size(Side.BUY, price), size(Side.SELL, price)) for price in prices]


def possible_prices(levels: Sequence[Level], reference: Decimal | None) -> list[Level]:
    """The level that matches most. None if nothing is executable; several if no rule breaks the tie."""
    most = max((level.volume for level in levels), default=0)
    best = [level for level in levels if level.volume == most > 0]
    least = min((abs(level.surplus) for level in best), default=0)
    best = [level for level in best if abs(level.surplus) == least]
    if all(level.surplus > 0 for level in best):
        return best[-1:]
    if all(level.surplus < 0 for level in best):
        return best[:1]
    if reference is None:
        return best
    nearest = min(abs(level.price - reference) for level in best)
    return [level for level in best if abs(level.price - reference) == nearest]


def check_price(
    events: Sequence[OrderEvent],
    trades: Sequence[Execution],
    netted_at: datetime,
    *,
    reference: Decimal | None,
    mistrade_range: Decimal | None,
    broken_off: bool,
) -> Iterator[Finding]:
    """`trades` are the auction's own."""
    orders = [order for order in book.before(events, netted_at).orders.values() if order.type not in STOP_TYPES]
    levels = curves(orders, reference)
    due = possible_prices(levels, reference)
    prices, volume = sorted({trade.price for trade in trades}), sum(trade.quantity for trade in trades)
    expected = " or ".join(map(str, due)) or "No closing price"
    recorded = f"{volume:,} contracts at {' and '.join(map(grouped, prices))}" if trades else "No closing price"

    if broken_off and not trades:
        in_range = (
            reference is not None
            and mistrade_range is not None
            and not any(is_out_of_range(level.price, reference, mistrade_range) for level in due)
        )
        if not (due and in_range):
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


def check_leftovers(events: Sequence[OrderEvent], netted_at: datetime) -> Iterator[Finding]:
    for order in Book(events).orders.values():
        if order.closing_only and order.entered_at < netted_at:
            yield Finding(
                netted_at,
                order.order_id,
                "left",
                "A closing-auction-only order stayed in the book",
                "Deleted after the auction",
                f"{order.open:,} contracts still open",
                order.participant,
            )
