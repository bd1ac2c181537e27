"""CSV and its relatives. DuckDB reads a large clean file itself; Python's reader takes all others."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from common.bulk.workspace import Workspace, literal, struct
from common.errors import Refusal
from intake.checking.problems import CORRECT_OR_SKIP, BadRows, Problem, bad_line
from intake.options import Options
from intake.reading import limits
from intake.reading.table import EMPTY, NumberedRow, Table, find_header, from_rows, header_score, text_columns
from intake.reading.text import Text

DELIMITERS = ",;\t|"
FAST_PATH_FROM_BYTES = 2**18
MOST_RAGGED_LINES = 100_000
_QUOTE_THE_FIELDS = "Export it again with a name for every column, and quotes around fields that hold the delimiter."

csv.field_size_limit(limits.LINE_CHARACTERS)


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    header: list[str]
    header_line: int


def read(space: Workspace, text: Text, known_headers: Collection[str], options: Options | None = None) -> Table:
    options = options or Options()
    if not text.head.strip():
        raise Refusal(EMPTY)
    layout = _named_by_sender(text.head, options.header) if options.header else _layout(text.head, known_headers)
    facts: dict[str, Any] = {"header_line": max(layout.header_line, 1), "comma_separated": layout.delimiter == ","}
    facts["lines_above_rows"] = layout.header_line if text.can_be_cut else None

    def with_care() -> Table:
        broken: list[Problem] = []
        rows = _checked(_body(text, layout), layout, broken, skip=options.skip_bad_rows)
        table = from_rows(space, layout.header, rows, broken=broken, **facts)
        table.notes += text.notes
        return table

    large = text.path.stat().st_size >= FAST_PATH_FROM_BYTES
    # Quotes after a space, and Excel's ="…" wrapper, are more than DuckDB undoes.
    odd = re.search(r'[ =]"', text.head) or re.search(r"[*?\[]", str(text.path))
    # With mixed line ends, DuckDB can take the whole file for its header.
    mixed = len(set(re.findall(r"\r\n|\n|\r(?=[^\n])", text.head))) > 1
    if not (large and text.is_plain_utf8 and len(layout.header) > 1) or odd or mixed:
        return with_care()
    relation = (
        f"read_csv({literal(text.path)}, columns = {struct(text_columns(len(layout.header)))}, auto_detect = false, "
        f"header = false, skip = {layout.header_line}, delim = {literal(layout.delimiter)}, quote = '\"', "
        f"escape = '\"', compression = 'none', hive_partitioning = false, max_line_size = {limits.LINE_CHARACTERS})"
    )
    return Table(
        layout.header, relation, lambda: (line for line, _ in _body(text, layout)), fallback=with_care, **facts
    )


def header_of(text: Text, known_headers: Collection[str]) -> list[str]:
    return _layout(text.head, known_headers).header


def _layout(head: str, known_headers: Collection[str]) -> _Layout:
    lines = list(islice(io.StringIO(head.replace("\0", " "), newline=""), limits.TITLE_LINES))
    if not "".join(lines).strip():
        raise Refusal(EMPTY)
    declared = re.fullmatch(r'"?sep=([^\r\n"])"?[,;\t]*\s*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = "\n"
    layouts = []
    for delimiter in declared[1] if declared else DELIMITERS:
        rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in lines]
        position = find_header(rows, known_headers)
        layouts.append(_Layout(delimiter, [name.strip() for name in rows[position]], position + 1))
    return max(layouts, key=lambda layout: (header_score(layout.header, known_headers), len(layout.header)))


def _named_by_sender(head: str, names: list[str]) -> _Layout:
    """The rows begin at the first line of values that is as wide as the names. Lines above it are titles."""
    lines = list(islice(io.StringIO(head.replace("\0", " "), newline=""), limits.TITLE_LINES))
    rows = [
        (position, delimiter, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
        for position, line in enumerate(lines)
        for delimiter in DELIMITERS
    ]
    for position, delimiter, cells in rows:
        # Only a line with no number in it is taken for a header of the file's own, so that no row is lost.
        if len(cells) >= len(names) and not any(cells[len(names) :]) and re.search(r"(?<![^\W\d])\d", "|".join(cells)):
            return _Layout(delimiter, names, position)
    widest = max(len(cells) for *_, cells in rows)
    raise Refusal(f"--header names {len(names)} columns, and the file has {widest}. Name each, in order.", "header")


def _body(text: Text, layout: _Layout) -> Iterator[NumberedRow]:
    # Spaces between a closing quote and the delimiter are harmless, but the strict reader refuses them.
    padding = re.compile(rf'(?<=[^"]") +(?=[{re.escape(layout.delimiter)}\r\n]|$)')
    lines = (padding.sub("", line) if '" ' in line else line for line in islice(text.lines(), layout.header_line, None))
    reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True, strict=True)
    line = layout.header_line + 1
    try:
        for cells in reader:
            if cells:
                yield line, cells
            line = layout.header_line + reader.line_num + 1
    except csv.Error as error:
        raise bad_line(line, f"has a quote that does not close where its field ends ({error})") from error


def _checked(
    rows: Iterable[NumberedRow], layout: _Layout, problems: list[Problem], *, skip: bool
) -> Iterator[NumberedRow]:
    """A row with too few or too many fields has slipped or been cut, and could be misread."""
    header, width = layout.header, len(layout.header)
    named = max((position for position, name in enumerate(header, 1) if name), default=0)
    whole = 0
    for line, cells in rows:
        if not "".join(cells).strip():
            continue
        if len(cells) < named or "".join(cells[width:]).strip():
            cause = f"has {len(cells)} fields, where the header has {named}"
            problems.append(Problem(line, "", layout.delimiter.join(cells) if skip else "", cause))
            if len(problems) == MOST_RAGGED_LINES:
                break
        else:
            whole += 1
            yield (line, [cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' else cell for cell in cells[:width]])
    if len(problems) == MOST_RAGGED_LINES or (problems and not skip):
        # Where many rows are too wide, a decimal comma has split them, and those that are left are no fair sample.
        few = len(problems) <= max(whole // 10, 1) and len(problems) < MOST_RAGGED_LINES
        raise BadRows(problems, CORRECT_OR_SKIP if few and whole else _QUOTE_THE_FIELDS)
