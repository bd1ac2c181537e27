"""Order events in memory: Arrow tables with the order log's columns, in which all but text is an integer.

An instant is in microseconds, a price in billionths, and a choice is its place in its enum. A table may lack a column
that would be empty.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta
from decimal import Decimal
from enum import StrEnum
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from numpy.typing import NDArray

from common.bulk import storage
from common.bulk.workspace import PRICE
from market.orderlog import COLUMNS
from rulebook.orders import Action, Cause, OrderType
from rulebook.periods import BEGINNING
from rulebook.periods import micros as micros
from rulebook.terms import Side

Table: TypeAlias = Any
Numbers: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]

# What stands for an empty cell in NumPy. For a choice or a flag it is -1.
NONE = np.iinfo(np.int64).min
CHOICES: dict[str, type[StrEnum]] = {"action": Action, "reason": Cause, "side": Side, "order_type": OrderType}
INSTANTS = [name for name, kind in COLUMNS.items() if kind == "TIMESTAMP"]
PRICES = [name for name, kind in COLUMNS.items() if kind == PRICE]
FLAGS = [name for name, kind in COLUMNS.items() if kind == "BOOLEAN"]
ORDER = ["order_id", "participant_id", "instrument_id"]
PRICE_PLACES = 9
# A reader of a short period decodes whole row groups.
ROW_GROUP = 2**16

_WORDS = {name: pa.array([member.value for member in choices]) for name, choices in CHOICES.items()}
_REQUIRED = dict.fromkeys(["time", "sequence", "participant_id", "product_id", "instrument_id"], pa.int64())
_DIFFERENCES = {"order_id": "DELTA_BYTE_ARRAY"} | dict.fromkeys([*INSTANTS, "sequence"], "DELTA_BINARY_PACKED")
NO_EVENTS = pa.schema(_REQUIRED | {"order_id": pa.string(), "action": pa.int8(), "reason": pa.int8()}).empty_table()


def code(member: StrEnum) -> int:
    return list(type(member)).index(member)


def instant(microseconds: Any) -> datetime:
    return BEGINNING + timedelta(microseconds=int(microseconds))


def billionths(value: Decimal) -> int:
    return int(value.scaleb(PRICE_PLACES))


def price(billionths: Any) -> Decimal:
    return Decimal(int(billionths)).scaleb(-PRICE_PLACES)


def numbers(table: Table, name: str) -> Numbers:
    kind, empty = (pa.int8(), -1) if name in CHOICES or name in FLAGS else (pa.int64(), NONE)
    if name not in table.column_names:
        return np.full(len(table), empty, np.int8 if empty == -1 else np.int64)
    column = table[name].cast(kind)
    return np.asarray((column.fill_null(empty) if column.null_count else column).to_numpy())


def joined(parts: Iterable[Table]) -> Table:
    filled = [part for part in parts if len(part)] or [NO_EVENTS]
    return filled[0] if len(filled) == 1 else pa.concat_tables(filled, promote_options="permissive")


def of_batch(batch: Any) -> Table:
    return pa.Table.from_batches([batch])


def with_columns(table: Table, **columns: Any) -> Table:
    return pa.table({name: table[name] for name in table.column_names} | columns)


def among(table: Table, name: str, values: Any) -> Table:
    return table.filter(pc.is_in(table[name], pa.array(values, table[name].type)))


def identities(table: Table, names: Iterable[str]) -> Numbers:
    """For each row, a number below the table's length that it shares with the rows that agree in these columns."""
    found, size = np.zeros(len(table), np.int64), 1
    for name in names:
        if name != "order_id" and len(table) and 0 < (count := _spread(table[name])) < 2**20:
            # Ids that lie close together need no dictionary.
            codes = numbers(table, name) - pc.min(table[name]).as_py()
        else:
            codes, count = _numbered(table[name].combine_chunks())
        if size * count >= 2**62:
            found, size = _numbered(pa.array(found))
        found, size = found * count + codes, size * count
    return found if size <= len(table) else _numbered(pa.array(found))[0]


def _spread(column: Any) -> int:
    ends = pc.min_max(column).as_py()
    return int(ends["max"] - ends["min"] + 1)


def _numbered(values: Any) -> tuple[Numbers, int]:
    encoded = values.dictionary_encode()
    return encoded.indices.to_numpy().astype(np.int64), len(encoded.dictionary)


def decoded(stored: Table) -> Table:
    """From the types of the order log's files."""
    columns = {}
    for name, column in zip(stored.column_names, stored.columns, strict=True):
        if name in CHOICES:
            column = pa.chunked_array([_codes(chunk, _WORDS[name]) for chunk in column.chunks], pa.int8())
        elif name in PRICES:
            column = column.cast(pa.decimal64(18, PRICE_PLACES)).combine_chunks().view(pa.int64())
        elif name in INSTANTS:
            column = column.cast(pa.int64())
        columns[name] = column
    return pa.table(columns)


def _codes(texts: Any, words: Any) -> Any:
    if pa.types.is_dictionary(texts.type):
        return _codes(texts.dictionary, words).take(texts.indices)
    return pc.index_in(texts, words).cast(pa.int8())


def encoded(table: Table) -> Table:
    """In the types of the order log's files."""
    columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name in CHOICES:
            column = pa.DictionaryArray.from_arrays(column.combine_chunks(), _WORDS[name])
        elif name in PRICES:
            column = column.combine_chunks().view(pa.decimal64(18, PRICE_PLACES))
        elif name in INSTANTS:
            column = column.cast(pa.timestamp("us"))
        columns[name] = column
    return pa.table(columns)


def keep(table: Table, stem: str) -> str:
    """Store a table as a Parquet file. Returns its name, which is empty for a table with no rows."""
    if not len(table):
        return ""
    written = pa.BufferOutputStream()
    pq.write_table(
        encoded(table),
        written,
        row_group_size=ROW_GROUP,
        use_dictionary=[name for name in table.column_names if name not in _DIFFERENCES],
        column_encoding={name: _DIFFERENCES[name] for name in table.column_names if name in _DIFFERENCES},
        write_statistics=["time"],
        store_decimal_as_integer=True,
        store_schema=False,
    )
    return default_storage.save(storage.new_name(stem, ".parquet"), ContentFile(written.getvalue().to_pybytes()))


def fetch(name: str | None) -> Table:
    if not name:
        return NO_EVENTS
    with default_storage.open(name) as file:
        return decoded(pq.ParquetFile(pa.BufferReader(file.read())).read(use_threads=False))
