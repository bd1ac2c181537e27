"""The job that makes the pass over new order events, and counts them on the way. See `market.flow`."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime

from django.db.models import Exists, OuterRef, QuerySet, Sum

from common.locks import Lock
from market import orderlog
from market.backlog import Job
from market.models import DueWork, OrderFile, Product, Stretch
from otr import inputs, months
from otr.models import Obligations
from rulebook import quoting
from rulebook.periods import BEGINNING, END, Period


def mark_due(files: Iterable[OrderFile]) -> None:
    """Count the files' days again, from their start."""
    JOB.mark((stored.shard, stored.trading_date) for stored in files)


def mark_day_due(shard: int, day: date, since: datetime | None = None) -> None:
    orderlog.mark_changed({(shard, day): since})


def events_due() -> int:
    """In the large files that are due."""
    return large_files_due().aggregate(total=Sum("events"))["total"] or 0


def large_files_due() -> QuerySet[OrderFile]:
    marks = JOB.due.filter(key=OuterRef("shard"), trading_date=OuterRef("trading_date"))
    marks = marks.exclude(since__gt=OuterRef("last_at"))
    return OrderFile.objects.filter(Exists(marks), trading_date__in=JOB.due.values("trading_date"), is_small=False)


def is_far_behind() -> bool:
    return far_behind().exists()


def far_behind() -> QuerySet[DueWork]:
    """The marks that stand for more than the latest events of a day that has been counted before."""
    counted = Stretch.objects.filter(shard=OuterRef("key"), trading_date=OuterRef("trading_date"), ends_at=END)
    return JOB.pending.exclude(Exists(counted.filter(last_at__lte=OuterRef("since") + orderlog.LIVE_OVERLAP)))


def _count_shard(shard: int, due: list[date], now: datetime) -> None:
    """Open orders carry across days, so a day is followed by the next until nothing more changes."""
    from market.flow import reading

    changed, carried_changes = reading.changes(shard), False
    for day in sorted({*due, *reading.logged_days(shard, due[0])}):
        if day in due or carried_changes:
            carried_changes = _count_day(shard, day, BEGINNING if carried_changes else changed[day])


def _count_day(shard: int, day: date, since: datetime) -> bool:
    """Returns whether the orders left for the next day have changed."""
    from market.flow.passing import Pass
    from otr import histories, ledgers, measures

    run, duties = Pass(shard, day, since), _duties(day)
    stretches, totals, doubtful, quoted = [], [], [], []
    for stretch, followed in run.stretches():
        stretches.append(stretch)
        totals.append(measures.totals(followed))
        doubtful.append(measures.without_history(followed))
        quoted.append(measures.quoted_times(followed, duties))
    totals = measures.with_history(totals, histories.looked_up(run, list(zip(stretches, doubtful, strict=True))))
    firms = ledgers.TOTALS.post(run, list(zip(stretches, totals, strict=True)))
    firms |= ledgers.QUOTED.post(run, list(zip(stretches, quoted, strict=True)))
    months.mark_firms(day, firms)
    return run.finish()


def _duties(day: date) -> dict[int, tuple[quoting.Obligations, Period]]:
    """By product, its obligations and its session."""
    versions = defaultdict(list)
    for version in Obligations.objects.all():
        versions[version.product_id].append(version)
    duties = {}
    for product in Product.objects.filter(pk__any=list(versions)).prefetch_related("terms") if versions else ():
        if duty := inputs.in_force(product, versions[product.pk], [day]).get(day):
            duties[product.pk] = inputs.as_rules(quoting.Obligations, duty), product.schedule.session_on(day)
    return duties


JOB = Job(Lock.COUNT_ORDERS, _count_shard, title="Counting orders", name_key=lambda shard: f"shard {shard}")
