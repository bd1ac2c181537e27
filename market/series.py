"""Storing and removing quotes, supplied references and volatilities."""

from collections.abc import Iterable

from django.db import connection

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace
from market.models import Load


def add(space: Workspace, table: str, rows: Relation, values: Iterable[str], load: Load) -> None:
    columns = f"instrument_id, time, {', '.join(values)}, sequence, {load.pk} AS load_id"
    space.push(table, f"SELECT {columns} FROM {rows} ORDER BY instrument_id, time")


def remove(space: Workspace, table: str, rows: Relation) -> int:
    """By their `id`. Returns how many there were."""
    with space.in_postgres(rows.select("id"), table) as gone, connection.cursor() as cursor:
        cursor.execute(f"DELETE FROM {table} WHERE id IN (SELECT id FROM {gone} gone)")
        return int(cursor.rowcount)
