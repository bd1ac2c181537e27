"""Moving a product's stored trades and order events to their trading days, after its hours have changed."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date, datetime
from typing import TYPE_CHECKING

import pgtrigger
from django.db import connection

from accounts import audit
from common.bulk.workspace import Workspace
from common.errors import Refusal
from common.locks import Lock, lock_all
from market import orderlog, replaced
from market.models import DueWork, Instrument, MassDeletion, OrderFile, Product, RepeatedOrders
from rulebook.periods import Period

if TYPE_CHECKING:
    from market.flow.tables import Table

Arrivals = dict[tuple[int, date], tuple[int, datetime]]

# Makes `moved`. Of trades that come to share an id and a day, all but one clash, and one that stays never does.
_FIND_TRADES = """
    CREATE TEMPORARY TABLE moved AS SELECT * FROM (
        SELECT t.id, trade_id, trading_date, day, trade_id <> '' AND 1 < row_number() OVER (
            PARTITION BY trade_id, instrument_id, day ORDER BY trading_date <> day, time
        ) AS clashes
        FROM unnest(%s::date[], %s::timestamptz[], %s::timestamptz[]) AS d (day, starts_at, ends_at)
        JOIN market_trade t ON time >= starts_at AND time < ends_at WHERE product_id = %s
    ) placed WHERE trading_date <> day
"""
_CLASHES = "SELECT trade_id, trade_id || '@' || trading_date, day FROM moved WHERE clashes"
# First out of each other's way, since ids are held unique row by row.
_MOVE_TRADES = """
    UPDATE market_trade t SET trading_date = t.trading_date + 1000000 FROM moved WHERE t.id = moved.id;
    UPDATE market_trade t
    SET trading_date = day, trade_id = t.trade_id || CASE WHEN clashes THEN '@' || moved.trading_date ELSE '' END
    FROM moved WHERE t.id = moved.id;
    DROP TABLE moved
"""


def trades(product: Product, days: Mapping[date, Period], now: datetime, *, may_rename: bool) -> None:
    """Two may come to share an id and a day. With `may_rename`, one gets `@` and its old date added to its id."""
    starts, ends = zip(*((period.starts_at, period.ends_at) for period in days.values()), strict=True)
    with connection.cursor() as cursor:
        cursor.execute(_FIND_TRADES, [[*days], [*starts], [*ends], product.pk])
        cursor.execute(_CLASHES)
        if clashes := cursor.fetchall():
            trade_id, _, day = clashes[0]
            if not may_rename:
                raise Refusal(
                    f"With these hours, {product} would have two trades with the id {trade_id} on {day}. "
                    "Give the hours a later valid_from, or withdraw the load of those trades first."
                )
            audit.record(None, "trades.renamed", product, now, after={new: old for old, new, _ in clashes})
    with pgtrigger.ignore("market.Trade:terms_never_change"), connection.cursor() as cursor:
        cursor.execute(_MOVE_TRADES)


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
