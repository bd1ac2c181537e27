"""An instrument's events and best prices, with the orders that earlier days left. `market.flow` does the work."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date, datetime
from itertools import chain

from django.db import transaction

from common.bulk.workspace import Workspace
from market.models import OpenOrders, OrderFile
from rulebook.orders import OrderEvent
from rulebook.periods import BEGINNING, END, Period
from rulebook.references import Quote
from rulebook.terms import Side


def files_of(day: date, shards: Collection[int]) -> list[OrderFile | OpenOrders]:
    earlier = OpenOrders.objects.filter(shard__in=shards, trading_date__lt=day)
    carried = earlier.order_by("shard", "-trading_date").distinct("shard")
    return [*carried, *OrderFile.objects.filter(trading_date=day, shard__in=shards)]


@transaction.atomic
def events_of(space: Workspace, day: date, shard: int) -> str:
    """A subquery of a day's events. Orders from earlier days come first, as entries by the exchange."""
    from market.flow import reading, source

    log = reading.ShardDay(shard, day, reading.changes(shard))
    return source.as_query(space, chain([log.opening], log.events(Period(BEGINNING), log.opening)))


@transaction.atomic
def size_events(space: Workspace, shard: int, day: date) -> bool:
    """Makes `sized`, the day's events with `was_open`, and keeps what is left for the next day.

    Returns whether that differs from what was kept before.
    """
    from market.flow import passing, reading, tables

    log = reading.ShardDay(shard, day, {})
    sized = []
    for followed in log.follow(BEGINNING):
        sizes = {"left_over": followed.left, "was_open": followed.was_open}
        rows = tables.with_columns(followed.rows, **sizes, quantity=followed["quantity"])
        sized.append(rows.select([*tables.ORDER, "product_id", "action", "reason", "quantity", *sizes]))
        sized[-1] = sized[-1][0 if followed.opens_day else followed.carried :]
    events = space.from_arrow(tables.encoded(tables.joined(sized)) if any(map(len, sized)) else sized[0])
    known = ", ".join(f"CASE WHEN {name} >= 0 THEN {name} END AS {name}" for name in ("quantity", *sizes))
    space.make("sized", f"SELECT * REPLACE ({known}) FROM {events}")
    return passing.keep_open_orders(shard, day, reading.carried_over(log.resting_before(END), day))


def history(space: Workspace, instrument_id: int, day: date) -> Iterator[OrderEvent]:
    """One instrument's events of a day, in order, from which its book can be rebuilt. A busy day takes long."""
    from market.flow import reading, records

    with transaction.atomic():
        log, codes = reading.ShardDay.of_instrument(instrument_id, day), records.participant_codes()
        chunks = [log.opening, *log.events(Period(BEGINNING), log.opening)]
    for chunk in chunks:
        yield from records.events(chunk, codes)


@transaction.atomic
def best_prices(instrument_id: int, day: date, instants: Sequence[datetime]) -> list[Quote | None]:
    """The best bid and ask just before each of a day's instants, which must rise. None where the book is empty."""
    import numpy as np

    from market.flow import reading, tables

    cursor = reading.Cursor(reading.ShardDay.of_instrument(instrument_id, day))
    found: list[Quote | None] = []
    while len(found) < len(instants):
        followed = cursor.at(instants[len(found)])
        own = [at for at in instants[len(found) :] if at in followed.period]
        after = np.array([followed.rows_before(at) - 1 for at in own])
        best = (followed.best(side, after[after >= 0]) for side in (Side.BUY, Side.SELL))
        found += [None] * int((after < 0).sum())
        for at, *prices in zip(own[int((after < 0).sum()) :], *best, strict=True):
            bid, ask = (None if price == tables.NONE else tables.price(price) for price in prices)
            found.append(None if bid is None and ask is None else Quote(bid, ask, at))
    return found
