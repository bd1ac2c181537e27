"""One tar file with the database and the stored files, taken while everything runs."""

import os
import shutil
import subprocess
import tarfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path, PurePosixPath

from django.conf import settings
from django.core.files import File
from django.core.files.storage import default_storage
from django.db import connection
from psycopg.conninfo import make_conninfo

from accounts.models import AuditEntry
from common.errors import Refusal
from common.locks import Lock, held_across_transactions
from common.workspace import scratch_folder
from intake.models import Piece
from market.orderlog import SHARDS
from tapewatch import embedded

DUMP = "database.dump"
FILES = "files/"


def back_up(target: Path) -> int:
    """Returns the number of files. A file is written before the row that names it, so all are there."""
    if target.exists():
        raise Refusal(f"{target} exists already.")
    draft = target.with_name(f"{target.name}.part")
    with scratch_folder() as folder, ExitStack() as stack:
        # Counting is the only work that deletes files which the dump may name.
        for shard in range(SHARDS):
            stack.enter_context(held_across_transactions(Lock.COUNT_ORDERS, shard))
        stack.callback(draft.unlink, missing_ok=True)
        _run("pg_dump", "--format=custom", "--no-owner", "--no-privileges", f"--file={folder / DUMP}")
        names = [name for name in _stored_files("") if not name.startswith(f"{Piece.FOLDER}/")]
        with tarfile.open(draft, "w") as archive:
            archive.add(folder / DUMP, DUMP)
            count = sum(_add(archive, name) for name in names)
        draft.rename(target)
    return count


def restore(source: Path) -> int:
    """Into a database with no data. Returns the number of files."""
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
            _run("pg_restore", "--single-transaction", "--no-owner", "--no-privileges", str(folder / DUMP))
    except (tarfile.TarError, EOFError) as error:
        raise Refusal(f"{source} is not a whole Tapewatch backup: {error}.") from error
    return count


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


def _run(program: str, *arguments: str) -> None:
    database = settings.DATABASES["default"]
    named = {"dbname": database["NAME"], "user": database["USER"], "host": database["HOST"], "port": database["PORT"]}
    target = make_conninfo(**{name: value for name, value in (named | database.get("OPTIONS", {})).items() if value})
    # The password goes by the environment, where other users cannot read it.
    done = subprocess.run(
        [embedded.postgres_program(program), f"--dbname={target}", *arguments],
        env={**os.environ, "PGPASSWORD": database["PASSWORD"]},
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        raise Refusal(f"{program} failed: {done.stderr.strip()}")
