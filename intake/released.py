"""The first release's `intake.clocks`, `intake.codes` and `intake.repeats`, whose steps met in tables of fixed names.

Only programs written for that release come here, by way of `common.moved`.
"""

from collections.abc import Sequence

from common.bulk.relation import Relation
from intake.batch import Batch
from intake.checking import clocks, codes
from intake.checking.clocks import QUARTER as QUARTER
from intake.checking.clocks import Written as Written
from intake.checking.clocks import sequence as sequence
from intake.checking.codes import by_code as by_code
from intake.checking.codes import code_key as code_key
from intake.checking.columns import Code, Instant
from intake.checking.staging import id_columns as id_columns
from intake.checking.values import Reading
from intake.storing import repeats
from market import series


def make_typed(batch: Batch, instants: Sequence[Instant]) -> None:
    """Makes `typed` from `raw` and `unzoned`."""
    batch.space.make("typed", f"FROM {clocks.in_utc(batch, Relation('raw'), Relation('unzoned'), instants)}")


def resolve(batch: Batch, columns: Sequence[Code]) -> None:
    """Gives each column's table `<name>__texts` its `id` and `product_id`."""
    space, readings = batch.space, {}
    for column in columns:
        texts = space.tuples(f"SELECT text, value, cause FROM {column.name}__texts")
        readings[column.name] = {text: Reading(value, cause) for text, value, cause in texts}
    types = dict.fromkeys(["text", "value", "cause"], "VARCHAR") | dict.fromkeys(["id", "product_id"], "BIGINT")
    for name, found in codes.identified(batch, Relation("numbered_raw"), columns, readings).items():
        space.put(f"{name}__texts", types, ((text, *reading) for text, reading in found.items()))


def pull_earlier(batch: Batch, incoming: str, table: str, columns: dict[str, str], condition: str = "true") -> None:
    """Makes `earlier`."""
    batch.space.make("earlier", f"FROM {repeats.stored_beside(batch, Relation(incoming), table, columns, condition)}")


def settle(batch: Batch, incoming: str, identity: Sequence[str]) -> str:
    """Compares with `earlier`, makes `superseded`, and returns the rows to add."""
    found = repeats.compare(batch, Relation(incoming), Relation("earlier"), identity)
    batch.space.make("superseded", f"FROM {found.superseded or 'earlier LIMIT 0'}")
    return found.fresh


def remove_superseded(batch: Batch, table: str) -> bool:
    """Returns whether there were any."""
    return series.remove(batch.space, table, Relation("superseded")) > 0
