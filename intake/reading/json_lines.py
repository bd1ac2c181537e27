"""A live batch's records as a file of JSON Lines, and as the table that reading this file would give."""

import json
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

from common.bulk.workspace import Workspace
from intake.reading import limits
from intake.reading.table import Table, text_columns

Records = Sequence[Mapping[str, Any]]

_BETWEEN_OBJECTS = "}, {"
_PLAIN = frozenset([str, int, type(None)])
_encode = json.JSONEncoder(default=str).encode


def written(records: Records) -> str:
    """A batch that is sent again is known by the checksum of this text, so it must never change."""
    together = _encode(records)[1:-1]
    if _are_objects(records) and together.count(_BETWEEN_OBJECTS) == len(records) - 1:
        return together.replace(_BETWEEN_OBJECTS, "}\n{") + "\n"
    return "".join(_encode(record) + "\n" for record in records)


def as_table(space: Workspace, records: Records) -> Table | None:
    """None unless all have the same keys, and only texts and whole numbers. A feed's mostly do."""
    if not _are_objects(records) or len(set(map(len, records))) > 1 or set(map(type, records[0])) != {str}:
        return None
    header = list(records[0])
    try:
        columns = [_texts(list(map(itemgetter(name), records))) for name in header]
    except (KeyError, TypeError):
        return None
    if sum(max(map(len, column)) for column in columns) > limits.LINE_CHARACTERS // 4:
        return None

    import pyarrow as pa

    from common.bulk import arrays

    names = list(text_columns(len(header)))
    cells = space.from_arrow(pa.Table.from_arrays(list(map(arrays.of_texts, columns)), names))
    relation = cells.select(", ".join(f"nullif({name}, '') AS {name}" for name in names))
    return Table(header, relation, lambda: range(1, len(records) + 1), machine_written=True)


def _are_objects(records: Records) -> bool:
    return set(map(type, records)) == {dict}


def _texts(values: list[Any]) -> list[str]:
    types = set(map(type, values))
    if not types <= _PLAIN:
        raise TypeError
    return values if types == {str} else ["" if value is None else str(value) for value in values]
