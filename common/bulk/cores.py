"""Using a second core for work that is shared out by locks, where no worker is there to take it."""

import logging
import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread, active_count

from django.db import connection

logger = logging.getLogger(__name__)

# Each has a piece or a stretch in memory.
MOST_HELPERS = 2
_PAUSE_SECONDS = 0.05
_may_fork = False


def allow_processes() -> None:
    """For a command, which has its process to itself. Other systems' libraries are not safe to fork."""
    global _may_fork
    _may_fork = sys.platform == "linux"


@contextmanager
def helped(work: Callable[[], object]) -> Iterator[None]:
    """While the block runs, threads with connections of their own do `work` over and over, as an idle worker would.

    The block must itself finish whatever they leave. Inside a transaction they could see nothing, so there are none.
    """
    done = Event()

    def keep_helping() -> None:
        try:
            while not done.is_set():
                work()
                done.wait(_PAUSE_SECONDS)
        except Exception:
            logger.info("A helping thread gave up", exc_info=True)
        finally:
            connection.close()

    helpers = [Thread(target=keep_helping, daemon=True) for _ in range(_helpers())]
    for helper in helpers:
        helper.start()
    try:
        yield
    finally:
        done.set()
        for helper in helpers:
            helper.join()


@contextmanager
def helped_by_processes(work: Callable[[], object]) -> Iterator[None]:
    """Like `helped`, for work that keeps the interpreter busy. Each process does it once. Failing those, threads do."""
    if not _may_fork or active_count() > 1:
        with helped(work):
            yield
        return
    context = multiprocessing.get_context("fork")
    helpers = [context.Process(target=_help, args=[work], daemon=True) for _ in range(_helpers())]
    for helper in helpers:
        helper.start()
    try:
        yield
    finally:
        # The block has finished the work, or has been interrupted. What a helper has not committed stays due.
        for helper in helpers:
            helper.kill()
            helper.join()


def _help(work: Callable[[], object]) -> None:
    # Closing the parent's connection in the usual way would end it for the parent too.
    inherited, connection.connection = connection.connection, None
    if inherited is not None:
        os.close(inherited.fileno())
    with suppress(KeyboardInterrupt):
        try:
            work()
        except Exception:
            logger.info("A helping process gave up", exc_info=True)


def _helpers() -> int:
    return 0 if connection.in_atomic_block else min(_cores() - 1, MOST_HELPERS)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
