"""A shard's day, from its checkpoints. What the pass has not reached yet is worked out on the spot.

Read inside a transaction: that keeps the files which its rows name. See `market.replaced`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from django.db.models import Min, QuerySet
from django.db.models.functions import Coalesce

from market import inferred, orderlog
from market.flow import source, tables
from market.flow.following import FIRST_AT, Followed, in_stretches, since_column
from market.flow.source import Only
from market.flow.tables import ORDER, Numbers, Table
from market.models import Instrument, MassDeletion, OpenOrders, OrderFile, Stretch
from rulebook.orderlog import Special
from rulebook.periods import BEGINNING, END, Period


def changes(shard: int) -> dict[date, datetime]:
    """For each day that the pass has yet to bring up to date, the instant from which it may differ."""
    marks = orderlog.due().filter(key=shard).values_list("trading_date")
    found = dict(marks.annotate(first_at=Min(Coalesce("since", BEGINNING))))
    for day in set(MassDeletion.objects.filter(trading_date__in=found).values_list("trading_date", flat=True)):
        found[day] = max(found[day] - source.LOOK_AHEAD, BEGINNING)
    return found


def logged_days(shard: int, since: date, before: date = date.max) -> list[date]:
    files = OrderFile.objects.filter(shard=shard).order_by("trading_date").values_list("trading_date", flat=True)
    days, later = set(), files.filter(trading_date__gte=since, trading_date__lt=before)
    # Day by day, since a live day has a record for each batch.
    while day := later.first():
        days.add(day)
        later = files.filter(trading_date__gt=day, trading_date__lt=before)
    return sorted(days | {day for day in inferred.days(shard, since) if day < before})


@dataclass
class ShardDay:
    """`changed` is what `changes` gives. With `only`, the other events are left out."""

    shard: int
    day: date
    changed: dict[date, datetime]
    only: Only = None

    @classmethod
    def of_instrument(cls, instrument_id: int, day: date) -> "ShardDay":
        shard = orderlog.shard_of(instrument_id)
        return cls(shard, day, changes(shard), ("instrument_id", [instrument_id]))

    @property
    def stretches(self) -> QuerySet[Stretch]:
        return Stretch.objects.filter(shard=self.shard, trading_date=self.day)

    @property
    def changed_at(self) -> datetime:
        """What is stored holds up to this instant."""
        return BEGINNING if any(day < self.day for day in self.changed) else self.changed.get(self.day, END)

    @cached_property
    def opening(self) -> Table:
        """The orders from earlier days."""
        kept = OpenOrders.objects.filter(shard=self.shard, trading_date__lt=min([self.day, *self.changed]))
        last = kept.order_by("trading_date").last()
        resting = source.in_order(self.narrowed(tables.fetch(last.file.name if last else None)))
        for day in logged_days(self.shard, last.trading_date if last else date.min, self.day):
            if not last or day > last.trading_date:
                earlier = ShardDay(self.shard, day, self.changed, self.only)
                earlier.opening = resting
                resting = carried_over(earlier.resting_before(END), day)
        return resting

    def stretch_at(self, at: datetime) -> Stretch | None:
        """The last one whose checkpoint still holds, and is no later than the instant."""
        return self.stretches.filter(starts_at__lte=min(at, self.changed_at)).defer("traits", "outputs").last()

    def checkpoint(self, stretch: Stretch | None) -> tuple[datetime, Table]:
        if stretch is None or stretch.starts_at == BEGINNING:
            return BEGINNING, self.opening
        return stretch.starts_at, self.narrowed(tables.fetch(stretch.checkpoint))

    def events(self, period: Period, resting: Table) -> Iterator[Table]:
        return source.events(self.shard, self.day, period, resting, self.only)

    def follow(self, since: datetime, until: datetime = END) -> Iterator[Followed]:
        """From the checkpoint before `since`."""
        starts_at, resting = self.checkpoint(self.stretch_at(since))
        period = Period(starts_at, until)
        return in_stretches(resting, self.events(period, resting), period)

    def between(self, period: Period) -> Iterator[Table]:
        starts_at, resting = self.checkpoint(self.stretch_at(period.starts_at))
        for chunk in self.events(Period(starts_at, period.ends_at), resting):
            yield chunk[int(np.searchsorted(tables.numbers(chunk, "time"), tables.micros(period.starts_at))) :]

    def resting_before(self, at: datetime) -> Table:
        for followed in self.follow(at, at):
            resting = followed.resting
        return resting

    def first_sized_at(self, orders: Table, until: datetime) -> Numbers:
        """When the day first told each order's size, or the instant `until`. A checkpoint forgets ended orders."""
        named = ShardDay(self.shard, self.day, self.changed, ("order_id", pc.unique(orders["order_id"])))
        events = tables.joined([named.opening, *named.events(Period(BEGINNING, until), named.opening)])
        sized = events.filter(Followed(tables.NO_EVENTS, events, Period(BEGINNING)).states_size)
        identities = tables.identities(tables.joined([orders.select(ORDER), sized.select(ORDER)]), ORDER)
        first_at = np.full(len(identities), tables.micros(until))
        np.minimum.at(first_at, identities[len(orders) :], tables.numbers(sized, "time"))
        return first_at[identities[: len(orders)]]

    def narrowed(self, events: Table) -> Table:
        return tables.among(events, *self.only) if self.only else events


class Cursor:
    """Finds the stretch of an instant. With rising instants, no event is followed twice."""

    def __init__(self, log: ShardDay) -> None:
        self._log = log
        self._current: Followed | None = None
        self._ahead: Iterator[Followed] = iter(())
        self._reaches = BEGINNING

    def at(self, at: datetime) -> Followed:
        if self._current and at in self._current.period:
            return self._current
        stretch = self._log.stretch_at(at)
        starts_at = stretch.starts_at if stretch else BEGINNING
        if not (self._current and starts_at < self._current.period.ends_at <= at < self._reaches):
            self._reaches = stretch.ends_at if stretch and at < stretch.ends_at else END
            self._ahead = self._log.follow(at, self._reaches)
        self._current = next(followed for followed in self._ahead if at in followed.period)
        return self._current


def carried_over(resting: Table, day: date) -> Table:
    """Of the orders that a day leaves, those that the next begins with."""
    resting = resting.drop_columns(list({FIRST_AT, *map(since_column, Special)} & {*resting.column_names}))
    if not len(resting):
        return resting
    instruments = pc.unique(resting["instrument_id"]).to_pylist()
    expired = Instrument.objects.filter(pk__any=instruments, expiry__lt=day).values_list("pk", flat=True)
    return resting.filter(pc.invert(pc.is_in(resting["instrument_id"], pa.array(list(expired), pa.int64()))))
