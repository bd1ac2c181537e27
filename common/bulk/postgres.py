"""The ways in which rows pass between a workspace and PostgreSQL."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psycopg
from django.db import connection
from psycopg.copy import QueuedLibpqWriter
from psycopg.sql import quote

if TYPE_CHECKING:
    import pyarrow as pa

_BLOCK_BYTES = 2**20


def copy_out(query: str, parameters: Any, path: Path) -> None:
    """As CSV."""
    statement = f"COPY ({query}) TO STDOUT (FORMAT csv)"
    with _cursor() as cursor, cursor.copy(statement, parameters) as copy, path.open("wb") as file:
        for block in copy:
            file.write(block)


def copy_csv_in(table: str, write_to: Callable[[str], object]) -> None:
    """`write_to` gets a path, and writes CSV with a header there. PostgreSQL reads meanwhile."""
    # A growing file would not do: DuckDB writes its parts out of order.
    outlet, inlet = os.pipe()
    with ThreadPoolExecutor(1) as writer, os.fdopen(outlet, "rb") as pipe:
        writing = writer.submit(write_to, f"/dev/fd/{inlet}")
        writing.add_done_callback(lambda _: os.close(inlet))
        if not (header := pipe.readline().decode().strip()):
            writing.result()
            return
        with _cursor() as cursor, cursor.copy(f"COPY {table} ({listed(header.split(','))}) FROM STDIN CSV") as copy:
            while block := pipe.read(_BLOCK_BYTES):
                copy.write(block)
            writing.result()


def copy_arrow_in(table: str, batches: "pa.RecordBatchReader", *, is_new: bool) -> None:
    from common.bulk import binary_copy

    names = batches.schema.names
    types = _types_in(table, names)
    statement = f"COPY {table} ({listed(names)}) FROM STDIN (FORMAT binary, FREEZE {is_new})"
    # The writer has a thread of its own, so that PostgreSQL stores one block while the next is made.
    with _cursor() as cursor, cursor.copy(statement, writer=QueuedLibpqWriter(cursor.cursor)) as copy:
        for block in binary_copy.blocks(batches, types):
            copy.write(block)


def as_subquery(names: Sequence[str], texts: Sequence[Sequence[str | None]], like: str) -> str:
    """Rows of text, written out in SQL and typed as in the table `like`."""
    columns = zip(*texts, strict=True) if texts else [()] * len(names)
    arrays = ", ".join(f"json_array_elements_text({quote(json.dumps(each, ensure_ascii=False))})" for each in columns)
    typed = ", ".join(f'"{name}"::{kind}' for name, kind in zip(names, _types_in(like, names), strict=True))
    return f"(SELECT {typed} FROM ROWS FROM ({arrays}) AS given ({listed(names)}))"


def listed(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def _types_in(table: str, names: Iterable[str]) -> list[str]:
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {listed(names)} FROM {table} LIMIT 0")
        return [psycopg.postgres.types[column.type_code].name for column in cursor.description]


@contextmanager
def _cursor() -> Iterator[Any]:
    # Django does not translate the errors of `COPY` by itself.
    with connection.cursor() as cursor, connection.wrap_database_errors:
        yield cursor
