"""PostgreSQL advisory locks. A transaction that needs several takes them in the order of this list.

Products (`market.locking`) come just before `PROCEDURE`.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from enum import IntEnum, unique

import psycopg
from django.db import OperationalError, connection, transaction

from common.errors import Busy
from common.fields import array_literal

# Long enough to outlast a live batch, and short enough for one to sit out.
PATIENCE_WHILE_HOLDING = timedelta(seconds=0.5)


@unique
class Lock(IntEnum):
    """A number never changes: triggers, and processes of an earlier release, use it."""

    MIGRATION = 1
    UPGRADE = 31
    DEMO = 2
    FOLD_SEGMENTS = 40
    INBOX = 3
    QUEUED_LOAD = 4
    LOAD_IN_PIECES = 14
    PIECE = 15
    SCREEN_IMPROVE = 30
    BATCH = 41
    KIND = 42
    # Which products and instruments there are. A live feed never takes it.
    MARKET_DATA = 5
    ORDER_LOG = 6
    COUNT_ORDERS = 7
    WORK_OUT_RATIOS = 8
    RUN_CHECKS = 9
    ABUSE_TURN = 17
    DETECT_ABUSE = 16
    THRESHOLDS = 18
    WATCH_FEEDS = 10
    TRADE_IDS = 43
    PROCEDURE = 11
    PEOPLE = 12
    AUDIT_CHAIN = 13


@contextmanager
def locked(lock: Lock, key: int = 0) -> Iterator[None]:
    """A transaction that holds the lock until it ends. Also a decorator."""
    with transaction.atomic():
        _call("pg_advisory_xact_lock", lock, key)
        yield


def lock_all(lock: Lock, keys: Iterable[int]) -> None:
    """Hold these keys until the transaction ends. See `take_together`."""

    def take_free(wanted: Collection[int]) -> list[int]:
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT key FROM unnest(%s::integer[]) AS key WHERE NOT pg_try_advisory_xact_lock(%s, key)",
                [array_literal(wanted), lock.value],
            )
            return [key for (key,) in cursor]

    wanted = sorted({key % 2**31 for key in keys})
    if len(wanted) == 1:
        _call("pg_advisory_xact_lock", lock, *wanted)
    elif wanted:
        take_together(wanted, take_free, lambda key: _call("pg_advisory_xact_lock", lock, key))


def take_together(
    keys: Collection[int], take_free: Callable[[Collection[int]], Sequence[int]], wait_for: Callable[[int], object]
) -> None:
    """Take all of some locks. `take_free` takes those that it can, and returns the others.

    A long wait is made with none of them held. So this cannot deadlock, and nobody who needs one of the free ones
    ends up waiting for the holder of another.
    """
    awaited = None
    while True:
        with transaction.atomic():
            if awaited is not None:
                wait_for(awaited)
            if not (busy := take_free(keys)):
                return
            is_first_try, awaited = awaited is None, busy[0]
            if not is_first_try:
                # Several busy feeds may never all pause at once.
                with suppress(Busy), waiting_at_most(PATIENCE_WHILE_HOLDING):
                    for awaited in busy:
                        wait_for(awaited)
                    return
            # Rolling back to the savepoint lets go of what was taken.
            transaction.set_rollback(True)


@contextmanager
def waiting_at_most(patience: timedelta | None, message: str = "Something else holds it.") -> Iterator[None]:
    """A transaction that raises `Busy` if it waits longer than this for any one lock. None sets no limit."""
    try:
        with transaction.atomic():
            before = patience and _set_lock_timeout(f"{patience // timedelta(milliseconds=1)}ms")
            yield
            if before:
                _set_lock_timeout(before)
    except OperationalError as error:
        if patience and isinstance(error.__cause__, psycopg.errors.LockNotAvailable):
            raise Busy(message) from error
        raise


def check_keys_now() -> None:
    """Check the foreign keys of the rows written so far. At the commit, the audit chain would be held meanwhile."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT string_agg(quote_ident(conname), ', ') FROM pg_constraint "
            "WHERE contype = 'f' AND condeferred AND pg_table_is_visible(conrelid)"
        )
        [names] = cursor.fetchone()
        cursor.execute(f"SET CONSTRAINTS {names} IMMEDIATE; SET CONSTRAINTS {names} DEFERRED")


@contextmanager
def held_across_transactions(lock: Lock, key: int = 0) -> Iterator[None]:
    _call("pg_advisory_lock", lock, key)
    try:
        yield
    finally:
        _call("pg_advisory_unlock", lock, key)


@contextmanager
def if_free(lock: Lock, key: int = 0) -> Iterator[bool]:
    """Whether the lock was free. It is held across transactions, and dropped if the process dies."""
    taken = _call("pg_try_advisory_lock", lock, key)
    try:
        yield taken
    finally:
        if taken:
            _call("pg_advisory_unlock", lock, key)


def share_out(lock: Lock, keys: Iterable[int], work: Callable[[int], None], *, wait: bool) -> None:
    """Work on each key that no other process holds. With `wait`, then on the others too, once they are let go."""
    taken = []
    for key in keys:
        with if_free(lock, key) as free:
            if free:
                work(key)
            else:
                taken.append(key)
    for key in taken if wait else ():
        with held_across_transactions(lock, key):
            work(key)


def _set_lock_timeout(value: str) -> str:
    """Returns what it was."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT current_setting('lock_timeout'), set_config('lock_timeout', %s, true)", [value])
        return str(cursor.fetchone()[0])


def _call(function: str, lock: Lock, key: int) -> bool:
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {function}(%s, %s)", [lock.value, key % 2**31])
        return bool(cursor.fetchone()[0])
