"""Work that follows from a load: marked in the load's transaction, done by whoever gets to it first.

A command works through it before it returns. Celery's sweeps share it out, and pick up what a
killed process left.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, datetime

from django.db import transaction
from django.db.models import QuerySet

from common.locks import Lock, share_out
from market.models import DueWork


@dataclass(frozen=True)
class Job:
    """`handle` gets a key, its due days in order, and the time. Different keys can run side by side."""

    lock: Lock
    handle: Callable[[int, list[date], datetime], None]

    @property
    def due(self) -> QuerySet[DueWork]:
        return DueWork.objects.filter(job=self.lock.name)

    def mark(self, days: Iterable[tuple[int, date]]) -> None:
        # Never merged with a mark that exists: its holder may not see this transaction's data yet.
        marks = (DueWork(job=self.lock.name, key=key, trading_date=day) for key, day in set(days))
        DueWork.objects.bulk_create(marks, batch_size=5000)

    def work(self, now: datetime, *, wait: bool) -> None:
        """With `wait`, return only when what others have taken on is done too."""
        keys = self.due.values_list("key", flat=True).distinct()
        share_out(self.lock, keys, lambda key: self._work_on(key, now), wait=wait)

    @transaction.atomic
    def _work_on(self, key: int, now: datetime) -> None:
        if marks := dict(self.due.filter(key=key).values_list("pk", "trading_date")):
            self.handle(key, sorted(set(marks.values())), now)
            DueWork.objects.filter(pk__in=marks).delete()
