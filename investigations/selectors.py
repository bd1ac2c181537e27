"""What the pages and the API show of investigations."""

from collections.abc import Collection
from dataclasses import dataclass

from django.db.models import BigIntegerField, OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Cast
from django.http import Http404

from accounts.models import AuditEntry, Role, User
from common.web.access import Can
from investigations import copying, drafts
from investigations.models import Exhibit, Investigation, KeptFile, Report, Step
from investigations.models.exhibits import ExhibitQuerySet
from market.models import Trade
from surveillance.models import Alert
from surveillance.selectors import same_episode


def investigations_for(user: User) -> QuerySet[Investigation]:
    """With the status of the report that is under way, if one is."""
    pending = Report.objects.pending().filter(investigation=OuterRef("pk")).values("status")
    return Investigation.objects.visible_to(user).select_related("owner").annotate(report_status=Subquery(pending))


def reports_for(user: User) -> QuerySet[Report]:
    reports = Report.objects.visible_to(user).select_related(
        "investigation", "drafted_by", "approved_by", "pdf", "json"
    )
    return reports.defer("pdf__content", "json__content").prefetch_related("filings")


def awaiting_approval_by(user: User) -> QuerySet[Report]:
    if not user.can(Can.INVESTIGATE):
        return Report.objects.none()
    return Report.objects.visible_to(user).filter(status=Report.Status.SUBMITTED).exclude(writers__contains=[user.pk])


def supervisors() -> QuerySet[User]:
    return User.objects.filter(role=Role.SUPERVISOR, is_active=True)


def possible_members() -> QuerySet[User]:
    return User.objects.filter(role__in=[Role.SUPERVISOR, Role.AUDITOR], is_active=True)


def alerts_in(exhibits: ExhibitQuerySet) -> QuerySet[Alert]:
    """The alerts as they are now, of those exhibits that stand."""
    copies = exhibits.standing().filter(kind=Exhibit.Kind.ALERT)
    return Alert.objects.filter(pk__in=copies.values(number=Cast("key", BigIntegerField())))


def with_their_rings(alerts: Collection[Alert]) -> list[Alert]:
    """An episode of several firms has an alert for each."""
    wanted = Q(pk__in=[alert.pk for alert in alerts])
    for alert in alerts:
        if len(alert.evidence.get("firms", ())) > 1:
            wanted |= Q(pk__in=same_episode(alert).filter(supported=True).values("pk"))
    return list(_in_full(Alert.objects.filter(wanted)).order_by("pk"))


def changed_alerts(investigation: Investigation) -> list[Alert]:
    """Those that a check has changed since they were copied."""
    copies = {each.key: each for each in investigation.exhibits.standing().filter(kind=Exhibit.Kind.ALERT)}
    alerts = _in_full(Alert.objects.filter(pk__in=copies))
    return [alert for alert in alerts if not copying.of_alert(alert).says_the_same_as(copies[str(alert.pk)])]


def broken_seals(investigation: Investigation) -> list[int]:
    """The numbers of the steps that are not as the audit trail sealed them: changed, removed or slipped in."""
    stored = {(step.pk, step.seal) for step in investigation.steps.all()}
    entries = AuditEntry.objects.filter(action=Step.AUDIT_ACTION, subject=str(investigation))
    sealed = {(after["step"], after["seal"]) for after in entries.values_list("after", flat=True) if after}
    # A step that commits between those two queries is in the second only.
    meanwhile = set(investigation.steps.values_list("pk", flat=True)) - {number for number, _ in stored}
    return sorted({number for number, _ in stored ^ sealed} - meanwhile)


@dataclass(frozen=True)
class Whereabouts:
    """Where an alert or trade has been gathered. Of investigations that a supervisor may not see, only whom to ask."""

    seen_in: list[Investigation]
    ask: list[User]
    can_join: list[Investigation]


def whereabouts(user: User, record: Alert | Trade) -> Whereabouts:
    kind = Exhibit.Kind.ALERT if isinstance(record, Alert) else Exhibit.Kind.TRADE
    copies = Exhibit.objects.standing().filter(kind=kind, key=copying.key_of(record))
    holding = list(Investigation.objects.filter(pk__in=copies.values("investigation")).select_related("owner"))
    of_interest = Q(pk__in=[each.pk for each in holding]) | ~Q(status__in=Investigation.CLOSED)
    visible = list(Investigation.objects.visible_to(user).filter(of_interest))
    others = [each.owner for each in holding if each not in visible and user.can(Can.INVESTIGATE)]
    return Whereabouts(
        seen_in=[each for each in visible if each in holding],
        ask=list(dict.fromkeys(others)),
        can_join=[each for each in visible if each not in holding],
    )


def report_file(report: Report, file_format: str) -> KeptFile:
    """The frozen `pdf` or `json`, or else the draft as it reads now."""
    from investigations import pdf

    if frozen := (report.pdf if file_format == "pdf" else report.json):
        return frozen
    if not report.has_content:
        raise Http404
    content = drafts.Draft(report).content
    written = pdf.render(content) if file_format == "pdf" else drafts.as_json(content)
    return KeptFile.holding(f"stor-{report.pk}-draft.{file_format}", written)


def _in_full(alerts: QuerySet[Alert]) -> QuerySet[Alert]:
    return alerts.prefetch_related("product", "instrument__product__terms", "participant", "assignee")
