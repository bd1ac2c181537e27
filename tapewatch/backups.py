"""One tar file with the database and the stored files, taken while everything runs."""

import os
import shutil
import subprocess
import tarfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path, PurePosixPath
from tempfile import TemporaryFile
from typing import Any

from django.core.files import File
from django.core.files.storage import default_storage
from django.db import connection

from accounts.models import AuditEntry
from common.bulk.discarding import nothing_discarded
from common.bulk.workspace import scratch_folder
from common.errors import Refusal
from common.locks import Lock, held_across_transactions
from intake.models import Piece
from tapewatch.database_server import Programs

DUMP = "database.dump"
FILES = "files/"
_PORTABLE = ("--no-owner", "--no-privileges")
# pg_restore begins with settings, whatever the server. One of them is an error before PostgreSQL 17.
_HEAD_LINES = 30
_SINCE_17 = b"SET transaction_timeout = 0;\n"


def back_up(target: Path) -> int:
    """Returns the number of files.

    The dump is one snapshot. A file is written before the row that names it and never changed, and none is
    discarded meanwhile, so every file that the snapshot names is there. Live work waits for none of this.
    """
    if target.exists():
        raise Refusal(f"{target} exists already.")
    draft = target.with_name(f"{target.name}.part")
    with scratch_folder() as folder, nothing_discarded(), ExitStack() as stack:
        stack.callback(draft.unlink, missing_ok=True)
        _dump(Programs.find(), folder / DUMP)
        names = [name for name in _stored_files("") if not name.startswith(f"{Piece.FOLDER}/")]
        _require_room(target.parent, (folder / DUMP).stat().st_size + sum(map(_size, names)))
        with draft.open("wb") as file:
            with tarfile.open(fileobj=file, mode="w") as archive:
                archive.add(folder / DUMP, DUMP)
                count = sum(_add(archive, name) for name in names)
            file.flush()
            os.fsync(file.fileno())
        draft.rename(target)
    return count


def restore(source: Path) -> int:
    """Into a database with no data. Returns the number of files."""
    programs = Programs.find()
    with connection.cursor() as cursor:
        if "accounts_auditentry" in connection.introspection.table_names(cursor):
            if AuditEntry.objects.exists():
                raise Refusal("This home holds data already. Restore into an empty one.")
            cursor.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    count = 0
    try:
        with scratch_folder() as folder, tarfile.open(source) as archive:
            for member in archive.getmembers():
                content, parts = archive.extractfile(member), PurePosixPath(member.name).parts
                if member.name == DUMP and content:
                    with (folder / DUMP).open("wb") as dump:
                        shutil.copyfileobj(content, dump)
                elif member.isfile() and content and member.name.startswith(FILES) and ".." not in parts:
                    name = member.name.removeprefix(FILES)
                    default_storage.delete(name)
                    default_storage.save(name, File(content))
                    count += 1
            if not (folder / DUMP).exists():
                raise tarfile.ReadError("it holds no database")
            _play(programs, folder / DUMP)
    except (tarfile.TarError, EOFError) as error:
        raise Refusal(f"{source} is not a whole Tapewatch backup: {error}.") from error
    return count


def _require_room(folder: Path, needed: int) -> None:
    if needed > (free := shutil.disk_usage(folder).free):
        raise Refusal(f"The disk is full: the backup needs {needed:,} bytes, and {folder} has {free:,}.")


def _size(name: str) -> int:
    try:
        return default_storage.size(name)
    except FileNotFoundError:
        return 0


def _add(archive: tarfile.TarFile, name: str) -> bool:
    member = tarfile.TarInfo(FILES + name)
    try:
        member.size, member.mode = default_storage.size(name), 0o600
        file = default_storage.open(name)
    except FileNotFoundError:
        # A load has cleared away a file that it did not need after all.
        return False
    with file:
        archive.addfile(member, file)
    return True


def _stored_files(folder: str) -> Iterator[str]:
    try:
        folders, files = default_storage.listdir(folder)
    except FileNotFoundError:
        return
    yield from (folder + name for name in files)
    for name in folders:
        yield from _stored_files(f"{folder}{name}/")


def _dump(programs: Programs, target: Path) -> None:
    command = programs.command("pg_dump", programs.target, "--format=custom", *_PORTABLE, f"--file={target}")
    # Folding drops tables, and one that goes between pg_dump's snapshot and its locks would stop it.
    with held_across_transactions(Lock.FOLD_SEGMENTS):
        done = subprocess.run(command, env=programs.environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise Refusal(f"pg_dump failed: {done.stderr.strip()}")


def _play(programs: Programs, dump: Path) -> None:
    """The script is one transaction, whose last line commits. If either program fails, nothing is restored."""
    writing = programs.command("pg_restore", "--single-transaction", *_PORTABLE, "--file=-", str(dump))
    playing = programs.command("psql", programs.target, "--no-psqlrc", "--no-password", "--set=ON_ERROR_STOP=1")
    with TemporaryFile("w+", errors="replace") as complaints:
        shared: dict[str, Any] = {"env": programs.environment, "stderr": complaints}
        with (
            suppress(BrokenPipeError),
            subprocess.Popen(writing, stdout=subprocess.PIPE, **shared) as writer,
            subprocess.Popen(playing, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, **shared) as player,
        ):
            assert writer.stdout and player.stdin
            player.stdin.writelines(line for line in islice(writer.stdout, _HEAD_LINES) if line != _SINCE_17)
            shutil.copyfileobj(writer.stdout, player.stdin)
        if writer.returncode or player.wait():
            complaints.seek(0)
            raise Refusal(f"Restoring failed, and the database is still empty: {complaints.read().strip()}")
