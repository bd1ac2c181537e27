"""A few of an instrument's events around an instant, and the book before them, however busy the day was."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from market.flow import records, tables
from market.flow.following import Followed
from market.flow.reading import ShardDay
from market.flow.tables import NONE, Table, code
from rulebook.book import Book, Order
from rulebook.orders import OrderEvent
from rulebook.periods import BEGINNING, Period
from rulebook.terms import Side


@dataclass(frozen=True)
class Window:
    """`book` has the orders that the events name, and one participant's. Others are summed up, at the best levels."""

    book: Book
    events: list[OrderEvent]


def around(
    instrument_id: int, day: date, at: datetime, *, each_way: int, levels: int, participant_id: int | None = None
) -> Window:
    """Orders from earlier days come first, as entries by the exchange."""
    log = ShardDay.of_instrument(instrument_id, day)
    starts_at, resting = log.checkpoint(log.stretch_at(at))
    events = _through(log, Period(starts_at), resting, at, each_way)
    while starts_at > BEGINNING and _count_before(events, at) < each_way:
        # Twice as far back each time, since a quiet instrument may have nothing in many stretches.
        read_from, since = starts_at, starts_at - max(at - starts_at, timedelta.resolution)
        starts_at, resting = log.checkpoint(log.stretch_at(since))
        events = tables.joined([*log.events(Period(starts_at, read_from), resting), events])
    if starts_at == BEGINNING:
        resting, events = tables.NO_EVENTS, tables.joined([resting, events])
    position = _count_before(events, at)
    first = max(position - each_way, 0)
    shown, codes = events[first : position + each_way], records.participant_codes()
    earlier = Followed(resting, events[:first], Period(starts_at))
    return Window(_book(earlier, shown, levels, codes, participant_id), records.events(shown, codes))


def _count_before(events: Table, at: datetime) -> int:
    return int(np.searchsorted(tables.numbers(events, "time"), tables.micros(at)))


def _through(log: ShardDay, period: Period, resting: Table, at: datetime, further: int) -> Table:
    parts = []
    for chunk in log.events(period, resting):
        parts.append(chunk)
        further -= len(chunk) - _count_before(chunk, at)
        if further <= 0:
            break
    return tables.joined(parts)


def _book(earlier: Followed, shown: Table, levels: int, codes: dict[int, str], participant_id: int | None) -> Book:
    is_named = pc.is_in(earlier.rows["order_id"], shown["order_id"].cast(pa.string())).to_numpy()
    is_named = is_named | (earlier["participant_id"] == participant_id)
    named = Followed(tables.NO_EVENTS, earlier.rows.filter(is_named), earlier.period)
    orders = records.orders(named.resting, codes)
    others = np.flatnonzero((earlier.orders.next < 0) & ~is_named & earlier.is_visible & (earlier.limit != NONE))
    for side in Side:
        own = others[earlier.side[others] == code(side)]
        prices, level = np.unique(-side.sign * earlier.limit[own], return_inverse=True)
        for price, size in zip(prices[:levels], np.bincount(level, earlier.left[own]), strict=False):
            orders.append(Order("", f"{side} {price}", side, int(size), BEGINNING, tables.price(-side.sign * price)))
    return Book.of(orders)
