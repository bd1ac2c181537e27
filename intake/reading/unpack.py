"""gzip and zip, within the limits."""

import gzip
import lzma
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO

from common.errors import Refusal
from common.workspace import Workspace
from intake import limits

DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError, ValueError, RuntimeError)
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as .xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "packed with zstd. Unpack it first",
    b"\xfd7zXZ": "packed with xz. Unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"BZh9": "packed with bzip2. Unpack it first",
    b"DBN\x01": "in Databento's binary encoding. Export it as CSV or JSON",
    b"DBN\x02": "in Databento's binary encoding. Export it as CSV or JSON",
    b"DBN\x03": "in Databento's binary encoding. Export it as CSV or JSON",
    b"%PDF": "a PDF, not a table",
}


def first_bytes(path: Path, count: int = 8) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def unpack(space: Workspace, path: Path) -> Path:
    """The file inside, or the file itself. An Excel workbook stays packed."""
    allowed = limits.unpacked_bytes(path.stat().st_size)
    try:
        for _ in range(3):
            inner = _unpack_once(space, path, allowed)
            if inner is None:
                return path
            path = inner
    except DAMAGE as error:
        raise Refusal(f"The archive is damaged, cut short or encrypted ({error}).") from error
    raise Refusal("The file is packed more than twice over. Unpack it first.")


def _unpack_once(space: Workspace, path: Path, allowed: int) -> Path | None:
    start = first_bytes(path)
    for signature, what in _UNSUPPORTED.items():
        if start.startswith(signature):
            raise Refusal(f"The file is {what}.")
    if start.startswith(b"\x1f\x8b"):
        with gzip.open(path) as packed:
            return _copy(packed, space.scratch(".data"), allowed)  # type: ignore[arg-type]
    if not start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > allowed:
            raise _too_large(allowed)
        if "xl/workbook.xml" in archive.namelist():
            return None
        members = [member for member in archive.infolist() if _is_content(member)]
        if len(members) != 1:
            raise Refusal(f"The archive holds {len(members)} files. Pack one, or unpack it and load the folder.")
        if members[0].header_offset < 0 or members[0].compress_type == zipfile.ZIP_BZIP2:
            raise zipfile.BadZipFile("only stored and deflated files are read")
        with archive.open(members[0]) as member:
            return _copy(member, space.scratch(".data"), allowed)


def _is_content(member: zipfile.ZipInfo) -> bool:
    hidden = any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(member.filename).parts)
    return bool(member.filename) and not member.is_dir() and not hidden


def _copy(source: IO[bytes], target: Path, allowed: int) -> Path:
    with target.open("wb") as file:
        while block := source.read(2**20):
            if file.tell() + len(block) > allowed:
                raise _too_large(allowed)
            file.write(block)
    return target


def _too_large(allowed: int) -> Refusal:
    return Refusal(f"The file unpacks to more than {limits.size(allowed)}, the limit for its packed size.")
