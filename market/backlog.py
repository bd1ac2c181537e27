"""Work that follows from a load: marked in the load's transaction, done by whoever gets to it first.

A command works through it before it returns. Celery's sweeps share it out, and pick up what a
killed process left. Work that fails stays due and shows on Coverage, and all other work goes on.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache
from itertools import groupby
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Min, QuerySet

from common import disk, failures
from common.bulk.cores import helped_by_processes
from common.errors import Busy
from common.locks import Lock, share_out
from common.models import Failure
from market.models import DueWork, Product

# Sweeps leave a key that failed alone for so long.
RETRY_PAUSE = timedelta(seconds=15)
KEYS_A_ROUND = 100
# With fewer keys due, starting a helper takes longer than it saves.
KEYS_WORTH_HELP = 16


class Mark(NamedTuple):
    """A row of `DueWork`."""

    pk: int
    key: int
    trading_date: date
    since: datetime | None
    kind: str


# By key, in the order of their days.
Marks = Mapping[int, Sequence[Mark]]
BeginRound = Callable[[Marks, datetime], Callable[[int], None]]


def product_code(key: int) -> str:
    return Product.objects.filter(pk=key).values_list("code", flat=True).first() or f"product {key}"


@dataclass(frozen=True)
class Job:
    """`handle` gets a key, its due days in order, and the time. Different keys can run side by side.

    `title` and `name_key` word a failure. `part` says which days belong together: when a key's days fail
    as a whole, each part is tried alone. By default a day depends on those before it, so all are one part.

    With `begin_round`, many keys share their queries. It gets their marks and the time, and returns what does the work
    for one key, in that key's own transaction and under its lock. So it must not share what the job itself writes.
    """

    lock: Lock
    handle: Callable[[int, list[date], datetime], None]
    title: str = ""
    name_key: Callable[[int], str] = product_code
    part: Callable[[date], object] = lambda day: None
    begin_round: BeginRound | None = None

    @classmethod
    def in_rounds(cls, lock: Lock, begin_round: BeginRound, **options: Any) -> "Job":
        """A key that is handled alone is a round of one."""

        def handle(key: int, days: list[date], now: datetime) -> None:
            unmarked = [Mark(0, key, day, None, "") for day in days]
            begin_round(job.marks([key], days) or {key: unmarked}, now)(key)

        job = cls(lock, handle, begin_round=begin_round, **options)
        return job

    @property
    def due(self) -> QuerySet[DueWork]:
        return DueWork.objects.filter(job=self.lock.name)

    @property
    def failures(self) -> QuerySet[Failure]:
        return Failure.objects.filter(job=self.lock.name)

    @property
    def pending(self) -> QuerySet[DueWork]:
        """What is due and has not failed. Work that waits for this job waits only for these."""
        return self.due.exclude(key__in=self.failures.values("key"))

    def mark(self, days: Iterable[tuple[int, date]]) -> None:
        # Never merged with a mark that exists: its holder may not see this transaction's data yet.
        marks = (DueWork(job=self.lock.name, key=key, trading_date=day) for key, day in set(days))
        DueWork.objects.bulk_create(marks, batch_size=5000)

    def work(self, now: datetime, *, wait: bool) -> None:
        """With `wait`, return only when what others have taken on is done too, and try what failed again at once."""
        failed_at = dict(self.failures.values_list("key", "last_at"))
        resting = () if wait else (key for key, at in failed_at.items() if at > now - RETRY_PAUSE)
        # A failure whose work somebody else has done since is cleared here too.
        keys = {*self.due.values_list("key", flat=True).distinct(), *failed_at}.difference(resting)
        ordered = sorted(keys)
        for first in range(0, len(ordered), KEYS_A_ROUND):
            self._round(ordered[first : first + KEYS_A_ROUND], failed_at.keys(), now, wait=wait)

    def marks(self, keys: Iterable[int], days: Iterable[date] | None = None) -> Marks:
        due = self.due.filter(key__any=keys) if days is None else self.due.filter(key__any=keys, trading_date__in=days)
        rows = map(Mark._make, due.order_by("key", "trading_date").values_list(*Mark._fields))
        return {key: list(own) for key, own in groupby(rows, lambda mark: mark.key)}

    def _round(self, keys: list[int], failing: Collection[int], now: datetime, *, wait: bool) -> None:
        # The marks are read first, so whatever the round reads later includes the data that they stand for.
        known = self.marks(keys) if self.begin_round else {}

        @cache
        def begun() -> Callable[[int], None]:
            assert self.begin_round
            return self.begin_round(known, now)

        def work_on(key: int) -> None:
            marks = dict(self.due.filter(key=key).order_by("trading_date").values_list("pk", "trading_date"))
            if covered := marks.keys() & {mark.pk for mark in known.get(key, ())}:
                if self._try(lambda: begun()(key), covered) is None:
                    marks = {pk: day for pk, day in marks.items() if wait and pk not in covered}
            elif key in known and not wait:
                return
            if marks or key in failing:
                self._work_alone(key, marks, now)

        share_out(self.lock, keys, work_on, wait=wait)

    def _work_alone(self, key: int, marks: dict[int, date], now: datetime) -> None:
        def attempt(own: dict[int, date]) -> Exception | None:
            return self._try(lambda: self.handle(key, sorted(set(own.values())), now), own.keys())

        error = attempt(marks) if marks else None
        parts = [dict(part) for _, part in groupby(marks.items(), lambda mark: self.part(mark[1]))]
        if error and len(parts) > 1:
            errors = [attempt(part) for part in parts]
            error = next(filter(None, errors), None)
        if error is None:
            failures.clear(self.lock.name, key)
        else:
            self._give_up(key, self.due.filter(pk__any=marks), error, now)

    def _try(self, work: Callable[[], None], mark_ids: Iterable[int]) -> Exception | None:
        try:
            disk.require_room()
            with transaction.atomic():
                work()
                DueWork.objects.filter(pk__any=mark_ids).delete()
        except Exception as error:
            return error
        return None

    def _give_up(self, key: int, left: QuerySet[DueWork], error: Exception, now: datetime) -> None:
        if type(error) is Busy:
            # It only met a lock, and the next sweep tries again.
            return
        first_marks = dict(left.values_list("trading_date").annotate(Min("pk")))
        # A live feed would pile up marks for as long as the failure lasts. One for each whole day stays.
        left.exclude(pk__in=first_marks.values()).delete()
        left.update(since=None, kind="")
        title = self.title or self.lock.name.replace("_", " ").capitalize()
        since = f" from {min(first_marks)}" if first_marks else ""
        failures.record(self.lock.name, key, f"{title} for {self.name_key(key)}{since}", error, now)


def finish(jobs: Sequence[Job], now: datetime) -> None:
    """Do all that is due of jobs that do not depend on one another. Spare cores start at the other end."""

    def help_out() -> None:
        for job in reversed(jobs):
            job.work(now, wait=False)

    due = DueWork.objects.filter(job__in=[job.lock.name for job in jobs]).values("job", "key").distinct()
    with helped_by_processes(help_out) if due.count() >= KEYS_WORTH_HELP else nullcontext():
        for job in jobs:
            job.work(now, wait=True)
