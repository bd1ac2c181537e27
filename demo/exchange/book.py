"""Orders, and their places in the queue."""

from bisect import insort
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

from demo.exchange.listing import Contract
from rulebook.orders import OrderType
from rulebook.terms import Account, Side


@dataclass(frozen=True)
class Trader:
    firm: str
    name: str
    account: Account
    client: str | None = None

    @property
    def owner(self) -> str:
        """The beneficial owner."""
        return f"{self.firm}-{self.client}" if self.client else self.firm


@dataclass(eq=False)
class Order:
    """`open` is what is left of it. With no `limit` it takes any price."""

    trader: Trader
    contract: Contract
    side: Side
    open: int
    limit: int | None = None
    type: OrderType = OrderType.LIMIT
    stop: int | None = None
    persistent: bool = False
    closing_only: bool = False
    immediate: bool = False
    # Self-match prevention is the trader's choice.
    may_match_own: bool = False
    id: str = ""
    queued_at: datetime | None = None

    @property
    def firm(self) -> str:
        return self.trader.firm

    def accepts(self, price: int) -> bool:
        return self.limit is None or (self.limit - price) * self.side.sign >= 0

    def meets(self, other: "Order") -> bool:
        return other.limit is None or self.accepts(other.limit)


Shares = list[tuple[Order, int]]


class Book:
    """`orders` has all that are live. Those that wait for a trigger or the closing auction are in no queue."""

    def __init__(self) -> None:
        self.orders: dict[str, Order] = {}
        self.queues: dict[Side, list[Order]] = {side: [] for side in Side}

    def __contains__(self, order: Order) -> bool:
        return self.orders.get(order.id) is order

    def queue(self, order: Order, since: datetime) -> None:
        order.queued_at = since
        insort(self.queues[order.side], order, key=_priority)

    def unqueue(self, order: Order) -> None:
        if order.queued_at:
            self.queues[order.side].remove(order)
            order.queued_at = None

    def reduce(self, order: Order, quantity: int) -> None:
        order.open -= quantity
        if not order.open:
            self.unqueue(order)
            del self.orders[order.id]

    def best(self, side: Side) -> int | None:
        """The best limit. Market orders have none."""
        return next((order.limit for order in self.queues[side] if order.limit is not None), None)

    def levels(self, side: Side) -> Iterator[tuple[int | None, list[Order]]]:
        return ((limit, list(orders)) for limit, orders in groupby(self.queues[side], key=lambda order: order.limit))


def allocate(quantity: int, offers: Sequence[tuple[Order, int]], *, pro_rata: bool) -> Shares:
    """Share out one price level, whose offers are in time order (No. 2.5 (3))."""
    offered, shares = sum(size for _, size in offers), []
    for order, size in sorted(offers, key=lambda offer: -offer[1]) if pro_rata else offers:
        if not quantity:
            break
        share = min(size, -(-quantity * size // offered) if pro_rata else quantity)
        shares.append((order, share))
        quantity, offered = quantity - share, offered - size
    return shares


def _priority(order: Order) -> tuple[bool, int, datetime | None]:
    return order.limit is not None, -order.side.sign * (order.limit or 0), order.queued_at
