"""Opening DuckDB. Starting it takes as long as a live batch's own work, so small work borrows one that is running."""

import os
import secrets
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

MEMORY_LIMIT = "1GB"
# Handing work out, allocating full blocks and refining plans would each cost more than the work itself.
_FOR_SMALL_WORK = {
    "threads": 1,
    "default_block_size": 2**14,
    "disabled_optimizers": "compressed_materialization,statistics_propagation",
    "enable_external_file_cache": False,
}
# By process and scratch folder.
_idle: "defaultdict[tuple[int, Path], list[DuckDBPyConnection]]" = defaultdict(list)


def opened(spill_folder: Path, **settings: Any) -> "DuckDBPyConnection":
    import duckdb

    config: dict[str, Any] = {
        "memory_limit": MEMORY_LIMIT,
        "temp_directory": str(spill_folder),
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
    }
    duck = duckdb.connect(config=config | settings)
    duck.execute("SET GLOBAL TimeZone = 'UTC'; SET enable_progress_bar = false")
    return duck


@contextmanager
def borrowed(scratch_root: Path) -> Iterator["DuckDBPyConnection"]:
    """A connection to an empty catalogue, in a database that nobody else uses meanwhile."""
    idle = _idle[os.getpid(), scratch_root]
    try:
        database = idle.pop()
    except IndexError:
        database = opened(scratch_root / f"spill-{secrets.token_hex(8)}", **_FOR_SMALL_WORK)
    try:
        with database.cursor() as duck:
            duck.execute("ATTACH ':memory:' AS borrowed; USE borrowed; SET enable_progress_bar = false")
            yield duck
        database.execute("DETACH borrowed")
    except BaseException:
        database.close()
        raise
    idle.append(database)
