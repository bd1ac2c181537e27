"""The start of a file, for what needs no more: telling one venue's files from another's, and the preview."""

import re
from collections.abc import Collection
from pathlib import Path

from common.bulk.workspace import Workspace
from common.errors import Refusal
from intake.reading import delimited, limits, structured
from intake.reading.table import is_data
from intake.reading.text import Text
from intake.reading.unpack import first_bytes, unpack

_BINARY = (b"PAR1", b"PK\x03\x04", b"DBN")


def columns(space: Workspace, path: Path, known_headers: Collection[str]) -> list[str]:
    """The file's own column names, whatever options it is loaded with. Empty if it cannot be read."""
    try:
        header = _header(space, unpack(space, path), known_headers)
    except Refusal:
        return []
    return [f"{len(header)} columns"] if is_data(header) else header


def first_lines(space: Workspace, path: Path, size: int) -> Path:
    """A file of about the first `size` bytes of one that is unpacked. One that cannot be cut is returned whole."""
    if path.stat().st_size <= size or first_bytes(path).startswith(_BINARY):
        return path
    text = Text.of(path, "")
    if not text.can_be_cut or re.match(rb"\W*\[\s*\{", first_bytes(path, 100)):
        return path
    start = space.scratch(".data")
    with path.open("rb") as file:
        start.write_bytes(file.read(size) + file.readline(4 * limits.LINE_CHARACTERS))
    return start


def _header(space: Workspace, path: Path, known_headers: Collection[str]) -> list[str]:
    start = first_bytes(path)
    if start.startswith(b"DBN"):
        return ["DBN"]
    if start.startswith(b"PAR1"):
        return structured.parquet(space, path).header
    if start.startswith(b"PK\x03\x04"):
        return structured.excel_header(path, known_headers)
    text = Text.of(first_lines(space, path, 2**16), "")
    if version := re.search(r"8=(FIXT?\.\d\.\d)", text.head[:2000]):
        sender = re.search(r"[\x01|]49=([^\x01|]+)", text.head)
        return [version[1], *(sender.groups() if sender else ())]
    if re.match(r"\s*(\{|\[\s*[{\]])", text.head):
        return structured.first_keys(text)
    return delimited.header_of(text, known_headers)
