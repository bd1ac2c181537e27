from celery import shared_task
from django.conf import settings
from django.utils import timezone

from demo import director


@shared_task
def keep_trading() -> None:
    if settings.DEMO:
        director.advance(timezone.now())
