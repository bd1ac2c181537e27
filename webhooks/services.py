"""What an admin does with endpoints and their deliveries."""

from collections.abc import Collection
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction

from accounts import audit
from accounts.models import User
from common import failures
from common.errors import Conflict, Refusal, required
from common.web.access import Can
from webhooks import addresses, events, signing
from webhooks.models import SUBSCRIBABLE, Delivery, Endpoint, EventType

# The name under which an endpoint's failure is on record.
JOB = "webhooks"
SECRETS_OVERLAP = timedelta(hours=24)


@transaction.atomic
def add(
    actor: User, now: datetime, *, name: str, url: str, events: Collection[str], is_active: bool = True
) -> Endpoint:
    actor.require(Can.CONFIGURE)
    endpoint = Endpoint(name=name, url=url, events=list(events), is_active=is_active, created_at=now)
    endpoint.secret = signing.new_secret()
    _check_and_save(endpoint)
    audit.record(actor, "webhook.added", endpoint, now, after=_for_the_record(endpoint))
    return endpoint


@transaction.atomic
def change(actor: User, endpoint: Endpoint, now: datetime, **values: object) -> Endpoint:
    """Any of `name`, `url`, `events` and `is_active`."""
    endpoint = _held(actor, endpoint)
    before, reached = _for_the_record(endpoint), (endpoint.url, endpoint.is_active)
    for name in values.keys() & {"name", "url", "events", "is_active"}:
        setattr(endpoint, name, values[name])
    if (endpoint.url, endpoint.is_active) != reached:
        _forget_failure(endpoint)
    _check_and_save(endpoint)
    audit.record(actor, "webhook.changed", endpoint, now, before=before, after=_for_the_record(endpoint))
    return endpoint


@transaction.atomic
def remove(actor: User, endpoint: Endpoint, now: datetime) -> None:
    endpoint = _held(actor, endpoint)
    audit.record(actor, "webhook.removed", endpoint, now, before=_for_the_record(endpoint))
    _forget_failure(endpoint)
    endpoint.is_active, endpoint.removed_at = False, now
    endpoint.secret = endpoint.old_secret = ""
    endpoint.save()


@transaction.atomic
def replace_secret(actor: User, endpoint: Endpoint, now: datetime) -> Endpoint:
    """The old one signs too for a while, so that the receiver can change over without losing anything."""
    endpoint = _held(actor, endpoint)
    endpoint.old_secret, endpoint.old_secret_until = endpoint.secret, now + SECRETS_OVERLAP
    endpoint.secret = signing.new_secret()
    endpoint.save()
    audit.record(actor, "webhook.secret_replaced", endpoint, now)
    return endpoint


@transaction.atomic
def send_test(actor: User, endpoint: Endpoint, now: datetime) -> Delivery:
    endpoint = _held(actor, endpoint)
    _require_taken(endpoint, EventType.TEST)
    test = events.Event(EventType.TEST, endpoint.get_absolute_url(), {"id": endpoint.pk})
    audit.record(actor, "webhook.tested", endpoint, now)
    return events.queue([test], [endpoint], now)[0]


@transaction.atomic
def send_again(actor: User, delivery: Delivery, now: datetime) -> Delivery:
    """At once, under the same id, and with a full round of retries."""
    _require_taken(_held(actor, delivery.endpoint), delivery.event_type)
    delivery.status, delivery.due_at, delivery.failures = Delivery.Status.QUEUED, now, 0
    delivery.save(update_fields=["status", "due_at", "failures"])
    audit.record(actor, "webhook.sent_again", delivery.endpoint, now, after={"event": delivery.event_id})
    return delivery


def switch_off_as_gone(endpoint: Endpoint, now: datetime) -> None:
    """By answering 410, a receiver asks for no more. The failure stays on show until an admin has seen to it."""
    endpoint.is_active = False
    endpoint.save(update_fields=["is_active"])
    audit.record(None, "webhook.gone", endpoint, now, after=_for_the_record(endpoint))


def _held(actor: User, endpoint: Endpoint) -> Endpoint:
    actor.require(Can.CONFIGURE)
    # This kind of lock lets events be queued meanwhile.
    found = Endpoint.objects.kept().filter(pk=endpoint.pk).select_for_update(no_key=True).first()
    if found is None:
        raise Conflict("This endpoint has been removed.")
    return found


def _check_and_save(endpoint: Endpoint) -> None:
    endpoint.name = required(endpoint.name, "name")
    # One whose network has been closed since can still be switched off.
    if endpoint.is_active or not Endpoint.objects.filter(pk=endpoint.pk, url=endpoint.url).exists():
        addresses.target_of(endpoint.url, settings.WEBHOOK_NETWORKS)
    known = dict(SUBSCRIBABLE)
    if not endpoint.events or set(endpoint.events) - known.keys():
        raise Refusal(f"Pick one or more of: {', '.join(known)}.", "events")
    endpoint.events = [each for each in known if each in endpoint.events]
    endpoint.save()


def _require_taken(endpoint: Endpoint, event_type: str) -> None:
    if not endpoint.takes(event_type):
        raise Conflict("This endpoint is switched off, or no longer takes such events.")


def _forget_failure(endpoint: Endpoint) -> None:
    endpoint.failing_since, endpoint.last_error = None, ""
    failures.clear(JOB, endpoint.pk)


def _for_the_record(endpoint: Endpoint) -> dict[str, object]:
    return {"id": endpoint.pk, **{name: getattr(endpoint, name) for name in ("name", "host", "events", "is_active")}}
