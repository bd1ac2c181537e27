"""The sweep that sends reminders and enforces deadlines. Running it twice, or late, does no harm."""

from datetime import datetime

from django.db.models import Q

from common import uptime
from common.models import Service, Uptime
from common.templatetags.figures import when
from mistrades.models import LapseNotice, Right, VotingRight
from mistrades.services import rights
from mistrades.services.ledger import Ledger, step

RIGHTS_AT_ONCE = 250


def sweep(now: datetime) -> None:
    due = Q(status=Right.Status.OPEN) & (Q(enforce_after__lt=now) | Q(remind_at__lte=now))
    for model in (VotingRight, LapseNotice):
        ids = list(model.objects.filter(due).order_by("enforce_after").values_list("pk", flat=True))
        for start in range(0, len(ids), RIGHTS_AT_ONCE):
            with step(None, now) as ledger:
                _enforce(ledger, list(rights.in_full(model).filter(due, pk__in=ids[start : start + RIGHTS_AT_ONCE])))


def _enforce(ledger: Ledger, due: list[Right]) -> None:
    now = ledger.now
    earliest = min((right.watched_from or now for right in due), default=now)
    portal = list(Uptime.objects.filter(service=Service.PORTAL, last_seen_at__gte=earliest))
    reminded, forfeited, held = [], [], []
    for right in due:
        assert right.watched_from and right.expires_at and right.enforce_after
        if now <= right.enforce_after:
            reminded.append(right)
        elif any(up.began_at <= right.watched_from and right.enforce_after <= up.last_seen_at for up in portal):
            forfeited.append(right)
        elif now > right.enforce_after + uptime.LONGEST_SILENCE:
            # The portal's next heartbeat would have come by now. Nobody forfeits for our outage.
            held.append(right)

    for right in reminded:
        if right.expires_at and now < right.expires_at:
            rights.tell(ledger, right, "reminder", f"Your time ends at {when(right.expires_at, right.zone)}.")
    rights.set_status(reminded, remind_at=None)
    for right in held:
        text = (
            "The portal was down during the time allowed, so nothing is forfeited. Extend the time, or lift the hold."
        )
        rights.report(ledger, right, "right.held", text, before=right.status)
        rights.tell(ledger, right, "your right is kept", "The portal was down during your time. You can still act.")
        ledger.tell_staff(f"The {right} is held", text, right.get_absolute_url())
    rights.set_status(held, status=Right.Status.HELD)
    rights.forfeit(ledger, forfeited)
