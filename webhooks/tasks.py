from celery import shared_task
from django.utils import timezone

from webhooks import sending


@shared_task
def send_webhooks() -> None:
    sending.send_due(timezone.now())
    # The log only grows when something is sent, so it needs no sweep of its own.
    sending.prune_log(timezone.now())
