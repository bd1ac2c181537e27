"""Bulk files in Django's file storage, which every host shares."""

import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from django.core.files import File
from django.core.files.storage import FileSystemStorage, default_storage

from common.bulk.workspace import Workspace, read_parquet, scratch_folder


class _Scratch(File[bytes]):
    def temporary_file_path(self) -> str | None:
        """Lets a storage on the same disk move the file, and not copy it."""
        return self.name


def new_name(stem: str, suffix: str) -> str:
    return f"{stem}-{secrets.token_hex(4)}{suffix}"


def keep(path: Path, stem: str) -> str:
    """Move a scratch file into storage. Returns its new name."""
    with path.open("rb") as file:
        name = default_storage.save(new_name(stem, path.suffix), _Scratch(file))
    path.unlink(missing_ok=True)
    return name


def local_path(space: Workspace, name: str | None) -> Path:
    """Where a stored file can be read. It is fetched first if the storage is remote."""
    assert name
    return _local_path(space.folder, name)


@contextmanager
def local_copies() -> Iterator[Callable[[str], Path]]:
    """`local_path`, for a reader that needs no workspace."""
    if isinstance(default_storage, FileSystemStorage):
        yield lambda name: Path(default_storage.path(name))
    else:
        with scratch_folder() as folder:
            yield lambda name: _local_path(folder, name)


def _local_path(folder: Path, name: str) -> Path:
    if isinstance(default_storage, FileSystemStorage):
        return Path(default_storage.path(name))
    copy = folder / name.replace("/", "_")
    if not copy.exists():
        with default_storage.open(name) as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
    return copy


def parquet(space: Workspace, name: str | None) -> str:
    """The table function that reads a stored Parquet file."""
    return read_parquet(local_path(space, name))
