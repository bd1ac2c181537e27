"""What was known about instruments at given instants: as-of joins, and their rows as rulebook values."""

from datetime import datetime
from decimal import Decimal
from typing import Any

from common.bulk.relation import Relation
from common.bulk.workspace import PRICE
from rulebook.references import Moment, Observation, Quote
from rulebook.settings import Settings

# For each series: how its time compares with the instant, and the names that its columns get.
_LATEST = {
    "supplied": (">=", {"time": "supplied_at", "price": "supplied"}),
    "quotes": (">", {"time": "quoted_at", "bid": "bid", "ask": "ask"}),
    "volatilities": (">=", {"time": "volatility_at", "volatility": "volatility", "rate": "rate"}),
    "anchors": (">", {"time": "anchor_at", "price": "anchor"}),
}
# Yields each point with the newest determination that covers it.
_DETERMINED = """
    SELECT p.*, d.price AS determined, d.starts_at AS determined_at
    FROM {points} p LEFT JOIN LATERAL (
        SELECT price, starts_at FROM {determinations} d
        WHERE d.instrument_id = p.instrument_id AND p.time >= d.starts_at AND p.time < d.ends_at
        ORDER BY id DESC LIMIT 1
    ) d ON true
"""


def latest(points: Relation, **series: Relation | None) -> Relation:
    """The points, which have `instrument_id` and `time`, with the latest row of each series beside them."""
    columns, joins = ["p.*"], []
    for kind, rows in series.items():
        comparison, names = _LATEST[kind]
        if rows:
            columns += [f"{kind}.{name} AS {alias}" for name, alias in names.items()]
            joins.append(
                f"ASOF LEFT JOIN {rows} {kind} ON p.instrument_id = {kind}.instrument_id "
                f"AND p.time {comparison} {kind}.time"
            )
        else:
            columns += [f"NULL::{'TIMESTAMP' if name == 'time' else PRICE} AS {alias}" for name, alias in names.items()]
    return Relation.of(f"SELECT {', '.join(columns)} FROM {points} p {' '.join(joins)}")


def determined(points: Relation, determinations: Relation | None) -> Relation:
    """The points with `determined` and `determined_at`."""
    if not determinations:
        return points.select(f"*, NULL::{PRICE} AS determined, NULL::TIMESTAMP AS determined_at")
    return Relation.of(_DETERMINED.format(points=points, determinations=determinations))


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
