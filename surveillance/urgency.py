"""An alert that is found urgent calls the supervisors and other systems, once."""

from collections.abc import Callable, Iterable
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from functools import cache

from market import selectors
from rulebook import priority
from rulebook.figures import rounded
from surveillance.models import Alert
from webhooks import events
from webhooks.models import EventType


def mark(alerts: Iterable[Alert], now: datetime) -> list[Alert]:
    """Sets `urgent_at` on those that have just become urgent, and returns them. The caller stores them."""
    per_eur = cache(selectors.per_eur)
    uncalled = (each for each in alerts if each.supported and each.status == Alert.Status.OPEN and not each.urgent_at)
    urgent = [alert for alert in uncalled if priority.is_urgent(_stake_of(alert, now, per_eur), now)]
    for alert in urgent:
        alert.urgent_at = now
    return urgent


def announce(urgent: Iterable[Alert], now: datetime) -> None:
    events.publish([_event(alert) for alert in urgent], now)


def _stake_of(alert: Alert, now: datetime, per_eur: Callable[[str, date], Decimal | None]) -> priority.Stake:
    if alert.loss is None:
        return priority.Stake(alert.code, alert.score)
    rate = per_eur(alert.currency, alert.trading_date)
    return priority.Stake(
        alert.code,
        has_loss=True,
        loss_eur=Fraction(alert.loss) / Fraction(rate) if rate else None,
        due_at=priority.due_at(alert.early_until, alert.late_until, now),
    )


def _event(alert: Alert) -> events.Event:
    """An alert of abuse gives none of its texts, since any of them may name a firm, a person or an order."""
    data: dict[str, object] = {
        "id": alert.pk,
        "code": alert.code,
        "time": alert.occurred_at,
        "product": alert.product.code,
        "instrument": alert.instrument.code if alert.instrument else None,
    }
    if alert.is_of_abuse:
        return events.Event(EventType.URGENT_ABUSE_ALERT, alert.get_absolute_url(), {**data, "score": alert.score})
    data |= {
        "summary": alert.summary,
        "loss": None if alert.loss is None else f"{rounded(alert.loss, 2):f}",
        "currency": alert.currency or None,
        "early_until": alert.early_until,
        "late_until": alert.late_until,
    }
    return events.Event(EventType.URGENT_ALERT, alert.get_absolute_url(), data)
