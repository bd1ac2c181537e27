"""Putting events into the outbox. Call this in the transaction that causes them: it sends nothing itself."""

import json
import secrets
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal

from django.conf import settings

from rulebook.figures import plain
from webhooks.models import Delivery, Endpoint, EventType


@dataclass(frozen=True)
class Event:
    """`link` is the path of the page that says more."""

    type: EventType
    link: str
    data: Mapping[str, object]


def publish(events: Sequence[Event], now: datetime) -> None:
    if events:
        queue(events, list(Endpoint.objects.filter(is_active=True)), now)


def queue(events: Iterable[Event], endpoints: Sequence[Endpoint], now: datetime) -> list[Delivery]:
    """For those of the endpoints that take each event."""
    deliveries = []
    for event in events:
        data = {**event.data, "url": f"{settings.SITE_URL}{event.link}"}
        body = json.dumps({"type": event.type, "timestamp": now, "data": data}, separators=(",", ":"), default=_as_text)
        event_id = f"msg_{secrets.token_hex(16)}"
        deliveries += [
            Delivery(endpoint=each, event_id=event_id, event_type=event.type, body=body, created_at=now, due_at=now)
            for each in endpoints
            if each.takes(event.type)
        ]
    return Delivery.objects.bulk_create(deliveries, batch_size=1000)


def _as_text(value: datetime | Decimal) -> str:
    return plain(value) if isinstance(value, Decimal) else value.astimezone(UTC).isoformat().replace("+00:00", "Z")
