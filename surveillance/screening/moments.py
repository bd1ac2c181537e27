"""What was known about instruments at given instants: as-of joins, and their rows as rulebook values."""

from datetime import datetime
from decimal import Decimal
from typing import Any

from common.bulk.workspace import PRICE, Workspace
from rulebook.references import Moment, Observation, Quote
from rulebook.settings import Settings

# The table, how its time compares with the instant, and the names that its columns get.
_LATEST = {
    "supplied": (">=", {"time": "supplied_at", "price": "supplied"}),
    "quotes": (">", {"time": "quoted_at", "bid": "bid", "ask": "ask"}),
    "volatilities": (">=", {"time": "volatility_at", "volatility": "volatility", "rate": "rate"}),
    "anchors": (">", {"time": "anchor_at", "price": "anchor"}),
}


def with_latest(space: Workspace, points: str, *tables: str) -> str:
    """A query of `points`, which have `instrument_id` and `time`, with each table's latest row beside them."""
    columns, joins = [], []
    for table in tables:
        comparison, names = _LATEST[table]
        # An as-of join sorts both sides, even where one is empty.
        if space.size(table):
            columns += [f"{table}.{name} AS {alias}" for name, alias in names.items()]
            joins.append(
                f"ASOF LEFT JOIN {table} ON p.instrument_id = {table}.instrument_id "
                f"AND p.time {comparison} {table}.time"
            )
        else:
            columns += [f"NULL::{'TIMESTAMP' if name == 'time' else PRICE} AS {alias}" for name, alias in names.items()]
    return f"SELECT p.*, {', '.join(columns)} FROM {points} p {' '.join(joins)}"


def with_determinations(space: Workspace, points: str) -> str:
    if not space.size("determinations"):
        return f"SELECT *, NULL::{PRICE} AS determined, NULL::TIMESTAMP AS determined_at FROM {points}"
    return f"""
        SELECT p.*, d.price AS determined, d.starts_at AS determined_at
        FROM {points} p LEFT JOIN LATERAL (
            SELECT price, starts_at FROM determinations d
            WHERE d.instrument_id = p.instrument_id AND p.time >= d.starts_at AND p.time < d.ends_at
            ORDER BY id DESC LIMIT 1
        ) d ON true
    """


def moment(row: Any, day_starts_at: datetime, settings: Settings) -> Moment:
    return Moment(
        at=row.time,
        day_starts_at=day_starts_at,
        settings=settings,
        determination=observation(row.determined, row.determined_at),
        supplied=observation(row.supplied, row.supplied_at),
        quote=row.quoted_at and Quote(row.bid, row.ask, row.quoted_at),
    )


def observation(price: Decimal | None, at: datetime) -> Observation | None:
    return None if price is None else Observation(price, at)
