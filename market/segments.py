"""Segments: child tables of `market_trade`, each filled by one large load. Every query of trades reads them too.

Building an index over stored rows is several times quicker than keeping it up row by row, so a segment gets its
indexes last. It joins by inheritance, which blocks neither readers nor writers and lets segments overlap in time.
Each one adds to the planning of every query, so a sweep folds the oldest into the main table.
"""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple
from datetime import timedelta
from time import monotonic
from typing import Any

import pgtrigger
from django.db import connection, transaction

from common.errors import Busy
from common.locks import Lock, if_free, waiting_at_most
from market import locking
from market.models import Trade
from rulebook.periods import BEGINNING, Period

MAIN = "market_trade"
# Fewer trades go straight into the main table, and so do all while there are `MOST` segments.
FEWEST_TRADES = 100_000
KEPT, MOST = 12, 36
FOLDED_AT_ONCE = 4000

# These hold few trades, so keeping them up costs less than reading the whole segment again for each.
_SPARSE = ("trade_flagged", "trade_not_screened", "trade_not_in_book")
_FOLDING_PATIENCE = timedelta(seconds=2)
_DROPPING_PATIENCE = timedelta(milliseconds=50)
_AGE = f"time - '{BEGINNING.isoformat()}'::timestamptz"
_INDEXES = """
    SELECT relname, indisunique, substring(pg_get_indexdef(indexrelid) FROM ' USING .*')
    FROM pg_index JOIN pg_class ON oid = indexrelid WHERE indrelid = %s::regclass
"""
_TRIGGERS = "SELECT tgname, pg_get_triggerdef(oid) FROM pg_trigger WHERE tgrelid = %s::regclass AND NOT tgisinternal"


def names() -> list[str]:
    """The oldest first."""
    children = "SELECT relname FROM pg_inherits JOIN pg_class ON oid = inhrelid WHERE inhparent = %s::regclass"
    return sorted((name for (name,) in _run(children, MAIN)), key=lambda name: int(name.rpartition("_")[2]))


def is_worth_one(trades: int) -> bool:
    # A foreign key constraint would not find a trade that is in a segment.
    constraints = "SELECT conname FROM pg_constraint WHERE confrelid = %s::regclass"
    return trades >= FEWEST_TRADES and len(names()) < MOST and not _run(constraints, MAIN)


def during(period: Period) -> str:
    """SQL for trades in the period, for a query that must go by another index than that of the time.

    It rules segments out as a plain comparison would. That one would tempt PostgreSQL to read all of a live day,
    which its statistics take for empty.
    """
    start, end = (f"'{(at - BEGINNING) // timedelta.resolution} us'::interval" for at in astuple(period))
    return f"{_AGE} >= {start} AND {_AGE} < {end}"


@contextmanager
def adding(ids: range, period: Period) -> Iterator[str]:
    """An empty table for the trades with these keys and times. When the block ends, it is part of the main table."""
    name = f"{MAIN}_from_{ids.start}"
    # By these bounds, PostgreSQL leaves the segment out of queries that cannot concern it.
    bounds = f"CHECK (id >= %s::bigint AND id < %s::bigint), CHECK (time >= %s AND time < %s AND {during(period)})"
    _run(
        f"CREATE TABLE {name} (LIKE {MAIN} INCLUDING DEFAULTS INCLUDING CONSTRAINTS, {bounds})",
        *(ids.start, ids.stop, period.starts_at, period.ends_at),
    )
    _follow_indexes(name, only=_SPARSE)
    yield name
    with _settings(maintenance_work_mem="256MB", default_statistics_target="10", lock_timeout="0"):
        _equip(name)
        _run(f"ANALYZE {name}")
        _run(f"ALTER TABLE {name} INHERIT {MAIN}")


@transaction.atomic
def follow_main_table() -> None:
    """After a migration. Columns and checks are inherited, but indexes and triggers are not."""
    for name in names():
        _equip(name)


def tidy(seconds: float) -> None:
    """Drop empty segments, and for about so long move trades out of the oldest, if there are more than `KEPT`."""
    until = monotonic() + seconds
    with if_free(Lock.FOLD_SEGMENTS) as free, suppress(Busy):
        filled = [name for name in (names() if free else ()) if not _drop_if_empty(name)]
        for name in filled[: max(len(filled) - KEPT, 0)]:
            while monotonic() < until and _fold_some(name):
                pass


def _fold_some(name: str) -> bool:
    """Returns whether there were any. Readers see each trade once, before or after."""
    first = f"SELECT id, product_id FROM {name} ORDER BY id LIMIT {FOLDED_AT_ONCE}"
    [(last_id, products)] = _run(f"SELECT max(id), array_agg(DISTINCT product_id) FROM ({first}) first")
    if last_id is None:
        return False
    columns = ", ".join(f'"{field.column}"' for field in Trade._meta.concrete_fields)
    with waiting_at_most(_FOLDING_PATIENCE):
        locking.lock_products(products)
        with pgtrigger.ignore("market.Trade:goes_only_with_its_load"):
            _run(
                f"""WITH moved AS (DELETE FROM {name} WHERE id <= %s RETURNING *)
                    INSERT INTO {MAIN} ({columns}) SELECT {columns} FROM moved ORDER BY id""",
                last_id,
            )
    return True


def _drop_if_empty(name: str) -> bool:
    """Returns whether it is empty. One that is being read is dropped another time, since readers would queue up."""
    if _run(f"SELECT id FROM {name} ORDER BY id DESC LIMIT 1"):
        return False
    with suppress(Busy), waiting_at_most(_DROPPING_PATIENCE):
        _run(f"DROP TABLE {name}")
    return True


def _equip(name: str) -> None:
    """Give the segment the main table's indexes and triggers, and no others."""
    _follow_indexes(name)
    for trigger, _ in _run(_TRIGGERS, name):
        _run(f"DROP TRIGGER {trigger} ON {name}")
    for _, definition in _run(_TRIGGERS, MAIN):
        _run(re.sub(rf" ON \S*{MAIN} ", f" ON {name} ", definition, count=1))


def _follow_indexes(name: str, *, only: Collection[str] = ()) -> None:
    chosen = (row for row in _run(_INDEXES, MAIN) if not only or row[0] in only)
    wanted = {f"{name}_{index}"[:63]: tuple(form) for index, *form in chosen}
    present = {index: tuple(form) for index, *form in _run(_INDEXES, name)}
    for index, _ in present.items() - wanted.items():
        _run(f"DROP INDEX {index}")
    for index, (is_unique, definition) in sorted(wanted.items() - present.items()):
        _run(f"CREATE {'UNIQUE ' * is_unique}INDEX {index} ON {name}{definition}")


@contextmanager
def _settings(**values: str) -> Iterator[None]:
    change = "SELECT current_setting(%s), set_config(%s, %s, true)"
    before = {setting: _run(change, setting, setting, value)[0][0] for setting, value in values.items()}
    yield
    for setting, value in before.items():
        _run(change, setting, setting, value)


def _run(statement: str, *parameters: Any) -> list[Any]:
    with connection.cursor() as cursor:
        cursor.execute(statement, parameters or None)
        return list(cursor.fetchall()) if cursor.description else []
