"""Running the detectors for each product and day that new data has touched, and keeping what they find."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping
from datetime import date, datetime, timedelta
from time import monotonic

from django.core.cache import cache

from abuse import thresholds
from abuse.detecting import Detection, detect_in
from abuse.models import DaySummary, ThresholdChange
from common.locks import Lock, if_free
from compliance.models import CheckRun
from compliance.shared import SharedDay
from market.backlog import Job, Marks
from market.models import FeedDay, Product
from rulebook.abuse.catalogue import PATTERNS
from rulebook.periods import BEGINNING, Period
from surveillance import alerts
from surveillance.models import Alert

# The kinds whose rows the detectors read, and those that change how any day is read.
RECORD_KINDS = ("trades", "orders", "cross-requests", "phases")
TERM_KINDS = ("products", "instruments")
# A live batch is shorter than this, and is spared the search for further days.
_WITHIN_ITS_DAYS = timedelta(minutes=1)
# Detectors judge whole days, which a live feed makes longer and longer. So a worker rests between their turns.
# After a quiet spell it may use the share of SAVED_TIME at once. Time is the clock's: much of it is PostgreSQL's.
SHARE_OF_TIME, SAVED_TIME, LONGEST_REST = 0.05, timedelta(minutes=2), timedelta(minutes=5)
_PAID_UNTIL = "abuse.paid_until"


def mark_arrival(kind: str, feed_days: Collection[tuple[int, date]], products: Mapping[int, Period]) -> None:
    """For a load or its withdrawal, with the days in which it had rows and the periods that it touched."""
    if kind not in (*RECORD_KINDS, *TERM_KINDS):
        return
    days = set(feed_days)
    # A load can change a day to which it adds no row, as when a drop copy brings a trade's other side.
    with_rows = {pk for pk, _ in days}
    further = {
        pk: period
        for pk, period in products.items()
        if pk not in with_rows or period.ends_at - period.starts_at > _WITHIN_ITS_DAYS
    }
    days |= {(day.product_id, day.trading_date) for day in FeedDay.objects.within(further)}
    if kind == "cross-requests":
        # The feed is the exchange's: one product's request shows that the others had none.
        ordered = FeedDay.objects.filter(kind="orders", trading_date__in={day for _, day in days})
        days |= set(ordered.values_list("product", "trading_date"))
    JOB.mark(days)


def _begin_round(marks: Marks, now: datetime) -> Callable[[int], None]:
    from abuse.day import NORM_REACH, Day
    from abuse.tape import MOST_HELD, Tapes

    products = Product.objects.prefetch_related("terms").in_bulk(marks)
    changes = list(ThresholdChange.objects.all())
    due: defaultdict[date, dict[int, Product]] = defaultdict(dict)
    for mark in (mark for pk in products for mark in marks[pk]):
        due[mark.trading_date][mark.key] = products[mark.key]
    tapes = {day: Tapes(SharedDay(own, day), MOST_HELD // len(due)) for day, own in due.items()}

    def run(product_id: int) -> None:
        """For the product's due days, and for the later ones that rest on them."""
        own_changes = [change for change in changes if change.product_id in (None, product_id)]
        marked, stale_until = {day for day in due if product_id in due[day]}, date.min
        # Read under the product's lock: another process may have judged a later day since the round began.
        later = FeedDay.objects.filter(product=product_id, trading_date__gt=min(marked, default=date.max))
        for trading_date in sorted({*marked, *later.values_list("trading_date", flat=True)}):
            day = Day(products[product_id], trading_date, now)
            if trading_date in marked:
                day.tapes = tapes[trading_date]
            elif trading_date > stale_until:
                continue
            detection = detect_in(day, thresholds.resolved(own_changes, trading_date))
            _keep_alerts(day.product, trading_date, detection, now)
            # Orders rest in the book for days.
            if _keep_summary(day.product, trading_date, detection) or (
                trading_date in marked and "orders" in day.feeds
            ):
                stale_until = trading_date + NORM_REACH
            if day.is_behind:
                JOB.mark([(product_id, trading_date)])

    return run


JOB = Job.in_rounds(Lock.DETECT_ABUSE, _begin_round, title="Looking for market abuse", part=lambda day: day)


def work_in_turns(now: datetime) -> None:
    """Do what is due, unless the last turns have used up their share of the time."""
    # Importing takes long, and is no part of a turn.
    import abuse.detectors  # noqa: F401

    with if_free(Lock.ABUSE_TURN) as is_free:
        paid_until = cache.get(_PAID_UNTIL, BEGINNING)
        # A time too far ahead was set by another clock.
        if is_free and not now < paid_until <= now + 2 * LONGEST_REST:
            started = monotonic()
            JOB.work(now, wait=False)
            took = timedelta(seconds=monotonic() - started)
            owed_until = min(max(paid_until, now - SAVED_TIME), now) + took / SHARE_OF_TIME
            cache.set(_PAID_UNTIL, min(owed_until, now + took + LONGEST_REST), timeout=None)


def _keep_alerts(product: Product, day: date, detection: Detection, now: datetime) -> None:
    here = {"product": product, "trading_date": day}
    stored = CheckRun.objects.filter(**here, code__in=PATTERNS)
    before = set(stored.values_list("code", "status", "missing", "findings"))
    if detection.alerts or not before or any(findings for *_, findings in before):
        known = list(Alert.objects.filter(**here, code__in=PATTERNS))
        if known or detection.alerts:
            alerts.reconcile(known, detection.alerts, now)
    if not detection.feeds:
        stored.delete()
        return
    counts = Counter(alert.code for alert in detection.alerts)
    runs = [
        CheckRun(
            **here,
            code=code,
            status=CheckRun.Status.NOT_CHECKED if lacking else CheckRun.Status.CHECKED,
            missing="; ".join(lacking[:10]),
            findings=counts[code],
        )
        for code, lacking in detection.lacking.items()
    ]
    CheckRun.objects.bulk_create(
        [run for run in runs if (run.code, run.status, run.missing, run.findings) not in before],
        update_conflicts=True,
        unique_fields=["trading_date", "product", "code"],
        update_fields=["status", "missing", "findings"],
    )


def _keep_summary(product: Product, day: date, detection: Detection) -> bool:
    """Whether it has changed."""
    stored = DaySummary.objects.filter(product=product, trading_date=day)
    if not detection.summaries:
        return bool(stored.delete()[0])
    if stored.filter(figures=detection.summaries).exists():
        return False
    DaySummary.objects.bulk_create(
        [DaySummary(product=product, trading_date=day, figures=detection.summaries)],
        update_conflicts=True,
        unique_fields=["product", "trading_date"],
        update_fields=["figures"],
    )
    return True
