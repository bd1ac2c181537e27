"""An instrument's order flow, as the patterns read it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Protocol

from rulebook.abuse.accident import Activity
from rulebook.abuse.episodes import OrderRef, TradeRef
from rulebook.terms import Side

# Pulls are a withdrawal if their orders stood together, and go within this time.
WITHDRAWAL_TIME = timedelta(seconds=5)
# It must be some times the day's usual order so far: more, the more sizes vary. With a share of its side,
# less will do. These floors pick what the pass keeps, so no threshold goes below them.
WITHDRAWAL_TIMES, WITHDRAWAL_SPREADS = (3, 10), 2.5
WITHDRAWAL_LEAST_TIMES, WITHDRAWAL_SHARE = 1.25, 0.08
# Likewise, the pass keeps a firm's second from so many messages. An order is fleeting if it lasts no longer than this.
BUSY_SECOND, FLEETING = 10, timedelta(seconds=2)

# Trading is large if it is many times the usual trade, or a few times with this share of the volume around it.
_DOMINANT_TIMES, _DOMINANT_SHARE = 2, 0.25
AROUND = timedelta(minutes=1)


@dataclass(frozen=True, slots=True)
class Fill:
    """One side of an execution, from the order log or from the tape. None means that the source does not say."""

    at: datetime
    firm: str | None
    side: Side
    price: Decimal
    quantity: int
    # What was open of the order, which is at least the quantity.
    open_before: int
    order_id: str | None = None
    # When the order was first entered, and when it last took its place in the queue.
    first_at: datetime | None = None
    placed_at: datetime | None = None
    trader: str | None = None
    is_passive: bool = False
    # Where its source keeps it.
    row: int = 0


@dataclass(frozen=True, slots=True)
class Pull:
    """Size that a firm took out of the book. `depth` is all that its side showed just before."""

    at: datetime
    firm: str
    order_id: str
    side: Side
    size: int
    price: Decimal | None
    first_at: datetime
    placed_at: datetime
    depth: int
    trader: str | None = None


@dataclass(frozen=True)
class Usual:
    """An instrument's norms. Sizes and the step are geometric means, which a few giants do not move."""

    tick: Decimal
    order: float = 1
    # The factor by which orders usually differ from it: their geometric standard deviation.
    spread: float = 1
    trade: float = 1
    # Seconds from one trade to the next, and the change where the price changes. None where there are too few.
    pause: float | None = None
    step: float | None = None
    # Order messages a second.
    messages: float = 0


@dataclass(frozen=True)
class Cited:
    orders: Sequence[OrderRef] = field(default_factory=list)
    trades: Sequence[TradeRef] = field(default_factory=list)

    def __add__(self, other: "Cited") -> "Cited":
        return Cited([*self.orders, *other.orders], [*self.trades, *other.trades])


# Gives the orders and trades of some fills, as far as they are on record, in a role.
Cite = Callable[[Sequence[Fill], str], Cited]


class Trading(Protocol):
    """One instrument's fills of a day. Both ends of a time are included."""

    @property
    def usual(self) -> Usual: ...

    @property
    def count(self) -> int: ...

    def fills(self, side: Side, since: datetime, until: datetime, firm: str | None = None) -> list[Fill]:
        """In order of time."""

    def volume(self, side: Side, since: datetime, until: datetime) -> int: ...

    def activity(self, firm: str, side: Side) -> Activity: ...

    def citing(self, fills: Sequence[Fill]) -> Cite:
        """Looks all of these up at once."""


def is_large(size: int, usual: float, volume_around: int, times: float) -> bool:
    """Written with `|` and `&`, so that it holds for whole columns too."""
    return (size >= times * usual) | ((size >= _DOMINANT_TIMES * usual) & (size >= _DOMINANT_SHARE * volume_around))


def order_size(fill: Fill, trading: Trading) -> int:
    """Before any of it traded."""
    earlier = trading.fills(fill.side, fill.first_at or fill.at, fill.at, fill.firm) if fill.order_id else []
    return max([fill.open_before, *(each.open_before for each in earlier if each.order_id == fill.order_id)])


def volume(fills: Iterable[Fill]) -> int:
    return sum(fill.quantity for fill in fills)


def average_price(fills: Sequence[Fill]) -> Decimal:
    return sum((fill.price * fill.quantity for fill in fills), Decimal(0)) / volume(fills)


def runs(fills: Sequence[Fill], pause: timedelta) -> list[list[Fill]]:
    """The fills in groups, each of which ends before a longer pause."""
    found: list[list[Fill]] = []
    for fill in fills:
        if found and fill.at - found[-1][-1].at <= pause:
            found[-1].append(fill)
        else:
            found.append([fill])
    return found
