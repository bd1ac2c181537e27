"""A load looks for room on the disk before it starts, and breaks off while there is still some."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from django.conf import settings

from common import disk
from common.bulk.workspace import Workspace
from common.errors import DiskFull, Refusal
from market.models import Load

# The least that a row takes in PostgreSQL, so that nothing is refused which would have fitted.
ROW_BYTES = {"trades": 250, "quotes": 100, "references": 100}


@contextmanager
def kept(space: Workspace, load: Load, path: Path) -> Iterator[None]:
    """A feed is told to send its batch again. A file is refused, or it would fill the disk over and over."""
    try:
        disk.require_room(path.stat().st_size)
        with disk.watched(space.duck.interrupt):
            yield
    except DiskFull as error:
        if load.door == Load.Door.FEED:
            raise
        raise Refusal(str(error)) from error


def require_for(kind: str, rows: int) -> None:
    if settings.EMBEDDED_DATABASE:
        disk.require_room(rows * ROW_BYTES.get(kind, 0))
