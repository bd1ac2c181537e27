"""Holding work that can follow later to a share of one core."""

import math
import threading
import time
from collections.abc import Callable

# A site that has been quiet for so long may use that time's share at once.
SAVED_SECONDS = 10
# However long the work took, it never waits longer.
LONGEST_REST_SECONDS = 10


class Pace:
    """After each run the work rests, until the CPU time that it used is only `share` of the time gone by.

    A run takes all that is due. So a busy market makes the runs fewer and larger, and nothing piles up.
    """

    def __init__(
        self, share: float, clock: Callable[[], float] = time.monotonic, used: Callable[[], float] = time.thread_time
    ) -> None:
        self.share, self._clock, self._used = share, clock, used
        self._paid_until = self._rests_until = -math.inf
        self._guard = threading.Lock()

    def run(self, work: Callable[[], object]) -> bool:
        """Returns False while it rests. A second thread only joins a run that takes long."""
        began, used = self._clock(), self._used()
        with self._guard:
            if began < self._rests_until:
                return False
            self._rests_until = began + LONGEST_REST_SECONDS
        try:
            work()
        finally:
            with self._guard:
                owed_until = max(self._paid_until, began - SAVED_SECONDS) + (self._used() - used) / self.share
                self._paid_until = self._rests_until = min(owed_until, self._clock() + LONGEST_REST_SECONDS)
        return True
