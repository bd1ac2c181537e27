"""Raising alerts from what the checks find, and working through them."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime, timedelta

from django.db import transaction

from accounts import audit, notices
from accounts.models import User
from common.errors import Refusal
from common.web.access import Can
from surveillance import losses, urgency
from surveillance.models import Alert, AlertNote, Incident

INCIDENT_GAP = timedelta(minutes=5)

# What a check says, as against what people have done about it.
_FINDING = [
    *("occurred_at", "last_at", "trading_date", "instrument_id", "participant_id", "subject"),
    *("rule", "summary", "expected", "recorded", "evidence", "score", "supported"),
    *losses.FIELDS,
]
_STATUS_AFTER = {
    AlertNote.Kind.ESCALATE: Alert.Status.ESCALATED,
    AlertNote.Kind.CLOSE: Alert.Status.CLOSED,
    AlertNote.Kind.REOPEN: Alert.Status.OPEN,
}
ACTIONS = [kind for kind in AlertNote.Kind if kind != AlertNote.Kind.DATA]


@transaction.atomic
def reconcile(known: Iterable[Alert], found: Iterable[Alert], now: datetime) -> list[Alert]:
    """Bring the stored alerts of some stretch of data in line with what a check now finds in it.

    Nothing is duplicated, reopened or deleted. Returns the alerts that are new.
    """
    findings = {(alert.code, alert.key): alert for alert in found}
    changed, notes = [], []
    for alert in known:
        finding = findings.pop((alert.code, alert.key), None)
        values = {name: getattr(finding, name) for name in _FINDING} if finding else {"supported": False}
        if values["supported"] != alert.supported:
            text = "The data shows this again." if finding else "Corrected data no longer supports this alert."
            notes.append(AlertNote(alert=alert, kind=AlertNote.Kind.DATA, text=text, at=now))
        if any(getattr(alert, name) != value for name, value in values.items()):
            for name, value in values.items():
                setattr(alert, name, value)
            changed.append(alert)
    new = sorted(findings.values(), key=lambda alert: alert.occurred_at)
    urgent = urgency.mark([*changed, *new], now)
    Alert.objects.bulk_update(changed, [*_FINDING, "urgent_at"], batch_size=200)
    AlertNote.objects.bulk_create(notes)

    for alert in new:
        alert.raised_at = now
    _group(new)
    Alert.objects.bulk_create(new, batch_size=1000)
    urgency.announce(urgent, now)
    return new


def _group(new: list[Alert]) -> None:
    placed = [alert for alert in new if alert.instrument_id]
    if not placed:
        return
    nearby: defaultdict[int | None, list[Incident]] = defaultdict(list)
    stored = list(
        Incident.objects.filter(
            instrument__in={alert.instrument_id for alert in placed},
            last_at__gte=placed[0].occurred_at - INCIDENT_GAP,
            first_at__lte=placed[-1].occurred_at + INCIDENT_GAP,
        )
    )
    for incident in stored:
        nearby[incident.instrument_id].append(incident)
    opened = []
    for alert in placed:
        at, incidents = alert.occurred_at, nearby[alert.instrument_id]
        close = (i for i in reversed(incidents) if i.first_at - INCIDENT_GAP <= at <= i.last_at + INCIDENT_GAP)
        joined = next(close, None)
        alert.incident = incident = joined or Incident(instrument_id=alert.instrument_id, first_at=at, last_at=at)
        if not joined:
            incidents.append(incident)
            opened.append(incident)
        incident.first_at, incident.last_at = min(incident.first_at, at), max(incident.last_at, alert.last_at)
    Incident.objects.bulk_create(opened)
    Incident.objects.bulk_update(stored, ["first_at", "last_at"], batch_size=200)


@transaction.atomic
def work(
    actor: User,
    alerts: Collection[Alert],
    now: datetime,
    *,
    action: str,
    text: str = "",
    assignee: User | None = None,
    reason: str = "",
) -> None:
    """Comment on, assign, escalate, close or reopen one alert or many.

    Closing takes a `reason` from `Alert.Reason`, a text, or both. Closing again with another reason corrects it.
    """
    actor.require(Can.DECIDE)
    kind = AlertNote.Kind(action)
    if not alerts:
        raise Refusal("Pick at least one alert.")
    if kind == AlertNote.Kind.ASSIGN:
        if assignee and not assignee.can(Can.DECIDE):
            raise Refusal("Only a supervisor can be given an alert.", "assignee")
        text = f"To {assignee or 'nobody'}. {text}".strip()
    elif kind == AlertNote.Kind.CLOSE and reason:
        if reason not in Alert.Reason.values:
            raise Refusal(f"The reason is one of: {', '.join(Alert.Reason.values)}.", "reason")
        text = f"{Alert.Reason(reason).label}. {text}".strip()
    elif not text.strip():
        raise Refusal("Write the comment or reason: it goes on the record.", "text")

    for alert in Alert.objects.filter(pk__in=[alert.pk for alert in alerts]).order_by("pk").select_for_update():
        before = _handling(alert)
        alert.status = _STATUS_AFTER.get(kind, alert.status)
        if kind == AlertNote.Kind.ASSIGN:
            alert.assignee = assignee
        elif kind == AlertNote.Kind.CLOSE:
            alert.closing_reason = reason or alert.closing_reason
        elif alert.status != Alert.Status.CLOSED:
            alert.closing_reason = ""
        after = _handling(alert)
        if after != before or kind == AlertNote.Kind.COMMENT:
            alert.save(update_fields=list(after))
            alert.notes.create(kind=kind, text=text, author=actor, at=now)
            audit.record(actor, f"alert.{kind}", alert, now, before=before, after={**after, "text": text})
    if kind == AlertNote.Kind.ESCALATE:
        first = next(iter(alerts))
        more = f" and {len(alerts) - 1} more" if len(alerts) > 1 else ""
        notices.tell_staff(f"{actor} escalated {first}{more}", text, first.get_absolute_url(), now)


def _handling(alert: Alert) -> dict[str, object]:
    return {"status": alert.status, "assignee": alert.assignee, "closing_reason": alert.closing_reason}
