"""Rows with no id of their own: identical ones in a file are separate, and a second file may repeat them."""

from collections.abc import Sequence

from intake.batch import Batch
from intake.checking.problems import RepeatedRows
from intake.options import Repeats
from market.models import Load


def settle(batch: Batch, incoming: str, identity: Sequence[str]) -> str:
    """Compare `incoming` with the table `earlier`: the stored rows of its instruments and period.

    Returns the rows to add. Makes `superseded`, the stored rows that a replacement removes: those of
    the repeated loads, in this file's instruments and period, that it does not have. Also makes `repeated`,
    the stored rows that stand for rows of this file, with their `feed_product_id` and `feed_date`.
    """
    space = batch.space
    space.make("superseded", "FROM earlier LIMIT 0")
    space.make("repeated", "SELECT *, NULL::BIGINT AS feed_product_id, NULL::DATE AS feed_date FROM superseded")
    if not space.size("earlier"):
        return incoming
    names = ", ".join(f'"{name}"' for name in identity)
    same = " AND ".join(f'a."{name}" IS NOT DISTINCT FROM b."{name}"' for name in [*identity, "copy"])
    for table, rows, order in (("new_copies", incoming, "row_number"), ("old_copies", "earlier", "load_id, sequence")):
        space.make(table, f"SELECT *, row_number() OVER (PARTITION BY {names} ORDER BY {order}) AS copy FROM {rows}")
    by_load = dict(
        space.tuples(f"SELECT b.load_id, count(*) FROM new_copies a JOIN old_copies b ON {same} GROUP BY ALL")
    )
    repeated, total = sum(by_load.values()), space.size(incoming)
    if not repeated:
        return incoming

    loads = Load.objects.filter(pk__in=by_load).order_by("pk")
    choice = batch.options.repeats
    same_in_another_form = not choice and loads.filter(rows=batch.count).exists()
    is_known = repeated == total and choice != Repeats.REPLACE and (batch.is_known_file or same_in_another_form)
    if choice == Repeats.APPEND and not is_known:
        return incoming
    space.run(
        f"""INSERT INTO repeated SELECT b.* EXCLUDE (copy), a.product_id, a.trading_date
            FROM new_copies a JOIN old_copies b ON {same}"""
    )
    if is_known:
        return f"(FROM {incoming} LIMIT 0)"
    others = f"(SELECT * EXCLUDE (copy) FROM new_copies a ANTI JOIN old_copies b ON {same})"
    if not choice and batch.has_resends:
        return others
    if choice != Repeats.REPLACE:
        raise RepeatedRows(
            f"{repeated:,} of its {total:,} rows have no id and repeat rows of {', '.join(map(str, loads[:3]))}. "
            "Give --append only if they are further rows, since each is then stored a second time. Give --replace if "
            "this file takes the place of the earlier rows in its period.",
            "repeats",
        )
    space.make(
        "superseded",
        f"SELECT * EXCLUDE (copy) FROM old_copies b ANTI JOIN new_copies a ON {same} WHERE list_contains(?, load_id)",
        list(by_load),
    )
    if removed := space.size("superseded"):
        Load.objects.filter(pk__in=space.column("SELECT DISTINCT load_id FROM superseded")).update(
            replaced_by=batch.load
        )
        batch.notes.append(f"Earlier rows that this file does not have, and that were removed: {removed:,}.")
    return others


def pull_earlier(batch: Batch, incoming: str, table: str, columns: dict[str, str], condition: str = "true") -> None:
    """Makes `earlier` from a PostgreSQL table."""
    [span] = batch.space.rows(
        f"SELECT list(DISTINCT instrument_id) AS instruments, min(time) AS first_at, max(time) AS last_at "
        f"FROM {incoming}"
    )
    columns = {"id": "BIGINT", "load_id": "BIGINT", "sequence": "BIGINT", **columns}
    batch.space.pull(
        "earlier",
        columns,
        f"SELECT {', '.join(columns)} FROM {table} WHERE instrument_id = ANY(%s) AND time BETWEEN %s AND %s "
        f"AND {condition}",
        [span.instruments or [], span.first_at, span.last_at],
    )


def remove_superseded(batch: Batch, table: str) -> bool:
    """Returns whether there were any."""
    if not batch.space.size("superseded"):
        return False
    with batch.space.pushed("superseded", table, "SELECT id FROM superseded") as cursor:
        cursor.execute(f"DELETE FROM {table} WHERE id IN (SELECT id FROM superseded)")
    return True
