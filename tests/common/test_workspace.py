"""Rows reach PostgreSQL whole and in order, or not at all."""

import duckdb
import pytest
from django.db import IntegrityError, connection, transaction

from common.workspace import workspace

# Enough for DuckDB to write in several parts, from several threads.
ROWS = 400_000


@pytest.fixture(params=[False, True], ids=["all threads", "one thread"])
def space(db, request):
    with connection.cursor() as cursor:
        cursor.execute("CREATE TEMPORARY TABLE numbers (place serial, number bigint CHECK (number >= 0))")
    with workspace(small=request.param) as opened:
        opened.make("source", f"SELECT range AS number FROM range({ROWS})")
        yield opened


def rows_in_place():
    with connection.cursor() as cursor:
        cursor.execute("SELECT count(*), count(*) FILTER (WHERE place = number + 1) FROM numbers")
        return cursor.fetchone()


@pytest.mark.parametrize("rows", [0, ROWS])
def test_every_row_arrives_in_order(space, rows):
    space.push("numbers", f"FROM source WHERE number < {rows}")
    assert rows_in_place() == (rows, rows)


@pytest.mark.parametrize(
    ("number", "error"),
    [
        (f"if(number = {ROWS - 1}, error('Late'), number)", duckdb.InvalidInputException),
        ("number - 1", IntegrityError),
    ],
    ids=["DuckDB", "PostgreSQL"],
)
def test_a_failure_at_either_end_stores_nothing(space, number, error):
    with pytest.raises(error), transaction.atomic():
        space.push("numbers", f"SELECT {number} AS number FROM source")
    assert rows_in_place() == (0, 0)
