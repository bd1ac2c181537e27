"""Rows with no id of their own: identical ones in a file are separate, and a second file may repeat them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from common.bulk.relation import Relation
from intake.batch import Batch
from intake.checking.problems import RepeatedRows
from intake.options import Repeats
from market import spans
from market.models import Load


@dataclass(frozen=True)
class Comparison:
    # The incoming rows that are to be added.
    fresh: Relation
    # The stored rows that stand for incoming ones, with the `feed_product_id` and `feed_date` of those.
    repeated: Relation | None = None
    # The stored rows that a replacement removes: those of the repeated loads that this file does not have.
    # One can lie outside the span of its instrument's incoming rows, so it has its `product_id` too.
    superseded: Relation | None = None


def stored_beside(
    batch: Batch, incoming: Relation, table: str, columns: Mapping[str, str], condition: str = "true"
) -> Relation:
    """A PostgreSQL table's rows in the instruments and the period of the incoming ones."""
    [span] = batch.space.rows(f"SELECT list(DISTINCT instrument_id) AS instruments, {spans.SPAN} FROM {incoming}")
    columns = {"id": "BIGINT", "load_id": "BIGINT", "sequence": "BIGINT", **columns}
    return batch.space.from_postgres(
        columns,
        f"SELECT {', '.join(columns)} FROM {table} WHERE instrument_id = ANY(%s) AND time BETWEEN %s AND %s "
        f"AND {condition}",
        [span.instruments or [], span.first_at, span.last_at],
    )


def compare(batch: Batch, incoming: Relation, earlier: Relation, identity: Sequence[str]) -> Comparison:
    """`earlier` has the stored rows of the same instruments and period, with their `load_id` and `sequence`.

    Raises `RepeatedRows` where only the sender can say what the repeats mean.
    """
    space = batch.space
    if not space.size(earlier):
        return Comparison(incoming)
    names = ", ".join(f'"{name}"' for name in identity)
    same = " AND ".join(f'a."{name}" IS NOT DISTINCT FROM b."{name}"' for name in [*identity, "copy"])
    new, old = (
        space.table(f"SELECT *, row_number() OVER (PARTITION BY {names} ORDER BY {order}) AS copy FROM {rows}")
        for rows, order in ((incoming, "row_number"), (earlier, "load_id, sequence"))
    )
    pairs = f"{new} a JOIN {old} b ON {same}"
    by_load = dict(space.tuples(f"SELECT b.load_id, count(*) FROM {pairs} GROUP BY ALL"))
    if not by_load:
        return Comparison(incoming)

    count, total = sum(by_load.values()), space.size(new)
    loads = Load.objects.filter(pk__in=by_load).order_by("pk")
    choice = batch.options.repeats
    same_in_another_form = not choice and loads.filter(rows=batch.count).exists()
    is_known = count == total and choice != Repeats.REPLACE and (batch.is_known_file or same_in_another_form)
    if choice == Repeats.APPEND and not is_known:
        return Comparison(incoming)
    if not (is_known or choice == Repeats.REPLACE or (not choice and batch.has_resends)):
        raise RepeatedRows(
            f"{count:,} of its {total:,} rows have no id and repeat rows of {', '.join(map(str, loads[:3]))}. "
            "Give --append only if they are further rows, since each is then stored a second time. Give --replace if "
            "this file takes the place of the earlier rows in its period.",
            "repeats",
        )
    found = Comparison(
        fresh=space.table(f"SELECT * EXCLUDE (copy) FROM {new} a ANTI JOIN {old} b ON {same}"),
        repeated=space.table(
            f"SELECT b.* EXCLUDE (copy), a.product_id AS feed_product_id, a.trading_date AS feed_date FROM {pairs}"
        ),
    )
    if choice != Repeats.REPLACE:
        return found
    lacking = f"""
        SELECT * EXCLUDE (copy) FROM (FROM {old} b ANTI JOIN {new} a ON {same} WHERE list_contains(?, load_id))
        JOIN (SELECT DISTINCT instrument_id, product_id FROM {new}) USING (instrument_id)
    """
    superseded = space.table(lacking, list(by_load))
    if not (removed := space.size(superseded)):
        return found
    replaced = space.column(f"SELECT DISTINCT load_id FROM {superseded}")
    Load.objects.filter(pk__in=replaced).update(replaced_by=batch.load)
    batch.notes.append(f"Earlier rows that this file does not have, and that were removed: {removed:,}.")
    return replace(found, superseded=superseded)
