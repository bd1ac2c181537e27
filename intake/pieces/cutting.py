"""Cutting a text file at line ends."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import IO, NamedTuple

from django.conf import settings

from common.bulk.workspace import Workspace
from common.errors import Refusal
from intake import recognition
from intake.reading import limits
from intake.reading.table import Table
from intake.reading.text import HEAD_BYTES
from market.models import Load

_BLOCK_BYTES = 2**20


class Cut(NamedTuple):
    # A file of its own, with the header again.
    path: Path
    # The lines of the whole file that it holds.
    first_line: int
    lines: int


def table_of_start(space: Workspace, load: Load, path: Path) -> Table | None:
    """What the file's start reads as, if it is a large one that can be cut. Its rows count as lines."""
    if path.stat().st_size <= 2 * settings.PIECE_BYTES:
        return None
    sample = space.scratch(".data")
    with path.open("rb") as file:
        sample.write_bytes(_whole_lines(file, HEAD_BYTES))
    try:
        table = recognition.read(space, load, sample)
    except Refusal:
        return None
    return None if table.lines_above_rows is None else replace(table, lines=lambda: count(1))


def cut(space: Workspace, path: Path, lines_above_rows: int) -> Iterator[Cut]:
    with path.open("rb") as file:
        above = b"".join(_whole_lines(file, 0) for _ in range(lines_above_rows))
        first_line = lines_above_rows + 1
        while file.peek(1):
            piece, lines = space.scratch(".data"), 0
            with piece.open("wb") as target:
                target.write(above)
                ends_at = file.tell() + settings.PIECE_BYTES
                while file.tell() < ends_at and (block := _whole_lines(file, min(_BLOCK_BYTES, settings.PIECE_BYTES))):
                    target.write(block)
                    lines += block.count(b"\n") + (not block.endswith(b"\n"))
            yield Cut(piece, first_line, lines)
            first_line += lines


def _whole_lines(file: IO[bytes], least_bytes: int) -> bytes:
    # A line that this cuts short is over the limit, so its piece is refused.
    return file.read(least_bytes) + file.readline(4 * (limits.LINE_CHARACTERS + 1))
