"""Tables on their way out, as CSV or Excel."""

import csv
import io
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import chain, islice
from typing import IO

from django.http import FileResponse, StreamingHttpResponse
from django.http.response import HttpResponseBase

from common.errors import Refusal
from rulebook.figures import plain

FORMATS = ("csv", "xlsx")
EXCEL_ROWS = 1_048_576
EXCEL_DIGITS = 15
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Sheet:
    name: str
    header: Sequence[str]
    rows: Iterable[Sequence[object]]


def csv_chunks(sheet: Sheet) -> Iterator[str]:
    rows = chain([sheet.header], sheet.rows)
    while batch := list(islice(rows, 1000)):
        buffer = io.StringIO()
        csv.writer(buffer, lineterminator="\n").writerows([_csv_cell(cell) for cell in row] for row in batch)
        yield buffer.getvalue()


def write_xlsx(sheet: Sheet, target: IO[bytes]) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(target, {"constant_memory": True}) as book:
        page = book.add_worksheet(sheet.name[:31])
        page.freeze_panes(1, 0)
        page.set_column(0, len(sheet.header) - 1, 20)
        for line, row in enumerate(chain([sheet.header], sheet.rows)):
            if line == EXCEL_ROWS:
                raise Refusal(f"Excel holds {EXCEL_ROWS:,} rows. Narrow the list, or export it as CSV.")
            for column, cell in enumerate(row):
                if _fits_excel_number(cell):
                    page.write_number(line, column, cell)
                elif cell is not None:
                    page.write_string(line, column, _text(cell))


def download(sheet: Sheet, file_format: str) -> HttpResponseBase:
    name = f"{sheet.name}.{file_format}"
    if file_format == "xlsx":
        target = tempfile.TemporaryFile()  # noqa: SIM115
        write_xlsx(sheet, target)
        target.seek(0)
        return FileResponse(target, as_attachment=True, filename=name)
    # Without the byte-order mark, Excel reads UTF-8 as a local code page.
    return StreamingHttpResponse(
        chain(["\ufeff"], csv_chunks(sheet)),
        content_type="text/csv; charset=utf-8",
        headers={"Content-Disposition": f'attachment; filename="{name}"'},
    )


def _fits_excel_number(cell: object) -> bool:
    if isinstance(cell, bool) or not isinstance(cell, int | Decimal):
        return False
    return len(Decimal(cell).normalize().as_tuple().digits) <= EXCEL_DIGITS


def _csv_cell(cell: object) -> str:
    text = _text(cell)
    is_number = isinstance(cell, int | Decimal)
    return f"'{text}" if not is_number and text.startswith(_FORMULA_STARTS) else text


def _text(cell: object) -> str:
    match cell:
        case None:
            return ""
        case bool():
            return "true" if cell else "false"
        case Decimal():
            return plain(cell)
        case datetime() | date():
            return cell.isoformat()
        case _:
            return str(cell)
