"""Writing ratios, of which a live day changes a few every second and a large load makes thousands."""

from collections.abc import Collection, Sequence
from typing import Any

from django.db import connection
from django.db.models import Model, QuerySet

from common.fields import array_literal
from otr.models import Ratio, Report

# Leaves alone the rows that stay as they are, and their indexes.
_UPSERT_RATIOS = """
    INSERT INTO {table} AS stored (report_id, {names}) SELECT %s, * FROM unnest({arrays})
    ON CONFLICT (report_id, participant_id) DO UPDATE SET ({names}) = ({new}) WHERE ({old}) IS DISTINCT FROM ({new})
"""


def replace_ratios(report: Report, ratios: Sequence[Ratio], participant_ids: Collection[int] | None) -> None:
    """Make these the report's ratios of these participants, or of all."""
    present = {ratio.participant_id for ratio in ratios}
    if participant_ids is None:
        report.ratios.exclude(participant__any=present).delete()
    elif gone := set(participant_ids) - present:
        report.ratios.filter(participant__any=gone).delete()
    fields = [field for field in Ratio._meta.concrete_fields if field.attname not in ("id", "report_id")]
    names = [connection.ops.quote_name(field.attname) for field in fields]
    statement = _UPSERT_RATIOS.format(
        table=Ratio._meta.db_table,
        names=", ".join(names),
        arrays=", ".join(f"%s::{field.db_type(connection)}[]" for field in fields),
        old=", ".join(f"stored.{name}" for name in names),
        new=", ".join(f"excluded.{name}" for name in names),
    )
    columns = ([getattr(ratio, field.attname) for ratio in ratios] for field in fields)
    arrays = ["{" + ",".join(["NULL" if each is None else str(each) for each in column]) + "}" for column in columns]
    with connection.cursor() as cursor:
        cursor.execute(statement, [report.pk, *arrays])


def replace(stored: QuerySet[Any], records: Sequence[Model], *, key: Sequence[str]) -> None:
    """Make the stored rows equal these records. A row that `key` finds again keeps its id."""
    meta, names = stored.model._meta, _columns(stored.model)
    known = {tuple(row[name] for name in key): row for row in stored.order_by().values("id", *names)}
    outdated, changed, new = [], [], []
    for record in records:
        values = [getattr(record, name) for name in names]
        row = known.pop(tuple(getattr(record, name) for name in key), None)
        if row is None:
            new.append(values)
        elif values != [row[name] for name in names]:
            outdated.append(row["id"])
            changed.append([row["id"], *values])
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if gone := [*outdated, *(row["id"] for row in known.values())]:
            cursor.execute(f"DELETE FROM {meta.db_table} WHERE id = ANY(%s)", [array_literal(gone)])
        for rows, columns in ((changed, ["id", *names]), (new, names)):
            if rows:
                with cursor.copy(f"COPY {meta.db_table} ({_listed(columns)}) FROM STDIN") as copy:
                    for values in rows:
                        copy.write_row(values)


def copy_ratios(source: Report, target: Report) -> None:
    table, names = Ratio._meta.db_table, _listed([name for name in _columns(Ratio) if name != "report_id"])
    with connection.cursor() as cursor:
        cursor.execute(
            f"INSERT INTO {table} (report_id, {names}) SELECT %s, {names} FROM {table} WHERE report_id = %s",
            [target.pk, source.pk],
        )


def _columns(model: type[Model]) -> list[str]:
    return [field.attname for field in model._meta.concrete_fields if not field.primary_key]


def _listed(columns: Sequence[str]) -> str:
    return ", ".join(map(connection.ops.quote_name, columns))
