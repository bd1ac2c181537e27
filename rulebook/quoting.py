"""A market maker's three daily figures, from its quotes (§ 17 b (4) No. 2)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction

from rulebook.book import Book, Order
from rulebook.figures import rounded
from rulebook.orders import OrderEvent, OrderType
from rulebook.periods import Period
from rulebook.terms import Side

MEASURED_PLACES = 9


@dataclass(frozen=True)
class Quoting:
    performance: Decimal
    spread_quality: Decimal
    average_size: Decimal


@dataclass(frozen=True)
class Obligations:
    max_spread: Decimal
    min_size: int
    # How many of the product's instruments must be quoted at once.
    instruments: int = 1
    limit_orders: bool = False

    def admits(self, order: Order) -> bool:
        counts = order.type is OrderType.QUOTE or (self.limit_orders and order.type is OrderType.LIMIT)
        return counts and order.price is not None and order.open >= self.min_size


@dataclass(frozen=True)
class QuotedTime:
    """Seconds quoted in one instrument, and the same weighted by spread and by size."""

    seconds: Decimal = Decimal(0)
    spread_seconds: Decimal = Decimal(0)
    size_seconds: Decimal = Decimal(0)


def time_quoted(events: Iterable[OrderEvent], obligations: Obligations, session: Period) -> QuotedTime:
    """From one participant's events in one instrument. A quote's size is that of its smaller side."""
    book, since = Book(), session.starts_at
    seconds = spread_seconds = size_seconds = Decimal(0)
    for event in (*events, None):
        until = min(event.at, session.ends_at) if event else session.ends_at
        if until > since:
            if quote := _quote(book, obligations):
                span = _seconds(since, until)
                seconds += span
                spread_seconds += span * quote[0]
                size_seconds += span * quote[1]
            since = until
        if event:
            book.apply(event)
    return QuotedTime(seconds, spread_seconds, size_seconds)


def quoting(instruments: Sequence[QuotedTime], obligations: Obligations, session: Period) -> Quoting | None:
    """Over the instruments that were quoted longest, as many as the obligations ask for."""
    best = sorted(instruments, key=lambda quoted: quoted.seconds, reverse=True)[: obligations.instruments]
    seconds = Fraction(sum(quoted.seconds for quoted in best))
    if not seconds:
        return None
    possible = obligations.instruments * Fraction(_seconds(session.starts_at, session.ends_at))
    spread = Fraction(sum(quoted.spread_seconds for quoted in best)) / seconds
    size = Fraction(sum(quoted.size_seconds for quoted in best)) / seconds
    figures = (seconds / possible, 1 - spread / Fraction(obligations.max_spread), size)
    return Quoting(*(rounded(figure, MEASURED_PLACES) for figure in figures))


def _quote(book: Book, obligations: Obligations) -> tuple[Decimal, int] | None:
    """The spread and size of the best two sides that meet the obligations."""
    sides = [[o for o in book.orders.values() if o.side is side and obligations.admits(o)] for side in Side]
    if not all(sides):
        return None
    bid, ask = (max(orders, key=lambda order: order.side.sign * (order.price or 0)) for orders in sides)
    spread = (ask.price or Decimal(0)) - (bid.price or 0)
    return (spread, min(bid.open, ask.open)) if 0 <= spread <= obligations.max_spread else None


def _seconds(since: datetime, until: datetime) -> Decimal:
    return Decimal((until - since) // timedelta(microseconds=1)).scaleb(-6)
