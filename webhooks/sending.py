"""Emptying the outbox. No transaction is open while a receiver is waited for, and no receiver waits for another."""

import random
import time
from collections.abc import Collection
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from datetime import datetime, timedelta
from http import HTTPStatus

from django.conf import settings
from django.db import transaction

from common import failures
from common.errors import Refusal
from webhooks import services, signing, transport
from webhooks.models import Delivery, Endpoint
from webhooks.transport import Answer

# After each failure in turn. They are short at first, since an application is decided within minutes.
PAUSES = [
    *(timedelta(seconds=seconds) for seconds in (5, 30, 120, 600, 1800)),
    *(timedelta(hours=hours) for hours in (2, 5, 10, 24, 24)),
]
JITTER = 0.1
# If the process dies during an attempt, the delivery is due again after this time.
LEASE = timedelta(minutes=1)
SIDE_BY_SIDE = 8
LOOK_SECONDS = 0.5
LONGEST_SWEEP = timedelta(minutes=1)
LOG_KEPT_FOR = timedelta(days=90)


def send_due(now: datetime) -> None:
    """One request at a time to each endpoint, the oldest first. One that fails is left alone until the next sweep."""
    began = time.monotonic()
    under_way: dict[Future[Answer], tuple[Delivery, datetime]] = {}
    failed: set[int] = set()
    with ThreadPoolExecutor(SIDE_BY_SIDE) as senders:
        while True:
            at = now + timedelta(seconds=time.monotonic() - began)
            while len(under_way) < SIDE_BY_SIDE and at < now + LONGEST_SWEEP:
                busy = {delivery.endpoint_id for delivery, _ in under_way.values()}
                if (delivery := _claim(at, leaving_out=busy | failed)) is None:
                    break
                under_way[senders.submit(_attempt, delivery, at)] = delivery, at
            if not under_way:
                return
            for sent in wait(under_way, LOOK_SECONDS, FIRST_COMPLETED).done:
                delivery, sent_at = under_way.pop(sent)
                _record(delivery, sent.result(), sent_at)
                if sent.result().error:
                    failed.add(delivery.endpoint_id)


def prune_log(now: datetime) -> None:
    """Deliveries that are over, and were last tried long ago."""
    since = now - LOG_KEPT_FOR
    over = Delivery.objects.filter(created_at__lt=since).exclude(status=Delivery.Status.QUEUED)
    over.exclude(attempts__at__gte=since).delete()


@transaction.atomic
def _claim(now: datetime, leaving_out: Collection[int]) -> Delivery | None:
    due = Delivery.objects.due(now).exclude(endpoint__in=leaving_out).select_related("endpoint")
    while delivery := due.order_by("due_at", "pk").select_for_update(skip_locked=True, of=["self"]).first():
        # The endpoint may have been switched off, or have given this kind up, since the event.
        if delivery.endpoint.takes(delivery.event_type):
            delivery.due_at = now + LEASE
            delivery.save(update_fields=["due_at"])
            return delivery
        delivery.status, delivery.due_at = Delivery.Status.DROPPED, None
        delivery.save(update_fields=["status", "due_at"])
    return None


def _attempt(delivery: Delivery, now: datetime) -> Answer:
    body, endpoint = delivery.body.encode(), delivery.endpoint
    signature = signing.headers(delivery.event_id, body, now, endpoint.secrets_at(now))
    headers = {"Content-Type": "application/json", "User-Agent": "Tapewatch", **signature}
    return transport.post(endpoint.url, body, headers, settings.WEBHOOK_NETWORKS)


@transaction.atomic
def _record(delivery: Delivery, answer: Answer, sent_at: datetime) -> None:
    now, is_gone = sent_at + timedelta(seconds=answer.seconds), answer.status_code == HTTPStatus.GONE
    _note_health(delivery.endpoint, answer, now)
    delivery.attempts.create(
        at=sent_at, status_code=answer.status_code, error=answer.error, milliseconds=round(answer.seconds * 1000)
    )
    if not answer.error:
        delivery.status, delivery.due_at = Delivery.Status.ARRIVED, None
    elif is_gone or delivery.failures >= len(PAUSES):
        delivery.status, delivery.due_at = Delivery.Status.FAILED, None
    else:
        pause = PAUSES[delivery.failures] * random.uniform(1, 1 + JITTER)
        delivery.due_at = now + max(pause, min(timedelta(seconds=answer.retry_after), PAUSES[-1]))
    delivery.failures += bool(answer.error)
    delivery.save(update_fields=["status", "due_at", "failures"])


def _note_health(sent_to: Endpoint, answer: Answer, now: datetime) -> None:
    """On the endpoint's page, and on Coverage. An answer from an address that has since been changed says nothing."""
    same = Endpoint.objects.filter(pk=sent_to.pk, url=sent_to.url, is_active=True)
    if (endpoint := same.select_for_update(no_key=True).first()) is None:
        return
    endpoint.failing_since = (endpoint.failing_since or now) if answer.error else None
    endpoint.last_error = answer.error
    endpoint.save(update_fields=["failing_since", "last_error"])
    if not answer.error:
        failures.clear(services.JOB, endpoint.pk)
        return
    failures.record(services.JOB, endpoint.pk, f"The webhook “{endpoint}”", Refusal(answer.error), now)
    if answer.status_code == HTTPStatus.GONE:
        services.switch_off_as_gone(endpoint, now)
