"""Bringing what screening needs from PostgreSQL into the workspace."""

from dataclasses import dataclass
from typing import Any

from django.db.models import Model

from common.bulk.relation import Relation
from common.bulk.workspace import PRICE, Workspace
from market.models import Quote, SuppliedReference, Volatility
from rulebook.periods import Period
from surveillance.models import Determination
from surveillance.screening import ordering
from surveillance.screening.columns import ORIGIN, RESULTS, TERMS
from surveillance.screening.scope import WINDOWS, Scope

SEEDS = {"instrument_id": "BIGINT", "time": "TIMESTAMP", "price": PRICE}
DETERMINATIONS = {
    "id": "BIGINT",
    "instrument_id": "BIGINT",
    "starts_at": "TIMESTAMP",
    "ends_at": "TIMESTAMP",
    "price": PRICE,
}

_BEFORE = "t.instrument_id = w.instrument_id AND time < starts_at AND time >= day_starts_at - %(overhang)s"
# Yields the trades in the windows. OFFSET 0 keeps PostgreSQL to one index range for each, whatever it estimates.
_IN_WINDOWS = f"""
    SELECT t.* FROM {WINDOWS}, LATERAL (
        SELECT {", ".join(TERMS | RESULTS)} FROM {{trades}} t
        WHERE t.instrument_id = w.instrument_id AND time >= starts_at AND time < ends_at OFFSET 0
    ) t
"""
# Yields the undisputed trades of the last instant before each window that has any.
_LAST_UNDISPUTED = f"""
    SELECT t.* FROM {WINDOWS}, LATERAL (
        SELECT instrument_id, time, price FROM {{trades}} t WHERE {_BEFORE} AND undisputed
        ORDER BY time DESC FETCH FIRST 1 ROW WITH TIES
    ) t
"""
# Yields a series' values in each window, one for an instant, and the last one before it.
_SERIES_IN_WINDOWS = f"""
    SELECT t.* FROM {WINDOWS}, LATERAL (
        SELECT DISTINCT ON (time) instrument_id, time, {{values}} FROM {{table}} t
        WHERE t.instrument_id = w.instrument_id AND time < ends_at
          AND time >= coalesce((SELECT max(time) FROM {{table}} t WHERE {_BEFORE}), starts_at)
        ORDER BY time, sequence DESC, {{values}}
    ) t
"""
# Of one instant's fills in tape order, yields the price of the undisputed event that began last.
_LAST_OF_INSTANT = """
    SELECT instrument_id, time, arg_max(price, (event_at, first_fill)) AS price
    FROM (SELECT *, min(rowid) OVER (PARTITION BY instrument_id, match_id) AS first_fill FROM {fills})
    WHERE undisputed GROUP BY instrument_id, time
"""


@dataclass(frozen=True)
class Prices:
    """What is known of the scope's instruments apart from the trades in it. None stands for no rows."""

    # Each future's last undisputed trade before its window.
    seeds: Relation
    determinations: Relation | None
    supplied: Relation | None
    quotes: Relation | None
    volatilities: Relation | None


def stored_trades(space: Workspace, scope: Scope) -> Relation | None:
    """With their `TERMS` and `RESULTS`. None if the windows hold none, as those of a live batch mostly do."""
    windows = scope.before_the_end(scope.windows)
    return space.unless_empty(_trades_in(space, scope, windows)) if windows else None


def prices(space: Workspace, scope: Scope) -> Prices:
    arguments = {**scope.arguments(), "overhang": scope.overhang}
    period = scope.period
    determined = Determination.objects.filter(
        instrument__any=scope.windows, ends_at__gt=period.starts_at, starts_at__lt=period.ends_at
    ).values_list("pk", "instrument", "starts_at", "ends_at", "price")
    return Prices(
        seeds=_seeds(space, scope, arguments),
        determinations=space.from_rows(DETERMINATIONS, determined) if determined else None,
        supplied=_series(space, SuppliedReference, ["price"], arguments),
        quotes=_series(space, Quote, ["bid", "ask"], arguments),
        volatilities=_series(space, Volatility, ["volatility", "rate"], arguments),
    )


def _trades_in(space: Workspace, scope: Scope, windows: dict[int, Period]) -> Relation:
    query = _IN_WINDOWS.format(trades=scope.trades(windows))
    return space.from_postgres(TERMS | RESULTS, query, scope.arguments(windows))


def _seeds(space: Workspace, scope: Scope, arguments: dict[str, Any]) -> Relation:
    last = space.from_postgres(SEEDS, _LAST_UNDISPUTED.format(trades=scope.trades(scope.windows)), arguments)
    several = space.rows(f"SELECT instrument_id, time FROM {last} GROUP BY ALL HAVING count(*) > 1")
    if not (instants := {each.instrument_id: Period.through(each.time, each.time) for each in several}):
        return last
    # The ids of all fills of that instant together decide which of several undisputed ones is the last.
    fills = _trades_in(space, scope, instants).where(f"{ORIGIN} <> 'off_book'")
    in_order = space.table(f"FROM {ordering.ranked(space, fills)} ORDER BY {ordering.TAPE_ORDER}")
    return space.table(
        f"FROM {last} ANTI JOIN {in_order} USING (instrument_id) UNION ALL {_LAST_OF_INSTANT.format(fills=in_order)}"
    )


def _series(space: Workspace, model: type[Model], values: list[str], arguments: dict[str, Any]) -> Relation | None:
    # Many a market has no feed of this kind, and a look for each window would take long all the same.
    if not model._default_manager.exists():
        return None
    columns = {"instrument_id": "BIGINT", "time": "TIMESTAMP", **dict.fromkeys(values, PRICE)}
    query = _SERIES_IN_WINDOWS.format(table=model._meta.db_table, values=", ".join(values))
    return space.unless_empty(space.from_postgres(columns, query, arguments))
