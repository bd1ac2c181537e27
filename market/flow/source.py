"""A shard's stored events of a day, in the log's order, without holding more than a few row groups at once."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from django.db.models import QuerySet

from common.bulk import storage
from common.bulk.relation import Relation
from common.bulk.workspace import Workspace, read_parquet, workspace
from market import inferred, orderlog
from market.flow import tables
from market.flow.tables import Table
from market.models import MassDeletion, OrderFile
from rulebook.periods import Period

# A mass deletion leaves an order to a deletion of its own that follows within this time.
LOOK_AHEAD = timedelta(seconds=1)
# A column, and the values that the wanted events have in it.
Only = tuple[str, Collection[Any]] | None


@dataclass(frozen=True)
class _RowGroup:
    first_at: int
    path: Path
    metadata: Any
    number: int
    # The records whose events the file holds.
    owners: list[int]


def events(shard: int, day: date, period: Period, resting: Table, only: Only = None) -> Iterator[Table]:
    """With what `market.inferred` makes of them. `resting` are the orders open at the period's start."""
    files = OrderFile.objects.filter(shard=shard, trading_date=day)
    deletions = MassDeletion.objects.filter(trading_date=day, time__gte=period.starts_at, time__lt=period.ends_at)
    if deletions.exists() or files.overlapping(period).filter(traits__has_key=orderlog.PROVISIONAL).exists():
        further = Period(period.starts_at, period.ends_at + LOOK_AHEAD)
        return _settled(day, period, resting, stored(files.overlapping(further), further, only))
    return stored(files.overlapping(period), period, only)


def stored(files: QuerySet[OrderFile], period: Period, only: Only = None) -> Iterator[Table]:
    """The files' events as they came, each with its `file_id`."""
    owners = defaultdict(list)
    for pk, name in files.order_by().values_list("pk", "file"):
        owners[name].append(pk)
    with storage.local_copies() as path_of:
        groups = [group for name, own in owners.items() for group in _row_groups(path_of(name), own, period)]
        groups.sort(key=lambda group: group.first_at)
        held: list[Table] = []
        for group, following in zip(groups, [*groups[1:], None], strict=False):
            held.append(_read(group, period, only))
            if following is None:
                yield in_order(tables.joined(held))
            elif sum(map(len, held)) >= tables.ROW_GROUP or group.metadata.num_rows >= tables.ROW_GROUP:
                # No event that is still unread is earlier than the next group's first.
                ordered = in_order(tables.joined(held))
                size = int(np.searchsorted(tables.numbers(ordered, "time"), following.first_at))
                yield ordered[:size]
                held = [ordered[size:]]


def in_order(events: Table) -> Table:
    time, sequence = (tables.numbers(events, name) for name in ("time", "sequence"))
    pauses = np.diff(time)
    if ((pauses > 0) | ((pauses == 0) & (np.diff(sequence) > 0))).all():
        return events
    return events.take(np.lexsort((tables.numbers(events, "file_id"), sequence, time)))


def as_query(space: Workspace, parts: Iterable[Table]) -> Relation:
    """With all of the log's columns."""
    paths = []
    for part in parts:
        paths.append(space.scratch(".parquet"))
        known = part.select([name for name in part.column_names if name in orderlog.COLUMNS])
        file_ids = np.maximum(tables.numbers(part, "file_id"), 0)
        pq.write_table(tables.encoded(tables.with_columns(known, file_id=file_ids)), paths[-1], store_schema=False)
    return orderlog.union([f"FROM {read_parquet(path)}" for path in paths])


def _row_groups(path: Path, owners: list[int], period: Period) -> Iterator[_RowGroup]:
    metadata = pq.read_metadata(path)
    position = metadata.schema.names.index("time")
    for number in range(metadata.num_row_groups):
        times = metadata.row_group(number).column(position).statistics
        if times.max_raw >= tables.micros(period.starts_at) and times.min_raw < tables.micros(period.ends_at):
            yield _RowGroup(times.min_raw, path, metadata, number, owners)


def _read(group: _RowGroup, period: Period, only: Only) -> Table:
    names, columns = group.metadata.schema.names, group.metadata.row_group(group.number)
    # Arrow cannot read text that is stored as differences into a dictionary.
    listed = [
        name
        for name in tables.CHOICES.keys() & names
        if "DELTA_LENGTH_BYTE_ARRAY" not in columns.column(names.index(name)).encodings
    ]
    with pq.ParquetFile(group.path, metadata=group.metadata, read_dictionary=listed) as file:
        wanted = np.ones(columns.num_rows, np.bool_)
        if only:
            column = file.read_row_group(group.number, [only[0]], use_threads=False)[0]
            wanted = pc.is_in(column, pa.array(only[1], column.type)).to_numpy()
            if not wanted.any():
                return tables.NO_EVENTS
        found = file.read_row_group(group.number, use_threads=False)
    time = tables.numbers(found, "time")
    wanted = wanted & (time >= tables.micros(period.starts_at)) & (time < tables.micros(period.ends_at))
    if "file_id" in names:
        wanted &= np.isin(tables.numbers(found, "file_id"), group.owners)
    else:
        found = found.append_column("file_id", pa.array(np.full(len(found), group.owners[0])))
    return tables.decoded(found if wanted.all() else found.filter(wanted))


def _settled(day: date, period: Period, resting: Table, chunks: Iterable[Table]) -> Iterator[Table]:
    with workspace() as space:
        whole = as_query(space, (part for parts in ([resting], chunks) for part in parts))
        starts_at, ends_at = map(tables.micros, (period.starts_at, period.ends_at))
        query = f"""FROM {inferred.settled(space, whole, day)}
                    WHERE file_id > 0 AND epoch_us(time) >= {starts_at} AND epoch_us(time) < {ends_at}
                    ORDER BY {orderlog.IN_ORDER}, {", ".join(tables.ORDER)}"""
        for batch in space.duck.sql(query).to_arrow_reader(tables.ROW_GROUP):
            yield tables.decoded(tables.of_batch(batch))
