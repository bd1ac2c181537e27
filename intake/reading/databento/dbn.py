"""Databento's binary encoding. Its own library writes it as text, which is then read as any export is."""

from pathlib import Path
from typing import TYPE_CHECKING

from common.bulk.workspace import Workspace
from common.errors import Refusal
from intake.reading import delimited, structured
from intake.reading.table import Table
from intake.reading.text import Text

if TYPE_CHECKING:
    from databento_dbn import Metadata

_BLOCK_BYTES = 2**20
_DOWNLOAD_AGAIN = "Download it again, or export it as CSV."


def is_binary(start: bytes) -> bool:
    """The fourth byte is the version."""
    return start.startswith(b"DBN") and start[3:4] < b"\t"


def decoded(space: Workspace, path: Path) -> Table:
    """A "line" is a record's place in the file."""
    import databento_dbn as dbn

    target = space.scratch(".data")
    try:
        # A live session's recording mixes schemas, which CSV cannot hold.
        is_mixed = _metadata(path).schema is None
        with path.open("rb") as source, target.open("wb") as text:
            transcoder = dbn.Transcoder(text, dbn.Encoding("json" if is_mixed else "csv"), dbn.Compression("none"))
            while block := source.read(_BLOCK_BYTES):
                transcoder.write(block)
            transcoder.flush()
            is_cut_short = bool(transcoder.buffer())
            del transcoder
    except (dbn.DBNError, ValueError, OverflowError) as error:
        raise Refusal(f"The DBN file is damaged, or of a later version ({error}). {_DOWNLOAD_AGAIN}") from error
    if is_cut_short:
        raise Refusal(f"The DBN file is cut short. {_DOWNLOAD_AGAIN}")
    written = Text.of(target, "")
    table = structured.json_records(space, written) if is_mixed else delimited.read(space, written, ())
    table = table.fallback() if table.fallback else table
    if not is_mixed:
        lines = table.lines
        table.lines = lambda: (line - 1 for line in lines())
    return table


def _metadata(path: Path) -> "Metadata":
    import databento_dbn as dbn

    with path.open("rb") as file:
        prelude = file.read(8)
        length = int.from_bytes(prelude[4:], "little")
        if len(prelude) + length > path.stat().st_size:
            raise Refusal(f"The DBN file is cut short. {_DOWNLOAD_AGAIN}")
        return dbn.Metadata.decode(prelude + file.read(length))
