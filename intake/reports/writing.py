"""Carrying out a plan. New trades are stored as any file's are; the rest is done here."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from common.bulk.workspace import PRICE, Workspace
from common.locks import Lock, lock_all
from intake.batch import Batch, Footprint
from intake.kinds import trades
from intake.kinds.base import Kind
from intake.reports.plan import SIDE_COLUMNS, Plan
from intake.reports.report import Joined, Report
from market.models import Disposition, Load, ReportedCancellation, Trade, guards
from rulebook.periods import Period

_TYPES = {"time": "TIMESTAMP", "trading_date": "DATE", "price": PRICE, "quantity": "INTEGER"}
_NUMBERS = ("id", "row_number", "sequence", "product_id", "instrument_id", "buyer_id", "seller_id")

Waiting = tuple[str, Report]


def make_way(space: Workspace, plan: Plan, load: Load, footprint: Footprint, now: datetime) -> None:
    """All that comes before the new trades are stored."""
    _retract(plan)
    trades.remove([row["id"] for row in plan.remove], load, now)
    for rows, change in ((plan.remove, -1), (plan.complete, 0)):
        for row in rows:
            footprint.touch(row["product_id"], Period.through(row["time"], row["time"]))
            footprint.arrived(row["product_id"], row["trading_date"], row["time"], change)
    if plan.complete:
        _complete(space, plan)


def add(kind: Kind, batch: Batch, new: Collection[Joined], waiting: Collection[Waiting], beside: str = "") -> int:
    """Stores trades and cancellations through the kind. `beside` is a view with further rows for it."""
    rows = [*map(_row_of_trade, new), *(_row_of_cancellation(*each) for each in waiting)]
    names = list({name: None for row in rows for name in row}) or ["row_number"]
    batch.space.put("joined", _typed(names), ([row.get(name) for name in names] for row in rows))
    empty = {column.name: column.sql_type for column in kind.columns} | _typed([*_NUMBERS[1:], "trading_date"])
    parts = ["SELECT " + ", ".join(f'NULL::{type_} AS "{name}"' for name, type_ in empty.items()) + " WHERE false"]
    parts += ["FROM joined", *([f"FROM {beside}"] if beside else [])]
    batch.space.view("rows", " UNION ALL BY NAME ".join(parts))
    return kind.store(batch) if batch.space.size("rows") else 0


@contextmanager
def rows_put_by(space: Workspace, name: str) -> Iterator[None]:
    """The view `rows` has this name for a while. A load that skips bad rows needs it back, to try again."""
    space.run(f"ALTER VIEW rows RENAME TO {name}")
    try:
        yield
    finally:
        space.run(f"DROP VIEW IF EXISTS rows; ALTER VIEW {name} RENAME TO rows")


def mark_cancelled(plan: Plan, footprint: Footprint) -> int:
    """Once the new trades are stored. Returns how many were marked."""
    cancelled = {plan.key(trade): trade for trade in plan.after.trades if trade.cancelled_by}
    restored = [trade for trade in plan.before.trades if trade.cancelled_by and plan.key(trade) not in cancelled]
    stored = plan.stored([*cancelled.values(), *restored])
    if not stored:
        return 0
    lock_all(Lock.PROCEDURE, [0])
    standing = [row["id"] for trade in restored if (row := stored.get(plan.key(trade)))]
    Disposition.objects.filter(pk__any=standing, load__isnull=False).delete()
    decided = set(Disposition.objects.filter(pk__any=[row["id"] for row in stored.values()]).values_list("pk"))
    marks = []
    for key, row in stored.items():
        footprint.touch(row["product_id"], Period.through(row["time"], row["time"]))
        if key in cancelled and (row["id"],) not in decided and (by := cancelled[key].cancelled_by):
            status = Disposition.Status.CANCELLED
            marks.append(Disposition(trade_id=row["id"], status=status, decided_at=by.reported_at, load_id=by.load_id))
    return len(Disposition.objects.bulk_create(marks, batch_size=5000))


def _retract(plan: Plan) -> None:
    """A cancellation that has found its report waits no longer, and frees any older trade that it took for it."""
    still = {(name, change.product_id, change.reported_at) for name, change in plan.after.waiting}
    for name, change in plan.before.waiting:
        if (name, change.product_id, change.reported_at) not in still:
            same = {"trade_id": name, "product": change.product_id}
            ReportedCancellation.objects.filter(**same, time=change.reported_at).delete()
            named = Trade.objects.filter(**same).exclude(trade_id="")
            Disposition.objects.filter(trade__in=named, decided_at=change.reported_at, load__isnull=False).delete()


def _complete(space: Workspace, plan: Plan) -> None:
    names = ["id", "time", *SIDE_COLUMNS]
    space.put("completed", _typed(names), ([row[name] for name in names] for row in plan.complete))
    values = ", ".join(
        f"{name} = c.{name}" if name in _NUMBERS else f"{name} = coalesce(c.{name}, '')" for name in SIDE_COLUMNS
    )
    with guards.completing(), space.pushed("completed", "market_trade", "FROM completed") as cursor:
        cursor.execute(f"UPDATE market_trade t SET {values} FROM completed c WHERE t.id = c.id AND t.time = c.time")


def _row_of_trade(trade: Joined) -> dict[str, Any]:
    row = trade.columns()
    place = {name: max(getattr(each, name) for each in trade.reports) for name in ("row_number", "sequence")}
    # The kind asks only whether a row names its parties. The ids say who they are.
    parties = {"buyer": row["buyer_id"], "seller": row["seller_id"]}
    return row | place | parties | {"row_number": place["row_number"] or 1, "record": trades.Record.TRADE}


def _row_of_cancellation(name: str, change: Report) -> dict[str, Any]:
    row = {key: getattr(change, key) for key in ("product_id", "instrument_id", "trading_date", "sequence")}
    row |= {"row_number": change.row_number or 1, "time": change.reported_at}
    return row | {"trade_id": name, "record": trades.Record.CANCELLATION}


def _typed(names: Iterable[str]) -> dict[str, str]:
    return {name: "BIGINT" if name in _NUMBERS else _TYPES.get(name, "VARCHAR") for name in names}
