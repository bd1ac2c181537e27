"""Reading the texts of a file's columns, each distinct one once.

Ids, the usual times, and positive numbers in plain digits are typed in SQL. Only the other texts pass through here.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, time
from decimal import Decimal
from typing import Any, NamedTuple

from common import spelling
from common.bulk.relation import Relation
from common.spelling import DateOrder, DecimalMark
from intake.batch import Batch
from intake.checking import raw_rows, times_of_day
from intake.checking.clocks import Written
from intake.checking.columns import Code, Column, Conventions, Day, Id, Instant, Number, Text

MISSING_WORDS = {"null", "nan", "n/a", "\\n"}
MISSING_VALUES = MISSING_WORDS | {"na", "none", "nat", "-"}

_NO_TIME_OF_DAY = "has no time of day; if another column has it, give --map date=THEIRS --map time=THEIRS"
_PLAIN_NUMBER = r"\d{1,9}(\.\d{1,9})?"
_ZERO_OR_LIKE_THOUSANDS = r"[0.]+|[1-9]\d{0,2}\.\d{3}"


class Reading(NamedTuple):
    """What a text means. One with neither a value nor a cause counts as empty. Codes also get their ids."""

    value: Any = None
    cause: str | None = None
    id: int | None = None
    product_id: int | None = None


# By our column's name, and then by text.
Readings = dict[str, dict[str, Reading]]


class _Odd(NamedTuple):
    """The texts that SQL cannot type."""

    texts: list[str]
    others_have_a_point: bool = False


def read(batch: Batch, raw: Relation, given: Sequence[Column]) -> Readings:
    """Times are typed in the table itself, so their readings are only of the texts that gave none."""
    columns = [column for column in given if not isinstance(column, Id)]
    odd = {column.name: _odd_texts(batch, raw, column) for column in columns}
    if "time" in odd and not raw_rows.day_of_row(batch):
        times_of_day.refuse_without_date(batch, odd["time"].texts)
    conventions = _conventions(batch, columns, odd)
    readings = {}
    for column in columns:
        texts, written_as = odd[column.name].texts, conventions[column.name]
        if isinstance(column, Instant):
            readings[column.name] = _type_instants(batch, raw, column, texts, written_as) if texts else {}
        else:
            readings[column.name] = {text: _reading(column, text, written_as) for text in texts}
    return readings


def _odd_texts(batch: Batch, raw: Relation, column: Column) -> _Odd:
    if isinstance(column, Instant):
        return _Odd(raw_rows.type_times_in_digits(batch, raw, column.name))
    texts = f'SELECT DISTINCT "{column.name}" AS text FROM {raw} WHERE text IS NOT NULL'
    if not isinstance(column, Number) or column.maximum is not None or column.name in batch.matching.factors:
        return _Odd([text for (text,) in batch.space.tuples(texts)])
    pattern = r"\d{1,9}" if column.whole else _PLAIN_NUMBER
    is_plain = f"regexp_full_match(text, '{pattern}') AND NOT regexp_full_match(text, '{_ZERO_OR_LIKE_THOUSANDS}')"
    [(odd, has_point)] = batch.space.tuples(
        f"""SELECT list(text) FILTER (NOT is_plain), bool_or(is_plain AND contains(text, '.'))
            FROM (SELECT text, {is_plain} AS is_plain FROM ({texts}))"""
    )
    return _Odd(odd or [], bool(has_point))


def _conventions(batch: Batch, given: Sequence[Column], odd: Mapping[str, _Odd]) -> dict[str, Conventions]:
    """What the sender said, else what the column proves, else what the rest of the file proves."""
    marks: dict[str, set[DecimalMark]] = {}
    orders: dict[str, set[DateOrder]] = {}
    for column in given:
        name = column.name
        if name in batch.matching.constants:
            continue
        if isinstance(column, Number):
            marks[name] = spelling.decimal_marks(odd[name].texts)
            if odd[name].others_have_a_point:
                marks[name].add(DecimalMark.POINT)
        elif isinstance(column, Instant | Day):
            orders[name] = spelling.date_orders(odd[name].texts)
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


def _reading(column: Column, text: str, conventions: Conventions) -> Reading:
    try:
        return Reading(None if _is_missing(text, column) else column.read(text.strip(), conventions))
    except spelling.Unreadable as error:
        return Reading(cause=error.explained)


def _type_instants(
    batch: Batch, raw: Relation, column: Instant, texts: list[str], conventions: Conventions
) -> dict[str, Reading]:
    """Returns the texts that give no instant."""
    name, left = column.name, {}

    def instants() -> Iterator[tuple[str, datetime, int]]:
        for text in texts:
            try:
                if _is_missing(text, column):
                    left[text] = Reading()
                else:
                    yield text, *_instant(column, text, conventions)
            except spelling.Unreadable as error:
                undated = name == "time" and not raw_rows.day_of_row(batch) and times_of_day.lacks_a_date(text)
                left[text] = Reading(cause=undated or error.explained)

    typed = batch.space.from_rows({"text": "VARCHAR", "value": "TIMESTAMP", "written": "TINYINT"}, instants())
    batch.space.run(
        f'UPDATE {raw} r SET {name}__at = t.value, {name}__written = t.written FROM {typed} t WHERE r."{name}" = t.text'
    )
    return left


def _instant(column: Instant, text: str, conventions: Conventions) -> tuple[datetime, int]:
    found = spelling.moment(text, conventions.date_order)
    if isinstance(found, datetime):
        return found, (Written.WITH_OFFSET if found.tzinfo else Written.ON_LOCAL_CLOCK).value
    if not column.or_date:
        raise spelling.Unreadable(_NO_TIME_OF_DAY if column.name == "time" else "has no time of day")
    return datetime.combine(found, time.min, UTC), Written.AS_DATE.value
