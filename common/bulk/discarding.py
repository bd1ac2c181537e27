"""Deleting stored files, so that a backup that is running still finds every file its snapshot names."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from django.core.files.storage import default_storage
from django.db import connection

from common.models import DiscardedFile

# An advisory lock with one key, which no `Lock` can collide with. Backups share it, and others only look.
_BACKUP_LOCK = 1
_IS_BACKING_UP = """
    SELECT EXISTS (
        SELECT FROM pg_locks JOIN pg_database d ON d.oid = database
        WHERE datname = current_database() AND locktype = 'advisory' AND (classid, objid, objsubid) = (0, %s, 1)
    )
"""


def discard(names: Iterable[str]) -> None:
    """Delete files, after the commit that removed their rows. While a backup runs, that is put off."""
    with connection.cursor() as cursor:
        cursor.execute(_IS_BACKING_UP, [_BACKUP_LOCK])
        is_backing_up = cursor.fetchone()[0]
    if is_backing_up:
        DiscardedFile.objects.bulk_create(DiscardedFile(name=name) for name in names)
    else:
        for name in names:
            default_storage.delete(name)


def discard_what_was_put_off() -> None:
    # A backup is made before an upgrade too, of a database that has not been migrated yet.
    if DiscardedFile._meta.db_table not in connection.introspection.table_names():
        return
    if waiting := dict(DiscardedFile.objects.values_list("pk", "name")):
        discard(waiting.values())
        DiscardedFile.objects.filter(pk__in=waiting).delete()


@contextmanager
def nothing_discarded() -> Iterator[None]:
    """Every file that a snapshot of the database taken in here names stays until the end."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock_shared(%s)", [_BACKUP_LOCK])
        try:
            yield
        finally:
            cursor.execute("SELECT pg_advisory_unlock_shared(%s)", [_BACKUP_LOCK])
    discard_what_was_put_off()
