"""What every service begins and ends with."""

import secrets
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.utils import timezone

from accounts import audit, notices
from accounts.models import User
from common.errors import Conflict
from common.web.access import Can
from investigations import background
from investigations.drafts import Draft
from investigations.models import Investigation, Reading, Report, Step


def hold(actor: User, investigation: Investigation) -> Investigation:
    """As it is now, locked until the transaction ends."""
    actor.require(Can.INVESTIGATE)
    held = Investigation.objects.select_for_update(no_key=True).get(pk=investigation.pk)
    # Asked only now, so that whoever was taken off the team while waiting for the lock is out.
    if not Investigation.objects.visible_to(actor).filter(pk=held.pk).exists():
        raise PermissionDenied
    return held


def step(actor: User, investigation: Investigation, now: datetime, kind: Step.Kind, text: str, **details: Any) -> Step:
    made = investigation.steps.create(
        kind=kind, text=text, details=details, author=actor, at=now, salt=secrets.token_hex(16)
    )
    audit.record(actor, Step.AUDIT_ACTION, investigation, now, after={"step": made.pk, "seal": made.seal})
    return made


def rewritten(actor: User, report: Report) -> None:
    """Whoever changes what a report says has written it, and it must be submitted again."""
    if not report.is_editable:
        raise Conflict(f"{report} is {report.status} and cannot change. To change anything, reopen the investigation.")
    report.status = Report.Status.DRAFT
    report.writers = sorted({*report.writers, actor.pk})
    report.save()


def work_out_background(investigation: Investigation) -> None:
    """Of its draft, if it has one. It is stored, or each new trade would change the report under its reader."""
    if report := investigation.reports.filter(status=Report.Status.DRAFT).first():
        draft = Draft(report)
        report.background = background.describe(draft.fields["suspects"], draft.exhibits)
        report.save(update_fields=["background"])


def call_in(people: Iterable[User], link: str, now: datetime) -> None:
    """A mail passes through other hands, and a notice is read by all staff. So: a mail that says nothing."""
    for person in people:
        if person.email and person.can(Can.SEE_INVESTIGATIONS):
            body = f"Sign in to see it:\n\n{settings.SITE_URL}{link}\n"
            notices.queue_mail(person.email, "Tapewatch: something waits for you", body, now)


def note_reading(reader: User, investigation_id: int, now: datetime) -> None:
    reading = Reading(investigation_id=investigation_id, reader=reader, date=timezone.localdate(now))
    Reading.objects.bulk_create([reading], ignore_conflicts=True)
