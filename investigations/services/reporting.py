"""A report's way from draft to filed. Tapewatch sends it nowhere: a person does, and records that here."""

from datetime import datetime
from typing import Any

from django.db import transaction

from accounts.models import User
from common.errors import Conflict, Refusal, required
from common.templatetags.figures import when
from common.web.access import Can
from investigations import drafts, selectors
from investigations.drafts import Draft
from investigations.models import Investigation, KeptFile, Report, Step
from investigations.services import record, venue
from rulebook import stor
from surveillance import alerts as alert_work
from surveillance.models import Alert


@transaction.atomic
def edit(actor: User, report: Report, now: datetime, *, fingerprint: str | None = None, **values: Any) -> Report:
    """`values` are any of `Draft.fields`. One that equals what is filled in goes on following the facts."""
    report = _hold(actor, report)
    draft = _as_read(report, fingerprint)
    values = {name: _tidied(name, value) for name, value in values.items()}
    changed = {name: value for name, value in values.items() if value != draft.fields[name]}
    if changed:
        before = {name: draft.fields[name] for name in changed}
        written = report.written | changed
        report.written = {name: value for name, value in written.items() if value != draft.filled_in[name]}
        record.rewritten(actor, report)
        text = f"{report}: {', '.join(changed).replace('_', ' ')}."
        record.step(actor, report.investigation, now, Step.Kind.EDITED, text, before=before, after=changed)
    if "suspects" in changed:
        record.work_out_background(report.investigation)
        report.refresh_from_db()
    return report


@transaction.atomic
def submit(actor: User, report: Report, now: datetime, *, approver: User, fingerprint: str | None = None) -> Report:
    """Ask a second person, who thereby joins the team."""
    report = _hold(actor, report)
    _require_complete(_as_read(report, fingerprint))
    record.rewritten(actor, report)
    if not may_approve(approver, report):
        raise Refusal("Choose a supervisor who has had no hand in this report.", "approver")
    investigation = report.investigation
    if not investigation.team.contains(approver):
        investigation.team.add(approver)
        record.step(actor, investigation, now, Step.Kind.CHANGED, f"{approver} joins the team.")
    report.status = Report.Status.SUBMITTED
    report.save()
    record.step(actor, investigation, now, Step.Kind.SUBMITTED, f"{report}, to {approver}.")
    record.call_in([approver], investigation.get_absolute_url(), now)
    return report


def may_approve(person: User, report: Report) -> bool:
    return person.can(Can.INVESTIGATE) and person.pk not in report.writers


@transaction.atomic
def send_back(actor: User, report: Report, now: datetime, *, reason: str) -> Report:
    report = _hold_submitted(actor, report)
    report.status = Report.Status.DRAFT
    report.save()
    record.step(actor, report.investigation, now, Step.Kind.SENT_BACK, f"{report}. {required(reason)}")
    _tell_writers(actor, report, now)
    return report


@transaction.atomic
def approve(actor: User, report: Report, now: datetime, *, fingerprint: str) -> Report:
    """Freeze exactly what the approver read, as JSON and as PDF."""
    from investigations import pdf

    report = _hold_submitted(actor, report)
    if not may_approve(actor, report):
        raise Refusal("You had a hand in this report, so somebody else must approve it.")
    draft = _as_read(report, fingerprint or "")
    _require_complete(draft)
    approval: stor.SignOff = {"name": actor.name or actor.username, "username": actor.username, "at": now.isoformat()}
    content: stor.Stor = {**draft.content, "approval": approval}
    as_json = KeptFile.holding(f"stor-{report.pk}.json", drafts.as_json(content))
    as_pdf = KeptFile.holding(f"stor-{report.pk}.pdf", pdf.render(content, as_json.sha256))
    report.json, report.pdf = KeptFile.objects.bulk_create([as_json, as_pdf])
    report.status, report.approved_by, report.approved_at = Report.Status.APPROVED, actor, now
    report.save()
    checksums = {"json_sha256": as_json.sha256, "pdf_sha256": as_pdf.sha256}
    record.step(actor, report.investigation, now, Step.Kind.APPROVED, f"{report} is frozen.", **checksums)
    _tell_writers(actor, report, now)
    return report


@transaction.atomic
def record_filing(
    actor: User, report: Report, now: datetime, *, authority: str, reference: str, filed_at: datetime | None = None
) -> Report:
    """Closes the investigation, and its alerts as reported. Recording it again corrects the particulars."""
    report = _hold(actor, report)
    if report.approved_at is None or report.status == Report.Status.WITHDRAWN:
        raise Conflict(f"Only an approved report can be filed, and {report} is {report.status}.")
    earlier = report.filing
    filed_at = filed_at or (earlier.filed_at if earlier else now)
    # People give the time to the minute.
    if not report.approved_at.replace(second=0, microsecond=0) <= filed_at <= now:
        raise Refusal(f"Give a time from its approval, at {when(report.approved_at)}, up to now.", "filed_at")
    authority, reference = required(authority, "authority"), required(reference, "reference")
    if earlier and (earlier.filed_at, earlier.authority, earlier.reference) == (filed_at, authority, reference):
        return report
    investigation = report.investigation
    text = f"{'Corrected: ' if earlier else ''}{report}, with {authority} at {when(filed_at)}, reference {reference}."
    step = record.step(actor, investigation, now, Step.Kind.FILED, text)
    report.filings.create(filed_at=filed_at, authority=authority, reference=reference, recorded_in=step)
    if earlier is None:
        report.status, investigation.status = Report.Status.FILED, Investigation.Status.REPORTED
        report.save(update_fields=["status"])
        investigation.save()
        if alerts := list(selectors.alerts_in(investigation.exhibits.all())):
            alert_work.work(actor, alerts, now, action="close", reason=Alert.Reason.REPORTED)
    return report


def _hold(actor: User, report: Report) -> Report:
    return record.hold(actor, report.investigation).reports.get(pk=report.pk)


def _hold_submitted(actor: User, report: Report) -> Report:
    report = _hold(actor, report)
    if report.status != Report.Status.SUBMITTED:
        raise Conflict(
            f"{report} is not waiting for approval. Its state is now: {report.get_status_display().lower()}."
        )
    return report


def _as_read(report: Report, fingerprint: str | None) -> Draft:
    draft = Draft(report)
    if fingerprint not in (None, draft.fingerprint):
        raise Conflict(f"{report} has changed since you read it. Read it again.")
    return draft


def _require_complete(draft: Draft) -> None:
    if draft.blocking:
        raise Refusal(f"The report still lacks this. {'. '.join(gap.text for gap in draft.blocking)}.")


def _tidied(name: str, value: Any) -> Any:
    if name == "suspects":
        return sorted({firm.code for firm in value})
    text = value.replace("\r\n", "\n").strip()
    return venue.checked_lei(text, name) if name == "entity_lei" and text else text


def _tell_writers(actor: User, report: Report, now: datetime) -> None:
    writers = report.investigation.team.filter(pk__in=report.writers).exclude(pk=actor.pk)
    record.call_in(writers, report.investigation.get_absolute_url(), now)
