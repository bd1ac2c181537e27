"""Heartbeats: whether a service is alive now, and whether it was throughout some period."""

import logging
import threading
import time
from datetime import datetime, timedelta

from django.db import Error, connection
from django.db.models.functions import Greatest
from django.utils import timezone

from common.models import Service, Uptime

LONGEST_SILENCE = timedelta(seconds=10)
# A forfeiture waits for the first beat after its deadline.
PORTAL_BEAT_SECONDS = 0.5

logger = logging.getLogger(__name__)


def beat(service: Service, now: datetime) -> None:
    current = Uptime.objects.filter(service=service, last_seen_at__gte=now - LONGEST_SILENCE)
    if not current.update(last_seen_at=Greatest("last_seen_at", now)):
        Uptime.objects.create(service=service, began_at=now, last_seen_at=now)


def is_alive(service: Service, now: datetime) -> bool:
    return was_alive(service, now, now - LONGEST_SILENCE)


def was_alive(service: Service, since: datetime, until: datetime) -> bool:
    return Uptime.objects.filter(service=service, began_at__lte=since, last_seen_at__gte=until).exists()


def keep_portal_beating() -> None:
    """Called once in each web process."""
    threading.Thread(target=_keep_beating, name="portal-heartbeat", daemon=True).start()


def _keep_beating() -> None:
    while True:
        try:
            beat(Service.PORTAL, timezone.now())
        except Error as error:
            logger.warning("The portal cannot reach the database", extra={"error": str(error)})
            connection.close()
        time.sleep(PORTAL_BEAT_SECONDS)
