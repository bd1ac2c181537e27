"""Using a second core for work that is shared out by locks, where no worker is there to take it."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Thread

from django.db import connection

logger = logging.getLogger(__name__)

# Each has a piece or a stretch in memory.
MOST_HELPERS = 2
_PAUSE_SECONDS = 0.05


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

    count = 0 if connection.in_atomic_block else min(_cores() - 1, MOST_HELPERS)
    helpers = [Thread(target=keep_helping, daemon=True) for _ in range(count)]
    for helper in helpers:
        helper.start()
    try:
        yield
    finally:
        done.set()
        for helper in helpers:
            helper.join()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
