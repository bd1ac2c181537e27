"""Files whose values have types: JSON, Parquet and Excel."""

import json
import shutil
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from typing import Any

from common import spelling
from common.bulk.workspace import Workspace, read_parquet
from common.documents.exports import EXCEL_DIGITS
from common.errors import Refusal
from intake.checking.problems import CORRECT_OR_SKIP, BadRows, Problem, bad_line
from intake.options import Options
from intake.reading import limits
from intake.reading.table import NumberedRow, Table, find_header, from_rows, header_score, is_data
from intake.reading.text import Text

_ONE_A_LINE = "Write one object on each line, or one array of objects."
# Numbers stay as they were written, so that no digit is lost to a float.
_JSON = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_NESTING = frozenset([dict, list])


def json_records(space: Workspace, text: Text, options: Options | None = None) -> Table:
    """JSON Lines, or one array of objects, in which a "line" is an object's place."""
    header: list[str] = []
    positions: dict[str, int] = {}
    broken: list[Problem] = []

    def rows() -> Iterator[NumberedRow]:
        for line, record in _objects(text, broken if options and options.skip_bad_rows else None):
            if not isinstance(record, dict):
                raise bad_line(line, "is not a JSON object")
            # A feed's records are flat, and have the same keys in the same order.
            if list(record) == header and _NESTING.isdisjoint(map(type, record.values())):
                yield line, list(record.values())
                continue
            flat = dict(_flattened(record))
            for name in [name for name in flat if name not in positions][: limits.COLUMNS + 1 - len(header)]:
                positions[name] = len(header)
                header.append(name)
            yield line, [flat.get(name) for name in header]

    above = 0 if text.can_be_cut and not _is_array(text) else None
    facts: dict[str, Any] = {"notes": text.notes, "lines_above_rows": above, "broken": broken}
    return from_rows(space, header, rows(), machine_written=True, **facts)


def first_keys(text: Text) -> list[str]:
    _, record = next(_objects(text, None), (0, None))
    return [name for name, _ in _flattened(record)] if isinstance(record, dict) else []


def _is_array(text: Text) -> bool:
    return text.head.lstrip().startswith("[")


def _objects(text: Text, broken: list[Problem] | None) -> Iterator[tuple[int, Any]]:
    """With `broken`, lines that are not JSON go there."""
    line = 0
    try:
        if _is_array(text):
            if text.path.stat().st_size > limits.JSON_ARRAY_BYTES:
                raise Refusal(f"A JSON array can be up to {limits.size(limits.JSON_ARRAY_BYTES)}. Use JSON Lines.")
            yield from enumerate(_JSON.decode("".join(text.blocks())), 1)
            return
        for line, content in enumerate(text.lines(), 1):
            try:
                if content.strip():
                    yield line, _JSON.decode(content)
            except json.JSONDecodeError as error:
                if broken is None:
                    raise
                broken.append(Problem(line, "", content.strip(), f"is not JSON ({error.msg})"))
    except json.JSONDecodeError as error:
        problem = Problem(line or error.lineno, "", "", f"is not JSON ({error.msg}, at character {error.colno})")
        # Where even the first line is none, it is not JSON Lines, and skipping would find nothing or fragments.
        raise BadRows([problem], CORRECT_OR_SKIP if line > 1 else _ONE_A_LINE) from error
    except RecursionError as error:
        raise bad_line(line, "is nested too deeply") from error


def _flattened(record: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """One level of nesting, as in Databento's `hd` and its first price level."""
    for name, value in record.items():
        if name == "levels" and isinstance(value, list) and value and isinstance(value[0], dict):
            yield from ((f"{inner}_00", cell) for inner, cell in value[0].items())
        elif isinstance(value, dict):
            yield from ((inner, cell) for inner, cell in value.items() if inner not in record)
        else:
            yield name, value


def parquet(space: Workspace, path: Path) -> Table:
    import duckdb

    # DuckDB would read wildcards in the sender's own file name.
    copy = space.scratch(".parquet")
    shutil.copyfile(path, copy)
    source = read_parquet(copy)
    try:
        described = space.tuples(f"DESCRIBE FROM {source}")
    except (duckdb.Error, UnicodeError) as error:
        raise Refusal("The Parquet file is damaged or cut short. Fetch or export it again.") from error
    cells = ", ".join(f"{_as_text(f'#{n + 1}', kind)} AS c{n}" for n, (_, kind, *_) in enumerate(described))
    return Table([name for name, *_ in described], f"(SELECT {cells} FROM {source})", machine_written=True)


def _as_text(column: str, kind: str) -> str:
    if kind == "TIMESTAMP WITH TIME ZONE":
        return f"{column}::VARCHAR || ':00'"
    if kind in ("DOUBLE", "FLOAT"):
        # As an Excel cell would be written: whole numbers plain, and those that lost digits marked.
        return (
            f"CASE WHEN isnan({column}) THEN NULL WHEN abs({column}) >= 1e{EXCEL_DIGITS} THEN printf('%E', {column}) "
            f"WHEN {column} = trunc({column}) THEN {column}::BIGINT::VARCHAR ELSE {column}::VARCHAR END"
        )
    return f"{column}::VARCHAR"


def excel(
    space: Workspace, path: Path, sheet_name: str, known_headers: Collection[str], options: Options | None = None
) -> Table:
    with _workbook(path) as book:
        rows = _rows(_pick_sheet(book, sheet_name, known_headers))
        top = list(islice(rows, limits.TITLE_LINES))
        if not any(map(any, top)):
            raise Refusal(f"The sheet is empty. Choose another with --sheet: {', '.join(book.sheetnames)}.", "sheet")
        position = find_header(top, known_headers)
        header = [name.strip() for name in top[position]]
        if options and options.header:
            position, header = position - is_data(header), options.header
        body = enumerate(chain(top[position + 1 :], rows), position + 2)
        filled = ((line, cells[: len(header)]) for line, cells in body if any(cells))
        return from_rows(space, header, filled, header_line=max(position + 1, 1), machine_written=True)


def excel_header(path: Path, known_headers: Collection[str]) -> list[str]:
    """That of the sheet which has the most names that are known."""
    with _workbook(path) as book:
        tops = (list(islice(_rows(sheet), limits.TITLE_LINES)) for sheet in book.worksheets)
        headers = [top[find_header(top, known_headers)] for top in tops if any(map(any, top))]
    return max(headers, key=lambda header: header_score(header, known_headers), default=[])


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            yield openpyxl.load_workbook(file, read_only=True, data_only=True)
        except Refusal:
            raise
        except Exception as error:
            # openpyxl lets through whatever its zip and XML readers raise.
            if isinstance(error, OSError) and error.errno not in (None, 22):
                raise
            raise Refusal(f"The Excel file is damaged ({error}). Save it again, as .xlsx or CSV.") from error


def _pick_sheet(book: Any, wanted: str, known_headers: Collection[str]) -> Any:
    sheets = [sheet for sheet in book.worksheets if not wanted or spelling.key(sheet.title) == spelling.key(wanted)]
    if len(sheets) > 1:
        scores = {
            sheet: max(
                (header_score(row, known_headers) for row in islice(_rows(sheet), limits.TITLE_LINES)), default=0
            )
            for sheet in sheets
        }
        sheets = [sheet for sheet, score in scores.items() if score >= 2] or sheets[:1]
    if len(sheets) != 1:
        raise Refusal(f"Choose a sheet with --sheet: {', '.join(book.sheetnames)}.", "sheet")
    return sheets[0]


def _rows(sheet: Any) -> Iterator[list[str]]:
    # Some programs write a wrong size into the sheet, which would cut rows off.
    sheet.reset_dimensions()
    return ([_cell_text(cell) for cell in row] for row in sheet.iter_rows())


def _cell_text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case bool():
            return str(value)
        case int() | float() if abs(value) >= 10**EXCEL_DIGITS:
            return f"{value:E}"
        case int() | float():
            shown = Decimal(f"{value:.{EXCEL_DIGITS}g}")
            is_percentage = "%" in cell.number_format and not any(text in cell.number_format for text in ('"%', "\\%"))
            return f"{shown * 100:f}%" if is_percentage else f"{shown:f}"
        case datetime() | time():
            return value.isoformat()
        case timedelta():
            return "24:00" if value == timedelta(days=1) else str(value)
        case _:
            return str(value)
