"""Carrying out a plan. New trades are stored as any file's are; the rest is handed over here."""

from collections.abc import Collection, Iterable
from datetime import datetime
from typing import Any

from common.bulk.relation import Relation
from common.bulk.workspace import PRICE, Workspace
from intake.batch import Batch, Footprint
from intake.kinds import trades
from intake.kinds.base import Kind
from intake.reports.plan import SIDE_COLUMNS, Plan
from intake.reports.report import Joined, Report
from market import cancellations, tape
from market.models import Load
from mistrades import removal
from rulebook.periods import Period

_TYPES = {"time": "TIMESTAMP", "trading_date": "DATE", "price": PRICE, "quantity": "INTEGER"}
_NUMBERS = ("id", "row_number", "sequence", "product_id", "instrument_id", "buyer_id", "seller_id")

Waiting = tuple[str, Report]


def make_way(space: Workspace, plan: Plan, load: Load, footprint: Footprint, now: datetime) -> None:
    """All that comes before the new trades are stored."""
    _retract(plan)
    removal.replace([row["id"] for row in plan.remove], load, now)
    for rows, change in ((plan.remove, -1), (plan.complete, 0)):
        for row in rows:
            footprint.touch(row["product_id"], Period.through(row["time"], row["time"]))
            footprint.arrived(row["product_id"], row["trading_date"], row["time"], change)
    if plan.complete:
        _complete(space, plan)


def add(
    kind: Kind, batch: Batch, new: Collection[Joined], waiting: Collection[Waiting], beside: Relation | None = None
) -> int:
    """Stores trades and cancellations through the kind, with any further rows `beside` them."""
    rows = [*map(_row_of_trade, new), *(_row_of_cancellation(*each) for each in waiting)]
    names = list({name: None for row in rows for name in row}) or ["row_number"]
    joined = batch.space.from_rows(_typed(names), ([row.get(name) for name in names] for row in rows))
    every_column = {column.name: column.sql_type for column in kind.columns} | _typed([*_NUMBERS[1:], "trading_date"])
    staged, batch.staged = batch.staged, Relation.union(batch.space.from_rows(every_column, []), joined, beside)
    try:
        return kind.store(batch) if batch.space.size(batch.staged) else 0
    finally:
        # A load that skips bad rows tries again with the others.
        batch.staged = staged


def mark_cancelled(plan: Plan, footprint: Footprint) -> int:
    """Once the new trades are stored. Returns how many were marked."""
    cancelled = {plan.key(trade): trade for trade in plan.after.trades if trade.cancelled_by}
    restored = [trade for trade in plan.before.trades if trade.cancelled_by and plan.key(trade) not in cancelled]
    stored = plan.stored([*cancelled.values(), *restored])
    if not stored:
        return 0
    cancellations.lift(row["id"] for trade in restored if (row := stored.get(plan.key(trade))))
    marks = {}
    for key, row in stored.items():
        footprint.touch(row["product_id"], Period.through(row["time"], row["time"]))
        if key in cancelled and (by := cancelled[key].cancelled_by):
            marks[row["id"]] = by.reported_at, by.load_id
    return cancellations.mark(marks)


def _retract(plan: Plan) -> None:
    """A cancellation that has found its report waits no longer, and frees any older trade that it took for it."""
    still = {(name, change.product_id, change.reported_at) for name, change in plan.after.waiting}
    for name, change in plan.before.waiting:
        if (reported := (name, change.product_id, change.reported_at)) not in still:
            cancellations.retract(*reported)


def _complete(space: Workspace, plan: Plan) -> None:
    names = ["id", *SIDE_COLUMNS]
    rows = space.from_rows(_typed(names), ([row[name] for name in names] for row in plan.complete))
    values = ", ".join(name if name in _NUMBERS else f"coalesce({name}, '') AS {name}" for name in names)
    tape.complete(space, rows.select(values), SIDE_COLUMNS)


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
