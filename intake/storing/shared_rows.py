"""Rows that several loads brought. The first owns them; if it is withdrawn, they pass to the next."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from django.db import connection
from django.db.models import Model

from common.bulk.relation import Relation
from common.fields import array_literal
from intake.batch import Batch, Footprint
from market.models import Load, SharedRows

FeedDayKey = tuple[int, date]

_HAND_OVER = """
    WITH heirs AS (
        SELECT DISTINCT ON (row_id) row_id, load_id, product_id, trading_date
        FROM market_sharedrows s JOIN market_load l ON l.id = load_id, unnest(ids) AS row_id
        WHERE s."table" = %(table)s AND l.status = 'done' AND (product_id IS NULL OR product_id = ANY(%(products)s))
        ORDER BY row_id, load_id
    ), passed AS (
        UPDATE {table} t SET load_id = heirs.load_id FROM heirs WHERE t.id = row_id AND t.load_id = %(load)s
        RETURNING heirs.*
    )
    SELECT load_id, product_id, trading_date, count(*) FROM passed GROUP BY 1, 2, 3
"""


def note(batch: Batch, records: Iterable[Any], day: FeedDayKey | None = None) -> None:
    """The batch has these records too. `day` is the feed day that counts them, if one does."""
    ids = defaultdict(set)
    for record in records:
        if record.load_id not in (None, batch.load.pk):
            ids[record._meta.db_table].add(record.pk)
    product_id, trading_date = day or (None, None)
    if not _is_resent(batch):
        SharedRows.objects.bulk_create(
            SharedRows(load=batch.load, table=table, product_id=product_id, trading_date=trading_date, ids=sorted(pks))
            for table, pks in ids.items()
        )


def note_in_bulk(batch: Batch, model: type[Model], rows: Relation) -> None:
    """Like `note`, for rows with `id`, `feed_product_id` and `feed_date`."""
    if batch.space.size(rows) and not _is_resent(batch):
        batch.space.push(
            SharedRows._meta.db_table,
            f"""SELECT {batch.load.pk} AS load_id, '{model._meta.db_table}' AS "table", feed_product_id AS product_id,
                       feed_date AS trading_date, '{{' || string_agg(id::VARCHAR, ',') || '}}' AS ids
                FROM {rows} GROUP BY feed_product_id, feed_date""",
        )


def hand_over(load: Load, footprint: Footprint, models: Sequence[type[Model]]) -> dict[Load, int]:
    """Give each row of a withdrawn load to the first other load that brought it. Returns how many each got."""
    passed: defaultdict[int, Counter[Any]] = defaultdict(Counter)
    for table in (model._meta.db_table for model in models):
        arguments: dict[str, Any] = {"table": table, "load": load.pk, "products": array_literal(footprint.products)}
        with connection.cursor() as cursor:
            cursor.execute(_HAND_OVER.format(table=table), arguments)
            for heir_id, product_id, day, size in cursor:
                passed[heir_id][product_id, day] += size
    heirs = Load.objects.filter(pk__in=passed).order_by("pk")
    for heir in heirs:
        pass_on(footprint, heir, passed[heir.pk])
    return {heir: passed[heir.pk].total() for heir in heirs}


def pass_on(footprint: Footprint, heir: Load, rows: Mapping[FeedDayKey, int]) -> None:
    """So many rows of each product and day leave a withdrawn load's footprint, and enter the heir's."""
    inherited = Footprint.of(heir)
    for product_id, period in footprint.products.items():
        inherited.touch(product_id, period)
    for key in rows.keys() & footprint.feed_days.keys():
        size, last_at = footprint.feed_days[key]
        footprint.feed_days[key] = size - rows[key], last_at
        inherited.arrived(*key, last_at, rows[key])
    heir.footprint = inherited.stored()
    heir.added += sum(rows.values())
    heir.save(update_fields=["footprint", "added"])


def _is_resent(batch: Batch) -> bool:
    """A feed's second try is the same batch, and no later one."""
    return batch.is_known_file and bool(batch.load.batch_id)
