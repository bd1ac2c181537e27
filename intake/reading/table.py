"""The one shape that every reader produces."""

import csv
import re
from array import array
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from common import spelling
from common.bulk.workspace import Workspace, read_csv
from common.errors import Refusal
from intake.checking.problems import Problem, bad_line
from intake.reading import limits

NumberedRow = tuple[int, Sequence[Any]]
EMPTY = "The file is empty. Check that its export or transfer has finished."


@dataclass
class Table:
    """`relation` is SQL with one text column for each header: c0, c1 and so on."""

    header: list[str]
    relation: str
    # Each row's line in the file. Asked for only when there is a problem to report.
    lines: Callable[[], Iterable[int]] = lambda: count(1)
    header_line: int = 1
    # Where the file can be cut at any line end: how many of its first lines each piece needs again.
    lines_above_rows: int | None = None
    # Numbers that a program wrote have a decimal point; so, unless they show otherwise, have a CSV's.
    machine_written: bool = False
    comma_separated: bool = False
    # A native format knows its kind, and may know more about the instruments that it names.
    kind: str = ""
    instrument_terms: dict[str, dict[str, Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # Where `relation` reads the file itself and that fails, this reads it with care.
    fallback: Callable[[], "Table"] | None = None
    # Lines that the reader left out, because the sender has bad rows skipped.
    broken: list[Problem] = field(default_factory=list)
    # A native format's reader applies `--where` itself. It counts here what that rules out, by `COLUMN=VALUE`.
    unselected: dict[str, int] = field(default_factory=dict)
    # A native format may say more than rows can. This then stores the batch, given its kind, and returns what was new.
    store: Callable[[Any, Any], int] | None = None

    def __post_init__(self) -> None:
        if len(self.header) > limits.COLUMNS:
            raise Refusal(f"The file has more than {limits.COLUMNS:,} columns. Export only those that you need.")

    def records(self, space: Workspace) -> Iterator[tuple[int, dict[str, str]]]:
        """Each row that is not empty, with its line, by the keys of the headers."""
        table = self.fallback() if self.fallback else self
        self.broken = table.broken
        keys = [spelling.key(name) for name in table.header]
        for line, row in zip(table.lines(), space.rows(f"FROM {table.relation}"), strict=False):
            if any(cells := vars(row).values()):
                yield line, {key: (cell or "").strip() for key, cell in zip(keys, cells, strict=True)}


def text_columns(width: int) -> dict[str, str]:
    return {f"c{position}": "VARCHAR" for position in range(width)}


def from_rows(space: Workspace, header: list[str], rows: Iterable[NumberedRow], **facts: Any) -> Table:
    """`header` may grow while the rows are read."""
    lines = array("q")
    path = space.scratch()
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file, lineterminator="\n")
        for line, cells in rows:
            # The first cell keeps a row of empty cells from being taken for a blank line.
            if writer.writerow(("-", *cells)) > limits.LINE_CHARACTERS:
                raise bad_line(line, f"is longer than {limits.LINE_CHARACTERS:,} characters; split it into rows")
            lines.append(line)
    columns = {"mark": "VARCHAR", **text_columns(len(header))}
    if not header:
        raise Refusal(EMPTY)
    relation = f"(SELECT * EXCLUDE (mark) FROM {read_csv(path, columns, ragged=True)})"
    return Table(header, relation, lambda: lines, **facts)


def from_records(
    space: Workspace, header: list[str], records: Iterable[tuple[int, dict[str, Any]]], **facts: Any
) -> Table:
    """A native format's records, under this program's own column names."""
    rows = ((line, [record.get(name) for name in header]) for line, record in records)
    return from_rows(space, header, rows, machine_written=True, **facts)


def header_score(cells: Iterable[str], known_headers: Collection[str]) -> int:
    return len({spelling.key(cell) for cell in cells if len(cell) < 200}.intersection(known_headers))


def find_header(rows: Sequence[Sequence[str]], known_headers: Collection[str]) -> int:
    """The first row that is about as wide as the data, and has the most names that are known."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    scores = [header_score(row, known_headers) for row in rows]
    if max(scores) >= 2 or max(filled) <= 1:
        return max(range(len(rows)), key=lambda position: (scores[position], bool(filled[position])))
    return next(position for position, cells in enumerate(filled) if cells * 2 > max(filled))


def is_data(cells: Sequence[str]) -> bool:
    """Whether a would-be header is a row of values: several of its cells are numbers or times."""
    # Columns that have no names are often numbered.
    if [cell for cell in cells if cell] in ([str(n + first) for n in range(sum(map(bool, cells)))] for first in (0, 1)):
        return False
    values = sum(bool(re.match(r"[+-]?\d[\d.,:/ TZeE+-]*$", cell.strip())) for cell in cells)
    return values >= 2 and values * 4 > len(cells)
