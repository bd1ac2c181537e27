"""Storing a file's mass cancellations and clears. `market.inferred` works out which orders they delete."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import date, datetime
from operator import attrgetter
from typing import Any

from intake.batch import Batch
from intake.checking import codes
from intake.kinds.base import Kind
from intake.reading.native import Deletion
from market import inferred, orderlog
from market.models import Instrument, Load, MassDeletion, Product
from otr import counting
from rulebook.periods import Period

_IDENTITY = attrgetter(*inferred.IDENTITY)


def store(deletions: Sequence[Deletion], kind: Kind, batch: Batch) -> int:
    """Stores the batch's rows too. Returns how many of both were new."""
    records = list(_records(deletions, batch))
    added = kind.store(batch) if batch.count else 0
    if not records:
        return added
    near = MassDeletion.objects.filter(time__any={each.time for each in records})
    known = {_identity(each) for each in near}
    new = [each for each in records if _identity(each) not in known]
    # Each load keeps its own, so that withdrawing one leaves what another said.
    MassDeletion.objects.bulk_create(records, batch_size=5000)
    for each in records:
        batch.footprint.touch(each.product_id, Period.through(each.time, each.time))
    _mark_due(new)
    batch.notes.append(
        f"Mass cancellations and clears: {len(deletions):,}. They also delete the open orders of other files and days."
    )
    return added + len(new)


def withdraw(load: Load) -> None:
    own = MassDeletion.objects.filter(load=load)
    _mark_due(list(own))
    own.delete()


def _identity(record: MassDeletion) -> tuple[Any, ...]:
    return tuple(tuple(value) if isinstance(value, list) else value for value in _IDENTITY(record))


def _records(deletions: Sequence[Deletion], batch: Batch) -> Iterator[MassDeletion]:
    """One for each product that it reaches. What `--set` says holds for it as for the rows."""
    if not deletions:
        return
    given = {name: batch.matching.constants.get(name, "") for name in ("product", "instrument", "participant")}
    products = {product.pk: product for product in Product.objects.prefetch_related("terms")}
    by_code = {codes.code_key(product.code): pk for pk, product in products.items()}
    instruments = codes.by_code(Instrument, {given["instrument"], *(each.instrument for each in deletions)})
    for each, sequence in zip(deletions, _sequences(deletions, batch), strict=True):
        values = asdict(each) | {name: value for name, value in given.items() if value} | {"sequence": sequence}
        product = codes.code_key(values.pop("product"))
        del values["position"]
        if instrument := instruments.get(codes.code_key(values["instrument"])):
            reached = [instrument.product_id]
        elif product or values["instrument"]:
            reached = [by_code[product]] if product in by_code else []
        else:
            reached = list(products)
        for pk in reached:
            day = products[pk].trading_date(each.time)
            yield MassDeletion(load=batch.load, product_id=pk, trading_date=day, **values)


def _sequences(deletions: Sequence[Deletion], batch: Batch) -> list[int]:
    """Each one's place among the rows of its instant."""
    if not batch.count:
        return [0] * len(deletions)
    columns = {"number": "BIGINT", "position": "BIGINT", "time": "TIMESTAMP"}
    placed = batch.space.from_rows(columns, ((n, each.position, each.time) for n, each in enumerate(deletions)))
    # Within an instant, `sequence` runs beside `row_number`.
    return batch.space.column(
        f"""SELECT position + coalesce(shift, 0) FROM {placed} LEFT JOIN (
                SELECT time, min(sequence - row_number) AS shift
                FROM {batch.staged} SEMI JOIN {placed} d USING (time) GROUP BY time
            ) USING (time) ORDER BY number"""
    )


def _mark_due(records: Sequence[MassDeletion]) -> None:
    """An instrument that is not known yet has no orders yet."""
    shards = defaultdict(set)
    instruments = Instrument.objects.filter(product__any={each.product_id for each in records}).order_by()
    for pk, product_id in instruments.values_list("pk", "product") if records else ():
        shards[product_id].add(orderlog.shard_of(pk))
    first: dict[tuple[int, date], datetime] = {}
    for each in records:
        for key in ((shard, each.trading_date) for shard in shards[each.product_id]):
            first[key] = min(each.time, first.get(key, each.time))
    for (shard, day), since in first.items():
        counting.mark_day_due(shard, day, since)
