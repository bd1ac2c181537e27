"""The short ways for a live batch, against writing each record by itself and reading the file."""

import json
from decimal import Decimal

from hypothesis import example, given
from hypothesis import strategies as st

from common.bulk.workspace import workspace
from intake.reading import json_lines, structured
from intake.reading.text import Text

TEXTS = st.text(st.sampled_from('a1 ,"{}\\\nä😀'), max_size=6) | st.just("}, {")
PLAIN = TEXTS | st.integers() | st.none()
ANY = PLAIN | st.booleans() | st.just(Decimal("1.50")) | st.lists(st.dictionaries(TEXTS, PLAIN, max_size=1), max_size=2)
ALIKE = st.lists(st.fixed_dictionaries({"a": PLAIN, "b": TEXTS}), min_size=1, max_size=4)
MIXED = st.lists(st.dictionaries(st.sampled_from("abc"), ANY, min_size=1), min_size=1, max_size=4)


@given(ALIKE | MIXED | st.lists(ANY, max_size=3))
@example([1, {"a": "}, {"}])
def test_the_text_is_that_of_the_first_release(records):
    assert json_lines.written(records) == "".join(json.dumps(each, default=str) + "\n" for each in records)


def contents(space, table):
    return table.header, list(table.lines()), space.tuples(f"FROM {table.relation}"), table.machine_written


@given(ALIKE, MIXED)
@example([{"a": 1, "b": "x"}, {"b": "y", "a": 2}], [{"a": 1}, {"b": 2}])
def test_the_table_is_that_of_the_file(alike, mixed):
    with workspace(small=True) as space:
        assert json_lines.as_table(space, alike)
        for records in (alike, mixed):
            if table := json_lines.as_table(space, records):
                (path := space.scratch()).write_text(json_lines.written(records))
                assert contents(space, table) == contents(space, structured.json_records(space, Text.of(path, "")))


def test_a_huge_cell_is_left_to_the_reader_that_names_its_line():
    with workspace(small=True) as space:
        assert json_lines.as_table(space, [{"a": "x"}, {"a": "x" * 2**20}]) is None
