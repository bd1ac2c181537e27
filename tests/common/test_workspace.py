"""Rows reach PostgreSQL whole and in order, or not at all."""

import json
from datetime import UTC
from decimal import Decimal

import duckdb
import pytest
from django.db import IntegrityError, connection, transaction
from hypothesis import example, given, settings
from hypothesis import strategies as st

from common.bulk import workspace as workspaces
from common.bulk.relation import Relation
from common.bulk.workspace import Workspace, workspace
from tests.helpers import examples

# Enough for DuckDB to write in several parts, from several threads.
ROWS = 400_000
PUSHES = [Workspace.push, Workspace.push_many]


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


@pytest.mark.parametrize("push", PUSHES)
@pytest.mark.parametrize("rows", [0, ROWS])
def test_every_row_arrives_in_order(space, rows, push):
    push(space, "numbers", f"FROM source WHERE number < {rows}")
    assert rows_in_place() == (rows, rows)


@pytest.mark.parametrize("push", PUSHES)
@pytest.mark.parametrize(
    ("number", "error"),
    [
        (f"if(number = {ROWS - 1}, error('Late'), number)", (duckdb.InvalidInputException, OSError)),
        ("number - 1", IntegrityError),
    ],
    ids=["DuckDB", "PostgreSQL"],
)
def test_a_failure_at_either_end_stores_nothing(space, number, error, push):
    with pytest.raises(error), transaction.atomic():
        push(space, "numbers", f"SELECT {number} AS number FROM source")
    assert rows_in_place() == (0, 0)


def decimals(digits, places):
    return st.integers(1 - 10**digits, 10**digits - 1).map(lambda whole: Decimal(f"{whole}E-{places}"))


TEXTS = st.text(st.characters(codec="utf-8", exclude_characters="\0"))
# PostgreSQL's type, DuckDB's, and the values.
TYPES = [
    ("boolean", "BOOLEAN", st.booleans()),
    ("integer", "INTEGER", st.integers(-(2**31), 2**31 - 1)),
    ("bigint", "BIGINT", st.integers(-(2**63), 2**63 - 1)),
    ("date", "DATE", st.dates()),
    ("timestamptz", "TIMESTAMP", st.datetimes(timezones=st.just(UTC))),
    ("numeric", "DECIMAL(18,9)", decimals(18, 9)),
    ("numeric", "DECIMAL(38,21)", decimals(38, 21)),
    ("varchar", "VARCHAR", TEXTS),
    ("jsonb", "JSON", TEXTS.map(lambda text: json.dumps({"leg": text}, ensure_ascii=False))),
]


@settings(max_examples=examples(40))
@given(st.lists(st.tuples(*(st.none() | values for *_, values in TYPES)), max_size=12))
def test_binary_rows_arrive_as_they_are(db, rows):
    with workspace(small=True) as space, connection.cursor() as cursor:
        for run, side in ((cursor.execute, 0), (space.run, 1)):
            run(f"CREATE TEMPORARY TABLE typed ({', '.join(f'c{n} {each[side]}' for n, each in enumerate(TYPES))})")
        for row in rows:
            texts = (format(value, "f") if isinstance(value, Decimal) else value for value in row)
            space.run(f"INSERT INTO typed VALUES ({', '.join('?' * len(row))})", *texts)
        space.push_many("typed", "FROM typed")
        cursor.execute("SELECT * FROM typed")
        arrived = cursor.fetchall()
        cursor.execute("DROP TABLE typed")
    assert [(*row[:-1], row[-1] and json.loads(row[-1])) for row in arrived] == [
        (*row[:-1], row[-1] and json.loads(row[-1])) for row in rows
    ]


def test_a_step_can_run_twice_without_losing_its_first_result(db):
    with workspace(small=True) as space:
        numbers = space.from_rows({"number": "BIGINT"}, [(1,), (2,), (3,)])
        stored = space.from_postgres({"number": "BIGINT"}, "SELECT generate_series(3, %s)", [4])
        first, second = (
            space.table(f"FROM {rows.where('number > 1').select('-number')}") for rows in (numbers, stored)
        )
        assert (space.column(f"FROM {first}"), space.column(f"FROM {second}")) == ([-2, -3], [-3, -4])


@pytest.mark.parametrize("most", [0, 100], ids=["by a table", "in the statement"])
@settings(max_examples=examples(15))
@given(st.lists(st.tuples(*(st.none() | values for *_, values in TYPES[:-1])), max_size=4))
@example([(*[None] * 7, text) for text in ("100%", "%s", "it's", "\\", '"', "", "null", "{a,b}")])
def test_postgres_reads_rows_as_they_are(db, monkeypatch, most, rows):
    monkeypatch.setattr(workspaces, "_MOST_ROWS_IN_A_STATEMENT", most)
    with workspace(small=True) as space, connection.cursor() as cursor:
        for run, side in ((cursor.execute, 0), (space.run, 1)):
            run(
                f"CREATE TEMPORARY TABLE typed ({', '.join(f'c{n} {each[side]}' for n, each in enumerate(TYPES[:-1]))})"
            )
        for row in rows:
            texts = (format(value, "f") if isinstance(value, Decimal) else value for value in row)
            space.run(f"INSERT INTO typed VALUES ({', '.join('?' * len(row))})", *texts)
        with space.in_postgres(Relation("typed"), "typed") as given:
            cursor.execute(f"SELECT * FROM {given} given")
            assert cursor.fetchall() == rows
        cursor.execute("DROP TABLE typed")


def test_small_workspaces_share_no_rows_side_by_side_or_one_after_another(db):
    for _ in range(2):
        with workspace(small=True) as one, workspace(small=True) as other:
            for number, space in enumerate((one, other)):
                space.run(f"CREATE TABLE own AS SELECT {number} AS number")
            assert [[row.number for row in space.rows("FROM own")] for space in (one, other)] == [[0], [1]]


def test_a_block_that_is_forgotten_leaves_the_earlier_tables(db):
    with workspace(small=True) as space:
        kept = space.table("SELECT 1")
        with space.forgetting():
            space.table("SELECT 2")
        assert space.column("SHOW TABLES") == [kept]
