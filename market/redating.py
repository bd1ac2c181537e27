"""Moving a product's stored order events to their trading days, after its hours have changed."""

from collections import defaultdict
from datetime import date, datetime
from typing import TYPE_CHECKING

from common.bulk.workspace import Workspace
from common.locks import Lock, lock_all
from market import orderlog, replaced
from market.models import DueWork, Instrument, MassDeletion, OrderFile, Product, RepeatedOrders

if TYPE_CHECKING:
    from market.flow.tables import Table

Arrivals = dict[tuple[int, date], tuple[int, datetime]]


def order_log(space: Workspace, product: Product) -> Arrivals:
    """Each event keeps its load. Returns, by load and trading day, the number of events and the newest time.

    All the product's days are marked to be counted and checked again. Call it inside a transaction.
    """
    from market.flow import files

    own = OrderFile.objects.filter(products__contains=[product.pk])
    # A file that is written again has other products' events too.
    lock_all(Lock.ORDER_LOG, {product.pk}.union(*own.order_by().values_list("products", flat=True).distinct()))
    arrivals: Arrivals = {}
    days = _move_mass_deletions(product)
    by_file = defaultdict(list)
    for stored in own.select_related("load"):
        by_file[stored.file.name].append(stored)
    for records in by_file.values():
        for stored, events in files.of_each(records):
            dated, found = files.with_trading_days(events, product, stored.trading_date)
            for day, (size, last_at) in found.items():
                earlier_size, earlier_at = arrivals.get((stored.load_id, day), (0, last_at))
                arrivals[stored.load_id, day] = earlier_size + size, max(earlier_at, last_at)
            days |= {stored.trading_date, *found}
            if found.keys() != {stored.trading_date}:
                _rewrite(stored, dated)
    _move_repeats(product, days)

    shards = {orderlog.shard_of(pk) for pk in Instrument.objects.filter(product=product).values_list("pk", flat=True)}
    orderlog.mark_changed({(shard, day): None for shard in shards for day in days})
    DueWork.objects.bulk_create(
        DueWork(job=job.name, key=product.pk, trading_date=day)
        for job in (Lock.WORK_OUT_RATIOS, Lock.RUN_CHECKS)
        for day in days
    )
    return arrivals


def _rewrite(stored: OrderFile, dated: "Table") -> None:
    from market.flow import files

    OrderFile.objects.bulk_create(files.write(stored.load, dated))
    OrderFile.objects.filter(pk=stored.pk).delete()
    if not stored.is_merged:
        replaced.note([stored.file.name])


def _move_repeats(product: Product, days: set[date]) -> None:
    from market.flow import files, tables

    for stored in RepeatedOrders.objects.filter(trading_date__in=days).select_related("load"):
        dated, found = files.with_trading_days(tables.fetch(stored.file.name), product, stored.trading_date)
        if found.keys() - {stored.trading_date}:
            RepeatedOrders.objects.bulk_create(
                map(RepeatedOrders.like, files.write(stored.load, dated, RepeatedOrders.FOLDER))
            )
            replaced.note([stored.file.name])
            stored.delete()


def _move_mass_deletions(product: Product) -> set[date]:
    """Returns their days, before and after."""
    deletions, days = list(MassDeletion.objects.filter(product=product)), set()
    for deletion in deletions:
        days.add(deletion.trading_date)
        deletion.trading_date = product.trading_date(deletion.time)
        days.add(deletion.trading_date)
    MassDeletion.objects.bulk_update(deletions, ["trading_date"], batch_size=1000)
    return days
