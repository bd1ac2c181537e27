"""Writing screening results to PostgreSQL."""

from collections.abc import Mapping
from datetime import date, timedelta

from django.db import connection

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace
from common.fields import array_literal
from market import tape
from surveillance import slices
from surveillance.screening.columns import ORIGIN, RESULTS
from surveillance.screening.judging import Judgement
from surveillance.screening.scope import Scope

_COUNTED = "instrument_id, trading_date, origin, flagged, reference, mistrade_range, buyer_id, seller_id"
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
# Yields what each instrument's days gain: trades with a `sign` of -1 are taken off.
_SUMS = f"""
    SELECT instrument_id, trading_date,
           {", ".join(f"coalesce(sum(sign) FILTER ({condition}), 0) AS {name}" for name, condition in _COUNTS.items())}
    FROM {{trades}} GROUP BY instrument_id, trading_date
"""
_ADD_TO_DAYS = f"""
    INSERT INTO surveillance_screeningday AS d (instrument_id, trading_date, {", ".join(_COUNTS)})
    SELECT * FROM {{sums}} sums ON CONFLICT (instrument_id, trading_date) DO UPDATE
    SET {", ".join(f"{name} = d.{name} + excluded.{name}" for name in _COUNTS)}
"""


def save(space: Workspace, scope: Scope, judgement: Judgement | None) -> None:
    """The trades, and the counts that pages read in their place."""
    whole_days = _drop_whole_days(scope)
    if judgement is None:
        return
    if new := judgement.new:
        tape.insert(space, new.select("* EXCLUDE (number, position)"))
        slices.add(space, new)
    if judgement.stored and (again := judgement.again):
        _update_changed(space, judgement.stored, again)
    _count_days(space, judgement, whole_days)


def _update_changed(space: Workspace, stored: Relation, again: Relation) -> None:
    def comparable(table: str, name: str) -> str:
        # PostgreSQL reorders a JSON object's keys.
        column = f"{table}.{name}"
        return f"list_sort(map_entries({column}::MAP(VARCHAR, VARCHAR)))" if RESULTS[name] == "JSON" else column

    differs = " OR ".join(f"{comparable('now', name)} IS DISTINCT FROM {comparable('was', name)}" for name in RESULTS)
    changed = space.table(f"SELECT now.* FROM {again} now JOIN {stored} was USING (id) WHERE {differs}")
    if space.unless_empty(changed):
        tape.update(space, changed, RESULTS)
        slices.correct(space, Relation.of(f"FROM {stored} SEMI JOIN {changed} USING (id)"), changed)


def _drop_whole_days(scope: Scope) -> dict[int, date]:
    """A day that a window covers whole is counted afresh. Returns each instrument's first such day, if any."""
    spans = []
    for pk, window in scope.windows.items():
        first_day = scope.day_of(pk, window.starts_at)
        starts_at = window.starts_at if first_day.starts_at == window.starts_at else first_day.ends_at
        if starts_at < window.ends_at:
            spans.append((pk, scope.date_of(pk, starts_at), scope.date_of(pk, window.ends_at - timedelta.resolution)))
    if spans:
        with connection.cursor() as cursor:
            cursor.execute(_DROP_WHOLE_DAYS, [*map(array_literal, zip(*spans, strict=True))])
    return {pk: first_date for pk, first_date, _ in spans}


def _count_days(space: Workspace, judgement: Judgement, whole_days: Mapping[int, date]) -> None:
    """A day that a window enters late is counted by the difference."""
    trades = judgement.trades.select(f"{_COUNTED}, 1 AS sign")
    if judgement.stored:
        afresh = space.from_rows({"instrument_id": "BIGINT", "first_date": "DATE"}, whole_days.items())
        counted = f"""SELECT {_COUNTED}, -1 AS sign FROM {judgement.stored} LEFT JOIN {afresh} USING (instrument_id)
                      WHERE first_date IS NULL OR trading_date < first_date"""
        trades = Relation.union(trades, Relation.of(counted))
    sums = Relation.of(_SUMS.format(trades=trades))
    with space.in_postgres(sums, "surveillance_screeningday") as given, connection.cursor() as cursor:
        cursor.execute(_ADD_TO_DAYS.format(sums=given))
