from celery import shared_task
from django.utils import timezone

from abuse import running


@shared_task
def detect_due() -> None:
    running.work_in_turns(timezone.now())
