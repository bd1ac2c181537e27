"""A piece's cells as Arrow's texts. An empty cell is null."""

from collections.abc import Collection
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from intake.batch import Batch
from intake.reading import limits
from intake.reading.table import text_columns
from market.flow.tables import Table

_BLOCK_BYTES = 2**22


def read(batch: Batch, path: Path, unique: Collection[int]) -> Table | None:
    """Dictionaries, but for the columns at the `unique` positions. None if it is unreadable, or has huge cells."""
    names = list(text_columns(len(batch.table.header)))
    listed = [name for position, name in enumerate(names) if position not in unique]
    try:
        texts = _plain_csv(batch, path, names, listed)
        if texts is None:
            texts = batch.space.duck.sql(f"FROM {batch.table.relation}").to_arrow_table()
            texts = pa.table(
                {name: texts[name].dictionary_encode() if name in listed else texts[name] for name in names}
            )
    except duckdb.InterruptException:
        raise
    except (duckdb.Error, UnicodeError, pa.ArrowException, OSError):
        return None
    texts = texts.unify_dictionaries().combine_chunks()
    longest = (pc.max(pc.binary_length(chunk.dictionary)).as_py() for name in listed for chunk in texts[name].chunks)
    return texts if sum(filter(None, longest)) < limits.LINE_CHARACTERS // 2 else None


def as_texts(rows: Table) -> Table:
    return rows.cast(pa.schema(dict.fromkeys(rows.column_names, pa.string())))


def _plain_csv(batch: Batch, path: Path, names: list[str], listed: list[str]) -> Table | None:
    """Commas and no quotes leave nothing to interpret, and Arrow splits such a file in half of DuckDB's time."""
    table = batch.table
    if not (table.comma_separated and table.fallback and table.lines_above_rows is not None):
        return None
    content = path.read_bytes()
    if b'"' in content:
        return None
    types = dict.fromkeys(names, pa.string()) | dict.fromkeys(listed, pa.dictionary(pa.int32(), pa.string()))
    return csv.read_csv(
        pa.BufferReader(content),
        csv.ReadOptions(
            use_threads=False, block_size=_BLOCK_BYTES, skip_rows=table.lines_above_rows, column_names=names
        ),
        csv.ParseOptions(quote_char=False, ignore_empty_lines=False),
        csv.ConvertOptions(column_types=types, strings_can_be_null=True, null_values=[""]),
    )
