"""Who works on an investigation, and what they decide."""

from collections.abc import Collection
from datetime import datetime

from django.db import transaction

from accounts.models import User
from common.errors import Conflict, Refusal, required
from common.web.access import Can
from investigations import selectors
from investigations.models import Exhibit, Investigation, Report, Step
from investigations.services import record
from surveillance import alerts as alert_work
from surveillance.models import Alert


@transaction.atomic
def change(
    actor: User,
    investigation: Investigation,
    now: datetime,
    *,
    title: str | None = None,
    owner: User | None = None,
    team: Collection[User] | None = None,
) -> Investigation:
    """What is not given stays. The owner is always on the team."""
    investigation = record.hold(actor, investigation)
    before = set(investigation.team.all())
    owner = owner or investigation.owner
    after = {*(before if team is None else team), owner}
    if not owner.can(Can.INVESTIGATE):
        raise Refusal("The owner must be an active supervisor.", "owner")
    if outsider := next((each for each in after - before if not each.can(Can.SEE_INVESTIGATIONS)), None):
        raise Refusal(f"Only supervisors and auditors can be on the team, and {outsider} is neither.", "team")
    title = investigation.title if title is None else required(title, "title")
    changes = [
        *([f"Renamed from “{investigation.title}” to “{title}”."] if title != investigation.title else []),
        *([f"{owner} takes over from {investigation.owner}."] if owner != investigation.owner else []),
        *sorted(f"{person} joins the team." for person in after - before),
        *sorted(f"{person} leaves the team." for person in before - after),
    ]
    if changes:
        concerned = (after - before) | ({owner} - {investigation.owner})
        record.call_in(concerned - {actor}, investigation.get_absolute_url(), now)
        investigation.title, investigation.owner = title, owner
        investigation.save()
        investigation.team.set(after)
        record.step(actor, investigation, now, Step.Kind.CHANGED, " ".join(changes))
    return investigation


@transaction.atomic
def decide(actor: User, investigation: Investigation, now: datetime, *, decision: str, reasons: str) -> Report | None:
    """To `report`, which returns the draft, or `do_not_report`, which closes the investigation and its alerts."""
    investigation = record.hold(actor, investigation)
    if investigation.status != Investigation.Status.OPEN:
        raise Conflict(f"{investigation} has been decided. To decide again, reopen it.")
    if decision not in Step.DECISIONS:
        raise Refusal(f"Choose {' or '.join(Step.DECISIONS)}.", "decision")
    reasons = required(reasons.replace("\r\n", "\n"), "reasons")
    record.step(actor, investigation, now, Step.Kind(decision), reasons)
    filed = investigation.reports.filter(status=Report.Status.FILED).first()
    if decision == Step.Kind.REPORT:
        investigation.status = Investigation.Status.REPORTING
        investigation.save()
        return _draft(actor, investigation, now, reasons, filed)
    investigation.status = Investigation.Status.REPORTED if filed else Investigation.Status.NOT_REPORTED
    investigation.save()
    _close_unreported(actor, investigation, now)
    return None


@transaction.atomic
def reopen(actor: User, investigation: Investigation, now: datetime, *, reason: str) -> Investigation:
    """The earlier decision stays on the record. A report that has not been filed is withdrawn."""
    investigation = record.hold(actor, investigation)
    if investigation.status == Investigation.Status.OPEN:
        raise Conflict(f"{investigation} is open already.")
    text = required(reason)
    if report := investigation.reports.pending().first():
        report.status = Report.Status.WITHDRAWN
        report.save(update_fields=["status"])
        text = f"{report} is withdrawn. {text}"
    investigation.status = Investigation.Status.OPEN
    investigation.save()
    record.step(actor, investigation, now, Step.Kind.REOPENED, text)
    return investigation


def _draft(actor: User, investigation: Investigation, now: datetime, reasons: str, filed: Report | None) -> Report:
    """One that follows a withdrawn report takes over its words, and so its writers."""
    report = Report(investigation=investigation, supplements=filed, written={}, drafted_by=actor, drafted_at=now)
    last = investigation.reports.first()
    words, writers = (last.written, last.writers) if last and last != filed else ({}, [])
    own = Report.objects.filter(drafted_by=actor, written__has_key="reporter_position").first()
    report.writers = sorted({*writers, actor.pk})
    report.written = {
        "reporter_name": actor.name,
        **({"reporter_position": own.written["reporter_position"]} if own else {}),
        **words,
        "reasons": reasons,
    }
    report.save()
    record.work_out_background(investigation)
    report.refresh_from_db()
    return report


def _close_unreported(actor: User, investigation: Investigation, now: datetime) -> None:
    """But for those that another investigation still works on."""
    busy = Exhibit.objects.filter(investigation__in=Investigation.objects.unfinished())
    alerts = selectors.alerts_in(investigation.exhibits.all()).exclude(pk__in=selectors.alerts_in(busy))
    if left := list(alerts.exclude(status=Alert.Status.CLOSED)):
        alert_work.work(actor, left, now, action="close", reason=Alert.Reason.NOT_REPORTED)
