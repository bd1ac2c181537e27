from celery import shared_task
from django.utils import timezone

from accounts import notices


@shared_task
def send_mail() -> None:
    notices.send_due_mail(timezone.now())
