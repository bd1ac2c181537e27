import time

from celery import shared_task
from django.conf import settings
from django.utils import timezone

from intake import services
from intake.doors import inbox
from intake.pieces import sharing
from intake.storing import upgrading


@shared_task
def run_queued_loads() -> None:
    services.run_queued(timezone.now())


@shared_task
def finish_upgrade() -> None:
    upgrading.JOB.work(timezone.now(), wait=False)


@shared_task
def read_pieces() -> None:
    """Sent twice a second, so that each idle worker takes on pieces of a large file."""
    sharing.help_out(timezone.now())


@shared_task
def watch_inbox() -> None:
    time.sleep(inbox.seconds_until_settled(settings.INBOX, timezone.now()))
    inbox.sweep(settings.INBOX, timezone.now())
