"""Arrow's arrays, made from buffers: any other way has Arrow import pandas, which takes longer than the work."""

from collections.abc import Sequence, Sized

import numpy as np
import pyarrow as pa


def of_bytes(items: Sequence[bytes]) -> pa.Array:
    return _array(pa.binary(), items, b"".join(items))


def of_texts(items: Sequence[str]) -> pa.Array:
    whole = "".join(items)
    if whole.isascii():
        return _array(pa.string(), items, whole.encode())
    return of_bytes([item.encode(errors="replace") for item in items]).cast(pa.string())


def _array(kind: pa.DataType, items: Sequence[Sized], content: bytes) -> pa.Array:
    offsets = np.zeros(len(items) + 1, np.int32)
    np.cumsum(np.fromiter(map(len, items), np.int32, len(items)), out=offsets[1:])
    return pa.Array.from_buffers(kind, len(items), [None, pa.py_buffer(offsets), pa.py_buffer(content)])
