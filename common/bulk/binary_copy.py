"""Arrow columns in the binary format of PostgreSQL's `COPY`, which for many rows is far quicker than text.

A row is its number of fields, and then each field's length and bytes. A length of -1 is NULL.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache, partial
from itertools import groupby
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from psycopg.types.numeric import DecimalBinaryDumper

from common.bulk import arrays

_HEADER = b"PGCOPY\n\xff\r\n\x00" + bytes(8)
_TRAILER = b"\xff\xff"
# PostgreSQL counts from the year 2000, and Arrow from 1970.
_EPOCH_DAYS = 10_957
_JSONB_VERSION = b"\x01"

# Some bytes of each row: equally many in NumPy, and any number in Arrow, where null stands for none.
Part: TypeAlias = np.ndarray | pa.Array


def blocks(batches: Iterable[pa.RecordBatch], types: Sequence[str]) -> Iterator[bytes | memoryview]:
    """`types` has PostgreSQL's name for each column's type."""
    yield _HEADER
    for batch in batches:
        parts: list[Part] = [np.full(len(batch), len(types), ">i2")]
        for name, column in zip(types, batch.columns, strict=True):
            parts += _ENCODERS[name](column)
        _, offsets, data = _joined(parts).buffers()
        yield memoryview(data).cast("B")[: np.frombuffer(offsets, np.int32)[len(batch)]]
    yield _TRAILER


def _whole(kind: str, column: pa.Array, *, epoch: int = 0) -> list[Part]:
    values = (_values(column, kind) - epoch).astype(np.dtype(kind).newbyteorder(">"))
    if not column.null_count:
        return [np.full(len(column), values.itemsize, ">i4"), values]
    return [_lengths(column, values.itemsize), _equally_long(values, validity=column.is_valid().buffers()[1])]


def _text(column: pa.Array) -> list[Part]:
    content = column.cast(pa.binary())
    return [_lengths(column, _values(pc.binary_length(content), "int32")), content]


def _numeric(column: pa.Array) -> list[Part]:
    return _once_for_each_value(column, _as_numeric)


def _jsonb(column: pa.Array) -> list[Part]:
    return _once_for_each_value(column, lambda text: _JSONB_VERSION + text.encode())


def _once_for_each_value(column: pa.Array, encode: Callable[[str], bytes]) -> list[Part]:
    coded = column.dictionary_encode()
    return _text(arrays.of_bytes([*map(encode, coded.dictionary.cast(pa.string()).to_pylist())]).take(coded.indices))


@lru_cache(2**17)
def _as_numeric(number: str) -> bytes:
    return bytes(DecimalBinaryDumper(Decimal).dump(Decimal(number)) or b"")


def _lengths(column: pa.Array, lengths: np.ndarray | int) -> np.ndarray:
    return np.where(_values(column.is_valid(), "int8"), lengths, -1).astype(">i4")


def _values(column: pa.Array, kind: str) -> np.ndarray:
    """Whatever happens to stand where the column is null."""
    typed = column.cast(kind)
    return np.frombuffer(typed.buffers()[1], kind, len(typed), typed.offset * np.dtype(kind).itemsize)


def _joined(parts: list[Part]) -> pa.Array:
    columns: list[pa.Array] = []
    for is_even, run in groupby(parts, key=lambda part: isinstance(part, np.ndarray)):
        alike = list(run)
        columns += [_equally_long(np.rec.fromarrays(alike))] if is_even else alike
    return pc.binary_join_element_wise(*columns, arrays.of_bytes([b""])[0], null_handling="replace")


def _equally_long(values: np.ndarray, validity: pa.Buffer | None = None) -> pa.Array:
    offsets = np.arange(0, values.nbytes + 1, values.itemsize, dtype=np.int32)
    buffers = [validity, pa.py_buffer(offsets), pa.py_buffer(values.view(np.uint8))]
    return pa.Array.from_buffers(pa.binary(), len(values), buffers)


_ENCODERS: dict[str, Callable[[pa.Array], list[Part]]] = {
    "bool": partial(_whole, "int8"),
    "int4": partial(_whole, "int32"),
    "int8": partial(_whole, "int64"),
    "date": partial(_whole, "int32", epoch=_EPOCH_DAYS),
    "timestamptz": partial(_whole, "int64", epoch=_EPOCH_DAYS * 86_400 * 10**6),
    "numeric": _numeric,
    "varchar": _text,
    "jsonb": _jsonb,
}
