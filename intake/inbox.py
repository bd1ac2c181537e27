"""The watched folder. A file goes to `done` or, with its problems beside it, to `failed`."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

from common.errors import Refusal
from common.locks import Lock, if_free
from intake import services
from market.models import Load

# A file that was written to more recently may not be whole yet.
SETTLE_SECONDS = 0.5
UNFINISHED = (".part", ".tmp", ".crdownload", ".filepart")


def sweep(folder: Path, now: datetime) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if not _ready(folder, now):
        return
    with if_free(Lock.INBOX) as free:
        for path in _ready(folder, now) if free else ():
            try:
                services.load_file(path, now, door=Load.Door.INBOX)
            except Refusal as refusal:
                moved = _move(path, "failed", now)
                moved.with_name(f"{moved.name}.txt").write_text(f"{refusal}\n", errors="replace")
            else:
                _move(path, "done", now)


def _ready(folder: Path, now: datetime) -> list[Path]:
    ages = {}
    for path in folder.iterdir():
        if path.is_file() and not path.name.startswith((".", "~$")) and not path.name.endswith(UNFINISHED):
            with suppress(FileNotFoundError):
                ages[path] = now.timestamp() - path.stat().st_mtime
    return sorted((path for path, age in ages.items() if age >= SETTLE_SECONDS), key=ages.__getitem__, reverse=True)


def _move(path: Path, outcome: str, now: datetime) -> Path:
    (path.parent / outcome).mkdir(exist_ok=True)
    return path.rename(path.parent / outcome / f"{now:%Y%m%dT%H%M%S.%f}-{path.name[-200:]}")
