"""From a table of text to typed rows, with every problem found before anything is stored.

The file is read once. Times and ids are typed in SQL as they go by. Every other column has few
distinct texts, so each of those is read once, and joined back.
"""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, time
from decimal import Decimal
from typing import Any

from common import spelling
from common.bulk.workspace import literal
from common.fields import CODE_LENGTH
from common.spelling import DateOrder, DecimalMark
from intake.batch import Batch
from intake.checking import clocks, codes, raw_rows, skipping, times_of_day
from intake.checking.clocks import Written
from intake.checking.columns import Code, Column, Conventions, Day, Id, Instant, Number, Text

MISSING_WORDS = {"null", "nan", "n/a", "\\n"}
MISSING_VALUES = MISSING_WORDS | {"na", "none", "nat", "-"}

_NO_TIME_OF_DAY = "has no time of day; if another column has it, give --map date=THEIRS --map time=THEIRS"
_PLAIN_NUMBER = r"\d{1,9}(\.\d{1,9})?"
_LIKE_THOUSANDS = r"[1-9]\d{0,2}\.\d{3}"
_ROUNDED_BY_EXCEL = r"\d([.,]\d+)?[Ee]\+\d+"


def stage(batch: Batch, columns: Sequence[Column]) -> None:
    """Makes `rows`, or raises with the problems."""
    given = [column for column in columns if batch.matching.gives(column.name)]
    raw_rows.read(batch, given)
    skipping.begin(batch)
    if raw_rows.day_of_row(batch):
        times_of_day.complete(batch)
    for column in given:
        if isinstance(column, Instant):
            raw_rows.type_times_in_digits(batch, column.name)
    listed = [column for column in given if not isinstance(column, Id | Instant)]
    for column in listed:
        _list_distinct(batch, column)
    odd = {column.name: _odd_texts(batch, column) for column in given if not isinstance(column, Id)}
    if not raw_rows.day_of_row(batch):
        times_of_day.refuse_without_date(batch, odd.get("time", ()))
    conventions = _conventions(batch, given, odd)
    for column in given:
        if isinstance(column, Instant):
            _read_odd_instants(batch, column, odd[column.name], conventions[column.name])
        elif not isinstance(column, Id):
            _read_odd_values(batch, column, odd[column.name], conventions[column.name])
    named = [column for column in given if isinstance(column, Code)]
    if batch.skips_bad_rows:
        _skip_before_adding_codes(batch, given, named)
    codes.resolve(batch, named)
    _refuse_unreadable(batch, given)
    skipping.leave_out(batch, "raw", "rowid + 1")
    _assemble(batch, columns, given)
    skipping.leave_out(batch, "typed", "row_number")


def _list_distinct(batch: Batch, column: Column) -> None:
    """Makes the column's lookup table. A positive number in plain digits is read here and now."""
    value = f"NULL::{column.sql_type}"
    if isinstance(column, Number) and column.maximum is None and column.name not in batch.matching.factors:
        pattern = r"\d{1,9}" if column.whole else _PLAIN_NUMBER
        plain = f"regexp_full_match(text, '{pattern}') AND NOT regexp_full_match(text, '{_LIKE_THOUSANDS}')"
        value = f"nullif(CASE WHEN {plain} THEN text::{column.sql_type} END, 0)"
    batch.space.make(
        f"{column.name}__texts",
        f"""SELECT text, {value} AS value, NULL::VARCHAR AS cause
            FROM (SELECT DISTINCT "{column.name}" AS text FROM raw) WHERE text IS NOT NULL""",
    )


def _odd_texts(batch: Batch, column: Column) -> list[str]:
    if isinstance(column, Instant):
        return batch.space.column(f'SELECT DISTINCT "{column.name}" FROM raw WHERE "{column.name}" IS NOT NULL')
    return batch.space.column(f"SELECT text FROM {column.name}__texts WHERE value IS NULL")


def _conventions(batch: Batch, given: Sequence[Column], odd: dict[str, list[str]]) -> dict[str, Conventions]:
    """What the sender said, else what the column proves, else what the rest of the file proves."""
    marks: dict[str, set[DecimalMark]] = {}
    orders: dict[str, set[DateOrder]] = {}
    for column in given:
        name = column.name
        if name in batch.matching.constants:
            continue
        if isinstance(column, Number):
            marks[name] = spelling.decimal_marks(odd[name])
            if batch.space.size(f"{name}__texts WHERE value IS NOT NULL AND contains(text, '.')"):
                marks[name].add(DecimalMark.POINT)
        elif isinstance(column, Instant | Day):
            orders[name] = spelling.date_orders(odd[name])
    batch.decimal_marks.update(*marks.values())
    batch.date_orders.update(*orders.values())

    def proven(in_column: set[Any] | None, in_file: set[Any]) -> Any:
        found = in_column or in_file
        return next(iter(found)) if len(found) == 1 else None

    options, table = batch.options, batch.table
    for flag, stated, shown in (
        ("--decimal", options.decimal, batch.decimal_marks),
        ("--date-order", options.date_order, batch.date_orders),
    ):
        if stated and (others := set(map(str, shown)) - {stated}):
            table.notes.append(
                f"Warning: {flag} {stated} was given, but some values can only be read as {others.pop()}. If the whole "
                "file is written so, others have been misread: withdraw this load, and leave the option out."
            )
    by_machine = DecimalMark.POINT if table.machine_written else None
    return {
        name: Conventions(
            DecimalMark(options.decimal)
            if options.decimal
            else proven(marks.get(name), batch.decimal_marks) or by_machine,
            DateOrder(options.date_order) if options.date_order else proven(orders.get(name), batch.date_orders),
            table.comma_separated,
            batch.matching.factors.get(name, Decimal(1)),
        )
        for name in (column.name for column in given)
    }


def _is_missing(text: str, column: Column) -> bool:
    word = text.strip().lower()
    if isinstance(column, Text):
        return not word or (isinstance(column, Code) and word in MISSING_WORDS)
    return not word or word in MISSING_VALUES


def _read_odd_values(batch: Batch, column: Column, texts: list[str], conventions: Conventions) -> None:
    def readings() -> Iterator[tuple[str, Any, str | None]]:
        for text in texts:
            try:
                yield (text, None if _is_missing(text, column) else column.read(text.strip(), conventions), None)
            except spelling.Unreadable as error:
                yield text, None, error.explained

    if texts:
        batch.space.put("read", {"text": "VARCHAR", "value": column.sql_type, "cause": "VARCHAR"}, readings())
        table = f"{column.name}__texts"
        batch.space.make(table, f"FROM {table} WHERE value IS NOT NULL UNION ALL FROM read")


def _read_odd_instants(batch: Batch, column: Instant, texts: list[str], conventions: Conventions) -> None:
    def reading(text: str) -> tuple[datetime | None, int | None]:
        if _is_missing(text, column):
            return None, None
        found = spelling.moment(text, conventions.date_order)
        if isinstance(found, datetime):
            written = Written.WITH_OFFSET if found.tzinfo else Written.ON_LOCAL_CLOCK
            return found, written.value
        if not column.or_date:
            raise spelling.Unreadable(_NO_TIME_OF_DAY if column.name == "time" else "has no time of day")
        return datetime.combine(found, time.min, UTC), Written.AS_DATE.value

    def readings() -> Iterator[tuple[Any, ...]]:
        for text in texts:
            try:
                yield text, *reading(text), None
            except spelling.Unreadable as error:
                undated = column.name == "time" and not raw_rows.day_of_row(batch) and times_of_day.lacks_a_date(text)
                yield text, None, None, undated or error.explained

    name = column.name
    columns = {"text": "VARCHAR", "value": "TIMESTAMP", "written": "TINYINT", "cause": "VARCHAR"}
    batch.space.put(f"{name}__texts", columns, readings())
    if texts:
        batch.space.run(
            f'UPDATE raw SET {name}__at = value, {name}__written = written FROM {name}__texts WHERE "{name}" = text'
        )


def _skip_before_adding_codes(batch: Batch, given: Sequence[Column], named: Sequence[Code]) -> None:
    """A line of totals or a repeated header must not leave a participant or an instrument behind."""
    _refuse_unreadable(batch, given)
    skipping.leave_out(batch, "raw", "rowid + 1")
    for name in (column.name for column in named):
        batch.space.make(f"{name}__texts", f'FROM {name}__texts SEMI JOIN raw ON "{name}" = text')


def _refuse_unreadable(batch: Batch, given: Sequence[Column]) -> None:
    queries = []
    for column in given:
        name, found = column.name, f'SELECT row_number, {literal(column.name)}, "{column.name}"'
        if isinstance(column, Id):
            queries.append(
                f"""{found}, CASE
                        WHEN "{name}" IS NULL THEN 'is empty'
                        WHEN strlen("{name}") > {CODE_LENGTH} THEN 'is longer than {CODE_LENGTH} characters'
                        WHEN contains("{name}", chr(0)) THEN 'has a control character'
                        ELSE 'looks like an id that Excel has rounded; export it with the column formatted as text'
                    END
                    FROM numbered_raw
                    WHERE "{name}" IS NULL AND {column.needs_value} OR strlen("{name}") > {CODE_LENGTH}
                       OR contains("{name}", chr(0))
                       OR contains("{name}", '+') AND regexp_full_match("{name}", '{_ROUNDED_BY_EXCEL}')"""
            )
            continue
        failed = f"cause IS NOT NULL OR value IS NULL AND {column.needs_value}"
        if batch.space.size(f"{name}__texts WHERE {failed}"):
            joined = f'numbered_raw JOIN {name}__texts ON "{name}" = text'
            queries.append(f"{found}, coalesce(cause, 'is empty') FROM {joined} WHERE {failed}")
        if column.needs_value:
            untyped = f"AND {name}__at IS NULL" if isinstance(column, Instant) else ""
            queries.append(f"""{found}, 'is empty' FROM numbered_raw WHERE "{name}" IS NULL {untyped}""")
    batch.refuse_found(*queries)


def _assemble(batch: Batch, columns: Sequence[Column], given: Sequence[Column]) -> None:
    values, joins = ["row_number"], []
    for column in given:
        name = column.name
        if isinstance(column, Instant):
            values.append(f"{name}__at, {name}__written")
        elif isinstance(column, Id):
            values.append(f'raw."{name}"')
        else:
            values.append(f'coalesce({name}__texts.value, {_default(column)}) AS "{name}"')
            joins.append(f'LEFT JOIN {name}__texts ON raw."{name}" = {name}__texts.text')
    values += codes.id_columns(columns, given)
    batch.space.view("unzoned", f"SELECT {', '.join(values)} FROM numbered_raw raw {' '.join(joins)}")
    clocks.make_typed(batch, [column for column in given if isinstance(column, Instant)])
    batch.space.drop("raw")
    # In a table, a column that the file lacks would take as much room as a filled one.
    absent = (f'{_default(column)}::{column.sql_type} AS "{column.name}"' for column in columns if column not in given)
    batch.space.view("rows", f"SELECT {', '.join(['*', *absent])} FROM typed")


def _default(column: Column) -> str:
    return "NULL" if column.default is None else literal(column.default)
