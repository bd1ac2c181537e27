from celery import shared_task
from django.utils import timezone

from common import uptime
from common.models import Service
from mistrades.services import deadlines


@shared_task
def enforce_deadlines() -> None:
    deadlines.sweep(timezone.now())
    # After the sweep, so that one which keeps failing shows as a silent worker.
    uptime.beat(Service.DEADLINE_WORKER, timezone.now())
