"""Deleting the order log's files that merging or a new checkpoint has replaced, once nobody can be reading them.

A reader takes no lock. It only reads inside a transaction, and a file outlives every transaction that could have seen
a row with its name.
"""

from collections.abc import Iterable

from django.db import connection, transaction

from common.bulk.discarding import discard
from market.models import ReplacedFile

_NOTICE = """
    UPDATE market_replacedfile SET noticed_at = clock_timestamp()
    WHERE id IN (SELECT id FROM market_replacedfile WHERE noticed_at IS NULL FOR UPDATE SKIP LOCKED)
"""
_UNREAD = """
    SELECT id, name FROM market_replacedfile WHERE noticed_at < coalesce((
        SELECT min(xact_start) FROM pg_stat_activity
        WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()
    ), 'infinity')
"""


def note(names: Iterable[str | None]) -> None:
    """In the transaction that removes the last row with their names."""
    if ReplacedFile.objects.bulk_create(ReplacedFile(name=name) for name in names if name):
        transaction.on_commit(delete_unread, robust=True)


def delete_unread() -> None:
    with connection.cursor() as cursor:
        cursor.execute(_NOTICE)
        cursor.execute("SELECT pg_stat_clear_snapshot()")
        cursor.execute(_UNREAD)
        unread = dict(cursor.fetchall())
    if unread:
        discard(unread.values())
        ReplacedFile.objects.filter(pk__any=list(unread)).delete()
