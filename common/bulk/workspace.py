"""A throwaway DuckDB database for bulk work, with `COPY` to and from PostgreSQL.

A step takes relations and returns one: `table`, `from_rows`, `from_postgres` and `from_arrow` name what they make.
`make`, `view`, `put` and `pull` are their forms for a name that a caller chooses.
Instants are `TIMESTAMP` in UTC inside it, and zone-aware outside.
"""

import csv
import errno
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import chain, count
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from django.conf import settings
from django.db import connection

from common.bulk import databases, postgres
from common.bulk.databases import MEMORY_LIMIT as MEMORY_LIMIT
from common.bulk.relation import Relation

if TYPE_CHECKING:
    import duckdb
    import pyarrow as pa

PRICE = "DECIMAL(18,9)"
_CSV = (
    "auto_detect = false, header = false, delim = ',', quote = '\"', escape = '\"', allow_quoted_nulls = false, "
    "new_line = '\\n', hive_partitioning = false"
)
_LEFTOVER_SECONDS = 24 * 3600
_BATCH_ROWS = 10_000
_ARROW_ROWS = 2**15
_MOST_ROWS_IN_A_STATEMENT = 20_000
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Workspace:
    """`columns` arguments map names to DuckDB types."""

    def __init__(self, duck: "duckdb.DuckDBPyConnection", folder: Path, *, small: bool = False) -> None:
        self.duck = duck
        self.folder = folder
        self.is_small = small
        self._serial = count()
        self._tables: list[Relation] = []

    def scratch(self, suffix: str = ".csv") -> Path:
        return self.folder / f"{next(self._serial)}{suffix}"

    def run(self, sql: str, *parameters: Any) -> None:
        self.duck.execute(sql, [_inbound(value) for value in parameters])

    def table(self, query: str, *parameters: Any) -> Relation:
        """The query's rows, worked out now. Their `rowid` counts from 0, in the query's order."""
        self.make(made := self._new_name(), query, *parameters)
        return made

    def for_rereading(self, rows: Relation) -> Relation:
        """A table if the work is small, where planning a subquery again costs more than copying its rows."""
        return self.table(f"FROM {rows}") if self.is_small else rows

    def from_rows(self, columns: Mapping[str, str], rows: Iterable[Sequence[Any]]) -> Relation:
        self.put(made := self._new_name(), columns, rows)
        return made

    def from_postgres(self, columns: Mapping[str, str], query: str, parameters: Any = None) -> Relation:
        self.pull(made := self._new_name(), columns, query, parameters)
        return made

    def from_arrow(self, rows: "pa.Table") -> Relation:
        """Read in place, and held until the workspace closes. It has no `rowid`."""
        self.duck.from_arrow(rows).create_view(made := Relation(f"arrow_{next(self._serial)}"))
        return made

    @contextmanager
    def forgetting(self) -> Iterator[None]:
        """The tables that the block makes are dropped when it has gone through, which frees their memory."""
        earlier = len(self._tables)
        yield
        self.drop(*self._tables[earlier:])
        del self._tables[earlier:]

    def make(self, table: str, query: str, *parameters: Any) -> None:
        self.run(f"CREATE OR REPLACE TABLE {table} AS {query}", *parameters)

    def view(self, name: str, query: str) -> None:
        self.run(f"CREATE OR REPLACE VIEW {name} AS {query}")

    def drop(self, *tables: str) -> None:
        if tables:
            self.run("; ".join(f"DROP TABLE IF EXISTS {table}" for table in tables))

    def tuples(self, query: str, *parameters: Any) -> list[tuple[Any, ...]]:
        self.run(query, *parameters)
        return self.duck.fetchall()

    def column(self, query: str, *parameters: Any) -> list[Any]:
        return [_outbound(row[0]) for row in self.tuples(query, *parameters)]

    def scalar(self, query: str, *parameters: Any) -> Any:
        return next(iter(self.column(query, *parameters)), None)

    def size(self, rows: str) -> int:
        return int(self.scalar(f"SELECT count(*) FROM {rows}"))

    def unless_empty(self, rows: Relation) -> Relation | None:
        """So that later steps can be left out: one that finds no rows still costs a millisecond or two."""
        return rows if self.tuples(f"SELECT 1 FROM {rows} LIMIT 1") else None

    def rows(self, query: str, *parameters: Any) -> Iterator[Any]:
        """Rows with their columns as attributes. Unless the work is small, they are fetched as they are read."""
        with nullcontext(self.duck) if self.is_small else self.duck.cursor() as cursor:
            cursor.execute(query, [_inbound(value) for value in parameters])
            names = [name for name, *_ in cursor.description]
            instants = [name for name, kind, *_ in cursor.description if str(kind) == "TIMESTAMP"]
            batches = [cursor.fetchall()] if self.is_small else iter(lambda: cursor.fetchmany(_BATCH_ROWS), [])
            for row in chain.from_iterable(batches):
                values = dict(zip(names, row, strict=True))
                for name in instants:
                    values[name] = _outbound(values[name])
                yield SimpleNamespace(**values)

    def put(self, table: str, columns: Mapping[str, str], rows: Iterable[Sequence[Any]]) -> None:
        """Make a table from Python's rows."""
        path = self.scratch()
        with path.open("w", newline="", encoding="utf-8") as file:
            cells = (
                [_WRITERS[type(value)](value) if type(value) in _WRITERS else value for value in row] for row in rows
            )
            csv.writer(file, lineterminator="\n").writerows(cells)
        self._read(table, columns, path)

    def pull(self, table: str, columns: Mapping[str, str], query: str, parameters: Any = None) -> None:
        """Make a table from a PostgreSQL query."""
        postgres.copy_out(query, parameters, path := self.scratch())
        self._read(table, columns, path)

    def push(self, table: str, query: str) -> None:
        """Add a query's rows to a PostgreSQL table, whose columns have the same names."""
        options = "FORMAT csv, HEADER true, USE_TMP_FILE false"
        postgres.copy_csv_in(table, lambda path: self.run(f"COPY ({query}) TO '{path}' ({options})"))

    def push_many(self, table: str, query: str, *, is_new: bool = False) -> None:
        """Like `push`: slower to start, and then twice as quick. The columns must have the table's types.

        The rows of a table that this transaction has just made are written so that no vacuum has to rewrite them.
        """
        postgres.copy_arrow_in(table, self.duck.sql(query).to_arrow_reader(_ARROW_ROWS), is_new=is_new)

    @contextmanager
    def in_postgres(self, rows: Relation, like: str) -> Iterator[str]:
        """SQL by which PostgreSQL reads these rows, typed as in its table `like`. Give it an alias, and no parameters.

        A few rows go into the statement itself: a temporary table for each live batch would bloat the catalogue.
        """
        first = self.tuples(f"SELECT COLUMNS(*)::VARCHAR FROM {rows} LIMIT {_MOST_ROWS_IN_A_STATEMENT + 1}")
        if len(first) > _MOST_ROWS_IN_A_STATEMENT:
            with self.pushed(name := f"pushed_{next(self._serial)}", like, f"FROM {rows}"):
                yield name
        else:
            yield postgres.as_subquery([name for name, *_ in self.duck.description], first, like)

    @contextmanager
    def pushed(self, name: str, like: str, query: str) -> Iterator[Any]:
        """A cursor that sees the query's rows as a temporary table, typed as in the table `like`."""
        names = postgres.listed(self.column(f"DESCRIBE {query}"))
        with connection.cursor() as cursor:
            cursor.execute(f"CREATE TEMPORARY TABLE {name} AS SELECT {names} FROM {like} WITH NO DATA")
            self.push(name, query)
            cursor.execute(f"ANALYZE {name}")
            yield cursor
            cursor.execute(f"DROP TABLE {name}")

    def _new_name(self) -> Relation:
        self._tables.append(Relation(f"table_{next(self._serial)}"))
        return self._tables[-1]

    def _read(self, table: str, columns: Mapping[str, str], path: Path) -> None:
        if path.stat().st_size:
            self.make(table, f"FROM {read_csv(path, columns)}")
        else:
            listed = ", ".join(f'"{name}" {kind}' for name, kind in columns.items())
            self.run(f"CREATE OR REPLACE TABLE {table} ({listed})")
        path.unlink()


@contextmanager
def workspace(*, small: bool = False) -> Iterator[Workspace]:
    """Say `small` where there are only some thousand rows."""
    import duckdb

    with scratch_folder() as folder, databases.borrowed(folder.parent) if small else databases.opened(folder) as duck:
        try:
            yield Workspace(duck, folder, small=small)
        except duckdb.InterruptException as error:
            raise KeyboardInterrupt from error
        except (duckdb.IOException, duckdb.OutOfMemoryException, OSError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_ROOM:
                raise
            raise OSError(f"The bulk work ran out of disk or memory, and stored nothing: {error}") from error


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """In the data folder, since the system's temporary one may be held in memory."""
    root = settings.HOME / "scratch"
    root.mkdir(parents=True, exist_ok=True)
    for leftover in root.iterdir():
        # What a killed process left behind.
        with suppress(FileNotFoundError):
            if leftover.stat().st_mtime < time.time() - _LEFTOVER_SECONDS:
                shutil.rmtree(leftover, ignore_errors=True)
    with tempfile.TemporaryDirectory(dir=root) as folder:
        yield Path(folder)


def literal(value: object) -> str:
    """A string literal, for the places where DuckDB takes no parameter."""
    return "'" + str(value).replace("'", "''") + "'"


def struct(columns: Mapping[str, str]) -> str:
    return "{" + ", ".join(f"{literal(name)}: {literal(kind)}" for name, kind in columns.items()) + "}"


def read_csv(path: Path, columns: Mapping[str, str], *, ragged: bool = False) -> str:
    """The table function that reads a file which this program wrote. Ragged rows may end early."""
    padding = ", null_padding = true, parallel = false" if ragged else ""
    # DuckDB allocates its whole buffer, which for a small file takes longer than reading it.
    buffer = min(max(path.stat().st_size * 2, 2**16), 2**23)
    return f"read_csv({literal(path)}, columns = {struct(columns)}, buffer_size = {buffer}, {_CSV}{padding})"


def read_parquet(*paths: Path) -> str:
    return f"read_parquet([{', '.join(map(literal, paths))}], hive_partitioning = false)"


def _inbound(value: Any) -> Any:
    if isinstance(value, datetime) and value.tzinfo:
        return value.astimezone(UTC).replace(tzinfo=None)
    return value


def _outbound(value: Any) -> Any:
    return value.replace(tzinfo=UTC) if type(value) is datetime else value


# How the CSV writer gets the values that it would write in a form that DuckDB does not read.
_WRITERS: dict[type, Callable[[Any], object]] = {
    Decimal: lambda value: format(value, "f"),
    timedelta: lambda value: f"{value // timedelta.resolution} microseconds",
    datetime: _inbound,
}
