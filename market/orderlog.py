"""The order log: Parquet files by trading day and shard, in Django's file storage."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date, datetime, timedelta

from django.db.models import QuerySet

from common.bulk import storage
from common.bulk.relation import Relation
from common.bulk.workspace import PRICE, Workspace
from common.locks import Lock
from market.models import DueWork, Load, OpenOrders, OrderFile
from rulebook.periods import BEGINNING, END

# The stored format. Columns are only ever added: a file that lacks one reads as NULL there.
COLUMNS = {
    "time": "TIMESTAMP",
    "sequence": "BIGINT",
    "participant_id": "BIGINT",
    "product_id": "BIGINT",
    "instrument_id": "BIGINT",
    "order_id": "VARCHAR",
    "action": "VARCHAR",
    "quantity": "INTEGER",
    "open_before": "INTEGER",
    "reason": "VARCHAR",
    "side": "VARCHAR",
    "price": PRICE,
    "order_type": "VARCHAR",
    "stop_price": PRICE,
    "persistent": "BOOLEAN",
    "closing_only": "BOOLEAN",
    "trader": "VARCHAR",
    "received_at": "TIMESTAMP",
    "client": "VARCHAR",
    "provisional": "BOOLEAN",
}
IN_ORDER = "time, sequence, file_id"
# Instruments are split over so many files a day, which can be counted apart. Stored data rests on it.
SHARDS = 8
# A file with so many events is not merged with others.
LARGE = 50_000
# The key in a file's traits which says that it has such events.
PROVISIONAL = "provisional"
# The `kind` of a mark for the pass that only stands for further events.
ARRIVAL = "orders"
# How far the batches of a live feed may reach back.
LIVE_OVERLAP = timedelta(minutes=1)


def shard_of(instrument_id: int) -> int:
    return instrument_id % SHARDS


def due() -> QuerySet[DueWork]:
    """What the pass has yet to follow. The key is the shard."""
    return DueWork.objects.filter(job=Lock.COUNT_ORDERS.name)


def mark_changed(since: Mapping[tuple[int, date], datetime | None], kind: str = "") -> None:
    """By shard and day, the instant from which the log has changed. None stands for the whole day."""
    DueWork.objects.bulk_create(
        DueWork(job=Lock.COUNT_ORDERS.name, key=shard, trading_date=day, since=at, kind=kind)
        for (shard, day), at in since.items()
    )


def mark_files(files: Iterable[OrderFile], kind: str = "") -> None:
    since: dict[tuple[int, date], datetime] = {}
    for each in files:
        key = each.shard, each.trading_date
        since[key] = min(each.first_at or BEGINNING, since.get(key, END))
    mark_changed(since, kind)


def read(space: Workspace, files: Iterable[OrderFile | OpenOrders]) -> Relation:
    """The files' events, with each one's `file_id`. Use it inside a transaction."""
    parts, merged = [], defaultdict(list)
    for stored in files:
        if isinstance(stored, OrderFile) and stored.is_merged:
            merged[stored.file.name].append(str(stored.pk))
        elif stored.file:
            parts.append(f"SELECT *, {stored.pk} AS file_id FROM {storage.parquet(space, stored.file.name)}")
    parts += [
        f"FROM {storage.parquet(space, name)} WHERE file_id IN ({', '.join(ids)})" for name, ids in merged.items()
    ]
    return union(parts)


def union(queries: list[str]) -> Relation:
    """Rows with all of `COLUMNS`, from queries that have some."""
    typed = ", ".join(f'NULL::{kind} AS "{name}"' for name, kind in COLUMNS.items())
    return Relation.of(_union([f"SELECT {typed}, 0 AS file_id WHERE false", *queries]))


def write(space: Workspace, load: Load, events: str, folder: str = "orders") -> list[OrderFile]:
    """Store a query's rows, which have a `trading_date` and any of `COLUMNS`. The records are not saved yet."""
    from market.flow import files

    return list(files.write_all(load, space.duck.sql(events).to_arrow_reader(), folder))


def traits(space: Workspace, events: str, columns: Collection[str]) -> dict[str, dict[str, list[int]]]:
    """By product: the instruments that have each order type, or a time of receipt."""
    from market.flow import files, tables

    stated = ["product_id", "instrument_id", *({"order_type", "received_at"} & {*columns})]
    return files.traits(tables.decoded(space.duck.sql(f"SELECT {', '.join(stated)} FROM {events}").to_arrow_table()))


def _union(parts: list[str]) -> str:
    """Balanced, since a day of the first release has thousands of files and the parser's depth is limited."""
    if len(parts) == 1:
        return parts[0]
    middle = len(parts) // 2
    return f"({_union(parts[:middle])}) UNION ALL BY NAME ({_union(parts[middle:])})"
