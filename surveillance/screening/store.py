"""Writing screening results to PostgreSQL."""

from datetime import timedelta

from django.db import connection

from common.bulk.workspace import Workspace
from market import segments
from rulebook.periods import Period
from surveillance.screening.inputs import ORIGIN, RESULTS
from surveillance.screening.scope import Scope

_COUNTS = {
    "trades": "true",
    "flagged": "flagged",
    "no_reference": f"{ORIGIN} <> 'off_book' AND reference IS NULL",
    "no_range": "reference IS NOT NULL AND mistrade_range IS NULL",
    "without_parties": "buyer_id IS NULL OR seller_id IS NULL",
}
_DROP_WHOLE_DAYS = """
    DELETE FROM surveillance_screeningday d
    USING unnest(%s::bigint[], %s::date[], %s::date[]) AS w (instrument_id, first_date, last_date)
    WHERE d.instrument_id = w.instrument_id AND trading_date BETWEEN first_date AND last_date
"""


def store(space: Workspace, scope: Scope, new_trades: str | None) -> None:
    if new_trades:
        _add_new(space, new_trades)
    if space.size("stored"):
        _update_changed(space)
    _count_days(space, scope)


def _add_new(space: Workspace, new_trades: str) -> None:
    """In id order, which is time order: PostgreSQL then fills its indexes mostly from one end."""
    results = ", ".join(RESULTS)
    space.make("results", f"SELECT id AS screened_id, {results} FROM screened ANTI JOIN stored USING (id) ORDER BY id")
    # Side by side, since a join by id would have to sort the wide rows again.
    checked = "CASE WHEN id = screened_id THEN id ELSE error('The results do not line up with the trades.') END"
    rows = f"SELECT n.* REPLACE ({checked} AS id), {results} FROM {new_trades} n POSITIONAL JOIN results"
    [new] = space.rows(
        f"""SELECT count(*) AS size, min(id) AS first_id, max(id) AS last_id, min(time) AS first_at,
                   max(time) AS last_at FROM {new_trades}"""
    )
    if segments.is_worth_one(new.size):
        with segments.adding(range(new.first_id, new.last_id + 1), Period.through(new.first_at, new.last_at)) as table:
            space.push_many(table, rows, is_new=True)
    else:
        space.push(segments.MAIN, rows)
    space.drop("results")


def _update_changed(space: Workspace) -> None:
    def comparable(table: str, name: str) -> str:
        # PostgreSQL reorders a JSON object's keys.
        column = f"{table}.{name}"
        return f"list_sort(map_entries({column}::MAP(VARCHAR, VARCHAR)))" if RESULTS[name] == "JSON" else column

    differs = " OR ".join(f"{comparable('s', name)} IS DISTINCT FROM {comparable('stored', name)}" for name in RESULTS)
    results = ", ".join(f"s.{name}" for name in RESULTS)
    space.make("changed", f"SELECT id, {results} FROM screened s JOIN stored USING (id) WHERE {differs}")
    if space.size("changed"):
        with space.pushed("rescreened", "market_trade", "FROM changed") as cursor:
            assignments = ", ".join(f"{name} = r.{name}" for name in RESULTS)
            cursor.execute(f"UPDATE market_trade t SET {assignments} FROM rescreened r WHERE t.id = r.id")


def _count_days(space: Workspace, scope: Scope) -> None:
    """A day that a window covers whole is counted afresh; one that it enters late, by the difference."""
    whole = {}
    for pk, window in scope.windows.items():
        first_day = scope.day_of(pk, window.starts_at)
        starts_at = window.starts_at if first_day.starts_at == window.starts_at else first_day.ends_at
        whole[pk] = (scope.date_of(pk, starts_at), scope.date_of(pk, window.ends_at - timedelta.resolution))
    if spans := [(pk, first, last) for pk, (first, last) in whole.items() if first <= last]:
        with connection.cursor() as cursor:
            cursor.execute(_DROP_WHOLE_DAYS, [*map(list, zip(*spans, strict=True))])

    space.put("whole", {"instrument_id": "BIGINT", "first_date": "DATE"}, ((pk, days[0]) for pk, days in whole.items()))
    shared = "instrument_id, trading_date, origin, flagged, reference, mistrade_range, buyer_id, seller_id"
    sums = ", ".join(f"coalesce(sum(sign) FILTER ({condition}), 0) AS {name}" for name, condition in _COUNTS.items())
    counts = f"""
        SELECT instrument_id, trading_date, {sums} FROM (
            SELECT {shared}, 1 AS sign FROM screened
            UNION ALL SELECT {shared}, -1 FROM stored JOIN whole USING (instrument_id) WHERE trading_date < first_date
        ) GROUP BY instrument_id, trading_date
    """
    with space.pushed("day_counts", "surveillance_screeningday", counts) as cursor:
        cursor.execute(
            f"""INSERT INTO surveillance_screeningday AS d (instrument_id, trading_date, {", ".join(_COUNTS)})
                SELECT * FROM day_counts ON CONFLICT (instrument_id, trading_date) DO UPDATE
                SET {", ".join(f"{name} = d.{name} + excluded.{name}" for name in _COUNTS)}"""
        )
