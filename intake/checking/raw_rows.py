"""The one pass over a file."""

from collections import Counter
from collections.abc import Sequence

from common.bulk.relation import Relation
from common.bulk.workspace import literal
from common.errors import Refusal
from intake.batch import Batch
from intake.checking import contracts, mixed_rows, times_of_day
from intake.checking.clocks import Written
from intake.checking.columns import Column, Id, Instant
from intake.reading import selection

_ISO = r"(19[7-9]|2[01]\d)\d-\d\d-\d\d[T ]([01]\d|2[0-3]):\d\d:\d\d(\.\d{1,9})?(Z|[+-][01]\d:[0-5]\d)?"
# Seconds since 1970, or thousandths of them and so on, from 2001 to 2033.
_EPOCH = r"1\d{9}(\d{3}){0,3}(\.\d{1,20})?"
_COMPACT = r"(20\d\d)(\d\d)(\d\d)([01]\d|2[0-3])([0-5]\d)([0-5]\d)((?:\d{3}){0,3})"


def read(batch: Batch, given: Sequence[Column]) -> Relation:
    """A table of the chosen rows, as text under our column names. A row's number is its `rowid` + 1.

    A time that is typed has moved to `<name>__at`, beside `<name>__written`. Those in ISO 8601 are typed here.
    """
    import duckdb

    header, wanted = batch.table.header, selection.wanted_values(batch.table, batch.options)
    texts = ", ".join(f'{_text(batch, column)} AS "{column.name}"' for column in given)
    typed = ", ".join(map(_typed, given))
    filled = " OR ".join(f"c{position} <> ''" for position in range(len(header)))
    beside = {"blank": f"({filled}) IS NOT TRUE", **_time_of_day_in_digits(batch)}
    terms = {at: f"term_{at}" for at in contracts.ignored_terms(batch, wanted)}
    beside |= {name: f"c{at}" for at, name in terms.items()}
    if wanted:
        beside["unselected"] = selection.reason_to_pass_over(header, wanted)
    while True:
        try:
            telling = mixed_rows.telling_columns(batch, wanted)
            further = beside | {f"row_kind_{at}": f"c{at}" for at in telling}
            source = f"SELECT {texts}, {', '.join(f'{sql} AS {name}' for name, sql in further.items())}"
            raw = batch.space.table(f"SELECT {typed}, {', '.join(further)} FROM ({source} FROM {batch.table.relation})")
            break
        except (duckdb.OutOfMemoryException, duckdb.InterruptException):
            raise
        except (duckdb.Error, UnicodeError) as error:
            if batch.table.fallback is None:
                raise Refusal(f"The file cannot be read ({str(error).splitlines()[0]}). Export it again.") from error
            batch.table = batch.table.fallback()
    # Deleting keeps the other rows' ids, which is how a problem finds its line.
    batch.space.run(f"DELETE FROM {raw} WHERE blank")
    batch.count = batch.rows_read = batch.space.size(raw)
    if wanted:
        batch.unselected.update(_counts(batch, raw, "unselected", "unselected IS NOT NULL"))
        batch.space.run(f"DELETE FROM {raw} WHERE unselected IS NOT NULL")
        batch.count = batch.space.size(raw)
    for at in telling:
        counts = _counts(batch, raw, f"trim(coalesce(row_kind_{at}, ''))")
        if len(counts) <= mixed_rows.MOST_VALUES:
            batch.row_kinds[header[at]] = counts
            # Before the rows of another kind are reported as bad ones.
            mixed_rows.ask_if_mixed(batch.load.kind, header[at], counts)
    contracts.ask_if_merged(batch, raw, terms)
    return raw


def type_times_in_digits(batch: Batch, raw: Relation, name: str) -> list[str]:
    """Epoch times and YYYYMMDDHHMMSS, which are as usual as they are slow to read one by one.

    Returns the column's texts that are still not typed.
    """
    text = f'"{name}"'
    if not batch.space.tuples(f"SELECT 1 FROM {raw} WHERE {text} IS NOT NULL LIMIT 1"):
        return []
    epoch = f"make_timestamp(rpad(replace({text}, '.', ''), 16, '0')::BIGINT)"
    compact = rf"try_cast(regexp_replace({text}, '^{_COMPACT}$', '\1-\2-\3 \4:\5:\6.\70') AS TIMESTAMP)"
    for pattern, at, written in ((_EPOCH, epoch, Written.WITH_OFFSET), (_COMPACT, compact, Written.ON_LOCAL_CLOCK)):
        typed = f"CASE WHEN regexp_full_match({text}, '{pattern}') THEN {at} END"
        values = f"{name}__at = {typed}, {name}__written = {written}, {text} = NULL"
        batch.space.run(f"UPDATE {raw} SET {values} WHERE ({typed}) IS NOT NULL")
    return batch.space.column(f"SELECT DISTINCT {text} FROM {raw} WHERE {text} IS NOT NULL")


def _counts(batch: Batch, raw: Relation, value: str, condition: str = "true") -> Counter[str]:
    """The commonest values. Those beyond the first thousand count as one."""
    ranked = f"""SELECT {value} AS text, count(*) AS size, row_number() OVER (ORDER BY size DESC, min(rowid)) AS place
                 FROM {raw} WHERE {condition} GROUP BY text"""
    named = (
        f"SELECT if(place <= 1000, text, 'further values'), sum(size) FROM ({ranked}) GROUP BY 1 ORDER BY min(place)"
    )
    return Counter(dict(batch.space.tuples(named)))


def day_of_row(batch: Batch) -> str:
    """SQL for the date that stands beside a row's time, if any does."""
    matching = batch.matching
    if "time" not in matching.positions or (matching.date_position is None and not matching.date):
        return ""
    day = literal(matching.date) if matching.date else f"coalesce(trim(c{matching.date_position}), '')"
    # As ISO 8601 has it, so that the usual dates need not pass through Python.
    day = rf"regexp_replace({day}, '^((?:19|20)\d\d)(\d\d)(\d\d)$', '\1-\2-\3')"
    return rf"regexp_replace({day}, '[T ]00:00:00(\.0+)?$', '')"


def _time_of_day_in_digits(batch: Batch) -> dict[str, str]:
    if not (day := day_of_row(batch)):
        return {}
    cell = f"trim(c{batch.matching.positions['time']})"
    is_digits = f"regexp_full_match({cell}, '{times_of_day.DIGITS}')"
    return {
        "time__digits": f"CASE WHEN {is_digits} THEN replace({cell}, ',', '.') END",
        "time__day": f"CASE WHEN {is_digits} THEN {day} END",
    }


def _text(batch: Batch, column: Column) -> str:
    matching = batch.matching
    if column.name in matching.constants:
        return f"nullif({literal(matching.constants[column.name])}, '')"
    cell, *more = (f"c{at}" for at in matching.parts_of(column.name))
    if more:
        parts = ", ".join(f"nullif(trim({each}), '')" for each in (cell, *more))
        cell = f"nullif(concat_ws('-', {parts}), '')"
    cell = selection.translated(cell, matching.translations.get(column.name, {}))
    if column.name == "time" and (day := day_of_row(batch)):
        return rf"""CASE WHEN regexp_matches({cell}, '^\s*\d\d?:') THEN concat({day}, ' ', trim({cell}))
                         WHEN NOT regexp_full_match(trim({cell}), '{times_of_day.DIGITS}') THEN {cell} END"""
    if isinstance(column, Id):
        # `trim` is slow, and seldom needed.
        padded = f"{cell} < '!' OR {cell} LIKE '% ' OR ends_with({cell}, '\t') OR contains({cell}, '\xa0')"
        return f"CASE WHEN {padded} THEN nullif(trim({cell}, ' \t\xa0'), '') ELSE {cell} END"
    # Parquet tells an empty text from none.
    return f"nullif({cell}, '')"


def _typed(column: Column) -> str:
    name = column.name
    if not isinstance(column, Instant):
        return f'"{name}"'
    return f"""
        CASE WHEN regexp_full_match("{name}", '{_ISO}')
            THEN make_timestamp(epoch_us(try_cast("{name}" AS TIMESTAMPTZ))) END AS {name}__at,
        CASE WHEN "{name}" LIKE '%Z' OR "{name}" LIKE '%+__:__' OR "{name}" LIKE '%-__:__'
            THEN {Written.WITH_OFFSET} ELSE {Written.ON_LOCAL_CLOCK} END::TINYINT AS {name}__written,
        CASE WHEN {name}__at IS NULL THEN "{name}" END AS "{name}"
    """
