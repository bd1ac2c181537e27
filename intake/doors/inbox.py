"""The watched folder. A file goes to `done` or, with its problems beside it, to `failed`.

It is read with the profile that fits its columns or, in a folder that is named after a profile, with that one.
"""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

import psutil

from common.errors import Busy, Refusal
from common.locks import Lock, if_free
from intake import services
from intake.doors import profiles
from intake.models import Profile
from market.models import Load

# A file that was written to more recently may not be whole yet.
SETTLE_SECONDS = 0.5
UNFINISHED = (".part", ".tmp", ".crdownload", ".filepart")


def seconds_until_settled(folder: Path, now: datetime) -> float:
    """How long the oldest file still needs. Waiting for it is quicker than the next sweep."""
    oldest = max(_ages(folder, now).values(), default=SETTLE_SECONDS)
    return SETTLE_SECONDS - oldest if 0 <= oldest < SETTLE_SECONDS else 0


def sweep(folder: Path, now: datetime) -> None:
    if not _ages(folder, now):
        return
    with if_free(Lock.INBOX) as free:
        for path in _ready(folder, now) if free else ():
            try:
                _load(path, folder, now)
            except Busy:
                continue
            except Refusal as refusal:
                moved = _move(path, folder / "failed", now)
                moved.with_name(f"{moved.name}.txt").write_text(f"{refusal}\n", errors="replace")
            else:
                _move(path, folder / "done", now)


def _load(path: Path, folder: Path, now: datetime) -> None:
    profile = profiles.for_file(path) if path.parent == folder else profiles.named(path.parent.name)
    kind, options = (profile.kind, profiles.applied(profile)) if profile else ("", None)
    services.load_file(path, now, kind=kind, options=options, door=Load.Door.INBOX)


def _ready(folder: Path, now: datetime) -> list[Path]:
    ages = _ages(folder, now)
    settled = sorted((path for path, age in ages.items() if age >= SETTLE_SECONDS), key=ages.__getitem__, reverse=True)
    unfinished = _open_for_writing() if settled else set()
    return [path for path in settled if str(path.resolve()) not in unfinished]


def _ages(folder: Path, now: datetime) -> dict[Path, float]:
    folder.mkdir(parents=True, exist_ok=True)
    ages = {}
    for path in _entries(folder):
        if path.is_file() and not path.name.startswith((".", "~$")) and not path.name.endswith(UNFINISHED):
            with suppress(FileNotFoundError):
                ages[path] = now.timestamp() - path.stat().st_mtime
    return ages


def _entries(folder: Path) -> list[Path]:
    own = list(folder.iterdir())
    folders = [path for path in own if path.is_dir() and path.name not in ("done", "failed")]
    names = {name.lower() for name in Profile.objects.named().values_list("name", flat=True)} if folders else ()
    return [*own, *(path for each in folders if each.name.lower() in names for path in each.iterdir())]


def _open_for_writing() -> set[str]:
    """A writer may pause for long. Only those on this host, that this user may look at, are seen."""
    files = (file for process in psutil.process_iter(["open_files"]) for file in process.info["open_files"] or ())
    return {file.path for file in files if getattr(file, "mode", "r") != "r"}


def _move(path: Path, to: Path, now: datetime) -> Path:
    to.mkdir(exist_ok=True)
    # Two profiles' folders may each hold a file of this name.
    origin = "" if path.parent == to.parent else f"{path.parent.name[:30]}-"
    return path.rename(to / f"{now:%Y%m%dT%H%M%S.%f}-{origin}{path.name[len(origin) - 200 :]}")
