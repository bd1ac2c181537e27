"""A case's pages. Staff and participants share the addresses, and nothing else."""

from functools import cached_property
from typing import Any

from django.http import FileResponse, Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.http import content_disposition_header

from accounts.models import Participant
from common.documents.exports import Sheet
from common.web.access import Can
from common.web.views import Guarded, ListPage, Page
from mistrades import filters, own_cases, selectors, tables
from mistrades.models import Case, Claim
from mistrades.selectors import CaseFile, Line
from rulebook.applications import Outcome, Reason

LINES_ON_A_PAGE = 100


class AboutCase(Guarded):
    @cached_property
    def case(self) -> Case:
        return get_object_or_404(Case.objects.visible_to(self.actor), pk=self.kwargs["pk"])

    @cached_property
    def file(self) -> CaseFile:
        return CaseFile(self.case, self.actor.participant_id, LINES_ON_A_PAGE)


class Cases(ListPage):
    permission = Can.SEE_RECORDS
    template_name = "mistrades/cases.html"
    title = "Cases"
    live = True
    empty = "No cases. An application or a review ex officio opens one."

    def records(self) -> Any:
        if self.actor.participant_id:
            self.table_class, self.filterset_class = own_cases.OwnCaseTable, filters.OwnCaseFilters
            return own_cases.of(self.actor)
        self.table_class, self.filterset_class = tables.CaseTable, filters.CaseFilters
        return selectors.in_order_of_urgency(selectors.cases_for_display().visible_to(self.actor))

    def sheet(self, records: Any) -> Sheet:
        # Scripts rely on the columns' places, so an export only ever grows at its end.
        if "at_stake_eur" in self.table.columns:
            self.table.sequence = [*(name for name in self.table.sequence if name != "at_stake_eur"), "at_stake_eur"]
        return super().sheet(records)


class CasePage(AboutCase, Page):
    permission = Can.SEE_RECORDS
    live = True

    def get_template_names(self) -> list[str]:
        return ["mistrades/own_case.html" if self.actor.participant_id else "mistrades/case.html"]

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        bookings = tables.BookingTable(self.file.bookings, orderable=False, exclude=["case_id", "booked_at"])
        lines = worthwhile_first(self.file.lines)
        # Fills in range are named to count towards the loss. That they stand does not make the case a failure.
        states = {state for state, _ in self.file.states}
        if all(line.figures.reason == Reason.WITHIN_RANGE for line in lines if _is_rejected(line)):
            states = states - {Claim.State.REJECTED} or states
        return super().get_context_data(
            case=self.case,
            file=self.file,
            lines=lines,
            states=sorted(states, key=lambda state: (state == Claim.State.REJECTED, state)),
            bookings=bookings,
        )


def worthwhile_first(lines: list[Line]) -> list[Line]:
    """An order's first fills are mostly in range, and their rejection is not what anybody came to read."""
    return sorted(lines, key=_is_rejected)


def _is_rejected(line: Line) -> bool:
    if line.claim and line.claim.state != Claim.State.PENDING:
        return line.claim.state == Claim.State.REJECTED
    return line.proposal == Outcome.REJECT


def pdf_response(file: CaseFile, now: Any) -> HttpResponse:
    from mistrades import pdf

    headers = {"Content-Disposition": content_disposition_header(True, f"case-{file.case.pk}.pdf") or ""}
    return HttpResponse(pdf.render(file, now), content_type="application/pdf", headers=headers)


def attachment_response(file: CaseFile) -> FileResponse:
    """Only ever a download, of no type that a browser would show."""
    case = file.case
    if not (case.attachment and file.shows_application):
        raise Http404
    return FileResponse(
        case.attachment.open("rb"),
        as_attachment=True,
        filename=case.attachment_name,
        content_type="application/octet-stream",
    )


def file_for(case: Case, reader_firm: int | None, code: str) -> CaseFile:
    """Staff can ask for a participant's version, to send to a firm with no portal user."""
    if reader_firm or not code:
        return CaseFile(case, reader_firm)
    return CaseFile(case, get_object_or_404(Participant, code__iexact=code.replace("\0", "")).pk)


class CasePdf(AboutCase):
    permission = Can.SEE_RECORDS

    def get(self, request: HttpRequest, pk: int) -> HttpResponse:
        return pdf_response(
            file_for(self.case, self.actor.participant_id, request.GET.get("participant", "")), self.now
        )


class Attachment(AboutCase):
    permission = Can.SEE_RECORDS

    def get(self, request: HttpRequest, pk: int) -> FileResponse:
        return attachment_response(self.file)
