"""From a table of text to typed rows, with every problem found before anything is stored."""

from collections.abc import Iterator, Mapping, Sequence

from common.bulk.relation import Relation
from common.bulk.workspace import Workspace, literal
from common.fields import CODE_LENGTH
from intake.batch import Batch
from intake.checking import clocks, codes, raw_rows, skipping, times_of_day, values
from intake.checking.columns import Code, Column, Id, Instant
from intake.checking.values import MISSING_VALUES as MISSING_VALUES
from intake.checking.values import MISSING_WORDS as MISSING_WORDS
from intake.checking.values import Reading, Readings

_ROUNDED_BY_EXCEL = r"\d([.,]\d+)?[Ee]\+\d+"
_EXCEL_ADVICE = "looks like an id that Excel has rounded; export it with the column formatted as text"


def stage(batch: Batch, columns: Sequence[Column]) -> Relation:
    """The typed rows, which also become `batch.staged`. Or raises with the problems."""
    given = [column for column in columns if batch.matching.gives(column.name)]
    named = [column for column in given if isinstance(column, Code)]
    raw = raw_rows.read(batch, given)
    skipping.begin(batch)
    if raw_rows.day_of_row(batch):
        times_of_day.complete(batch, raw)
    readings = values.read(batch, raw, given)
    if batch.skips_bad_rows:
        # A line of totals or a repeated header must not leave a participant or an instrument behind.
        _leave_out_unreadable(batch, raw, given, readings)
        readings |= {each.name: _still_used(batch.space, raw, each.name, readings[each.name]) for each in named}
    readings |= codes.identified(batch, raw.numbered(), named, readings)
    _leave_out_unreadable(batch, raw, given, readings)

    unzoned = _with_values(batch.space, raw, columns, given, readings)
    typed = clocks.in_utc(batch, raw, unzoned, [column for column in given if isinstance(column, Instant)])
    batch.space.drop(raw)
    skipping.leave_out(batch, typed, "row_number")
    # In a table, a column that the file lacks would take as much room as a filled one.
    absent = (f'{_default(column)}::{column.sql_type} AS "{column.name}"' for column in columns if column not in given)
    batch.take(typed.select(", ".join(["*", *absent])))
    return batch.staged


def _still_used(space: Workspace, raw: Relation, name: str, readings: Mapping[str, Reading]) -> dict[str, Reading]:
    return {text: readings[text] for text in space.column(f'SELECT DISTINCT "{name}" FROM {raw}') if text}


def _leave_out_unreadable(batch: Batch, raw: Relation, given: Sequence[Column], readings: Readings) -> None:
    """Or raise, unless bad rows are skipped."""

    def problems(name: str, cause: str, rows: str) -> str:
        return f'SELECT row_number, {literal(name)}, "{name}", {cause} FROM {rows}'

    rows, queries = raw.numbered(), []
    faults = [(column.name, *fault) for column in given for fault in _faults(column)]
    tests = ", ".join(f"bool_or({condition})" for _, condition, _ in faults)
    occurring = batch.space.tuples(f"SELECT {tests} FROM {raw}")[0] if faults else ()
    for (name, condition, cause), occurs in zip(faults, occurring, strict=True):
        if occurs:
            queries.append(problems(name, cause, rows.where(condition)))
    for column in given:
        if failed := list(_failed(column, readings.get(column.name, {}))):
            causes = batch.space.from_rows({"text": "VARCHAR", "cause": "VARCHAR"}, failed)
            queries.append(problems(column.name, "c.cause", f'{rows} JOIN {causes} c ON "{column.name}" = c.text'))
    batch.refuse_found(*queries)
    skipping.leave_out(batch, raw, "rowid + 1")


def _faults(column: Column) -> Iterator[tuple[str, str]]:
    """SQL for what can be wrong with a cell that has no reading: the condition, and the cause."""
    cell = f'"{column.name}"'
    if column.needs_value:
        yield f"{cell} IS NULL" + (f" AND {column.name}__at IS NULL" * isinstance(column, Instant)), "'is empty'"
    if isinstance(column, Id):
        causes = {
            f"strlen({cell}) > {CODE_LENGTH}": f"is longer than {CODE_LENGTH} characters",
            f"contains({cell}, chr(0))": "has a control character",
            f"contains({cell}, '+') AND regexp_full_match({cell}, '{_ROUNDED_BY_EXCEL}')": _EXCEL_ADVICE,
        }
        first = " ".join(f"WHEN {condition} THEN {literal(cause)}" for condition, cause in causes.items())
        yield " OR ".join(causes), f"CASE {first} END"


def _failed(column: Column, readings: Mapping[str, Reading]) -> Iterator[tuple[str, str]]:
    for text, reading in readings.items():
        if reading.cause or (reading.value is None and column.needs_value):
            yield text, reading.cause or "is empty"


def _with_values(
    space: Workspace, raw: Relation, columns: Sequence[Column], given: Sequence[Column], readings: Readings
) -> Relation:
    """The rows with each text's value in its place, and the ids of their codes. Instants stay as they were written."""
    selected, joins = ["row_number"], []
    for column in given:
        name, cell, lookup = column.name, f'raw."{column.name}"', f"{column.name}__texts"
        if isinstance(column, Instant):
            selected.append(f"{name}__at, {name}__written")
        elif isinstance(column, Id):
            selected.append(cell)
        else:
            value = f"try_cast({cell} AS {column.sql_type})"
            if readings[name] or isinstance(column, Code):
                types = {"text": "VARCHAR", "value": column.sql_type, "id": "BIGINT", "product_id": "BIGINT"}
                meanings = ((text, each.value, each.id, each.product_id) for text, each in readings[name].items())
                joins.append(f"LEFT JOIN {space.from_rows(types, meanings)} {lookup} ON {cell} = {lookup}.text")
                value = f"CASE WHEN {lookup}.text IS NULL THEN {value} ELSE {lookup}.value END"
            selected.append(f'coalesce({value}, {_default(column)}) AS "{name}"')
    selected += id_columns(columns, given)
    return Relation.of(f"SELECT {', '.join(selected)} FROM {raw.numbered()} raw {' '.join(joins)}")


def id_columns(columns: Sequence[Column], given: Sequence[Column]) -> list[str]:
    """Every row gets a `product_id`: its instrument's, else its product's, else none."""
    named = [column for column in columns if isinstance(column, Code)]
    ids = [
        f"{f'{column.name}__texts.id' if column in given else 'NULL::BIGINT'} AS {column.name}_id"
        for column in named
        if column.name != "product"
    ]
    sources = {"instrument": "instrument__texts.product_id", "product": "product__texts.id"}
    present = [source for name, source in sources.items() if any(code.name == name and code in given for code in named)]
    return [*ids, f"coalesce({', '.join([*present, 'NULL::BIGINT'])}) AS product_id"]


def _default(column: Column) -> str:
    return "NULL" if column.default is None else literal(column.default)
