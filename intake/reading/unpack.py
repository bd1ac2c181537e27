"""gzip, zip, xz, zstd and bzip2, within the limits."""

import bz2
import gzip
import lzma
import re
import sys
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO, Any

from common.bulk.workspace import Workspace
from common.errors import Refusal
from intake.reading import limits

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

DAMAGE = (
    *(zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, zstd.ZstdError),
    *(EOFError, ValueError, RuntimeError),
)
# By what the file begins with. zstd may begin with a frame that is to be skipped.
_STREAMS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip,
    rb"\xfd7zXZ\x00": lzma,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": zstd,
    rb"BZh[1-9](1AY&|\x17rE8)": bz2,
}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as .xlsx or CSV",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"Rar!\x1a": "a RAR archive. Unpack it first",
    b"%PDF": "a PDF, not a table. Ask its sender for CSV or .xlsx",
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
    except (*DAMAGE, OSError) as error:
        # bzip2 reports damage as an OSError with no number.
        if isinstance(error, OSError) and error.errno:
            raise
        raise Refusal(f"The archive is damaged, cut short or encrypted ({error}). Fetch it again.") from error
    raise Refusal("The file is packed more than twice over. Unpack it first.")


def _unpack_once(space: Workspace, path: Path, allowed: int) -> Path | None:
    start = first_bytes(path)
    for signature, what in _UNSUPPORTED.items():
        if start.startswith(signature):
            raise Refusal(f"The file is {what}.")
    if packer := next((module for signature, module in _STREAMS.items() if re.match(signature, start)), None):
        with packer.open(path) as packed:
            return _copy(packed, space.scratch(".data"), allowed)
    if not start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > allowed:
            raise _too_large(allowed)
        if "xl/workbook.xml" in archive.namelist():
            return None
        members = [member for member in archive.infolist() if _is_content(member)]
        if len(members) != 1:
            raise Refusal(f"The archive holds {len(members)} files. Unpack it, and load each file.")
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
    return Refusal(
        f"The file unpacks to more than {limits.size(allowed)}, the limit for its packed size. Unpack it first."
    )
