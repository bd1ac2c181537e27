from celery import shared_task
from django.utils import timezone

from market import replaced
from otr import counting, months, services


@shared_task
def count_orders() -> None:
    """Sent every second while the pass is far behind, so that each idle worker takes on shards of a large load."""
    counting.JOB.work(timezone.now(), wait=False)


@shared_task
def keep_months_current() -> None:
    now = timezone.now()
    months.mark_turned_days(now)
    services.catch_up(now, wait=False)
    replaced.delete_unread()
