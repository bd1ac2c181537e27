from typing import Any

from django.contrib import messages
from django.forms import BaseForm
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse

from accounts.models import Participant
from common.web.access import Can
from common.web.forms import ReasonForm
from common.web.views import ActionPage, Page
from investigations import forms, layout, selectors
from investigations.models import Report, Step, Venue
from investigations.services import reporting, venue
from investigations.views.about import AboutReport, Action


class ReportPage(AboutReport, Page):
    template_name = "investigations/report.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        report, draft = self.report, self.draft
        context = super().get_context_data(report=report, investigation=self.investigation)
        if not report.has_content:
            return context
        unknown = [firm["code"] for firm in draft.content["suspected"]["firms"] if not (firm["name"] and firm["lei"])]
        last = self.investigation.steps.filter(kind__in=[Step.Kind.SENT_BACK, Step.Kind.SUBMITTED]).last()
        return context | {
            "draft": draft,
            "preamble": layout.preamble(draft.content),
            "sections": layout.sections(draft.content),
            "incomplete_firms": Participant.objects.filter(code__in=unknown),
            "venue": Venue.objects.first(),
            "sent_back": last if last and last.kind == Step.Kind.SENT_BACK and last.at >= report.drafted_at else None,
            "may_approve": reporting.may_approve(self.actor, report),
            "submission": forms.SubmissionForm(
                writers=[*report.writers, self.actor.pk], initial={"fingerprint": draft.fingerprint}
            ),
        }


class ReportFile(AboutReport):
    file_format = "pdf"

    def get(self, request: HttpRequest, pk: int) -> HttpResponseBase:
        return self.download(selectors.report_file(self.report, self.file_format), self.report)


class Edit(Action, AboutReport):
    template_name = "investigations/edit_report.html"
    form_class = forms.StorForm
    title = "Edit the report"
    intro = "Whoever changes it cannot approve it. Orders, trades and attachments come from the investigation."

    def get_form_kwargs(self) -> dict[str, Any]:
        return {**super().get_form_kwargs(), "firms": self.draft.firms}

    def get_initial(self) -> dict[str, Any]:
        return {**self.draft.fields, "fingerprint": self.draft.fingerprint}

    def perform(self, **values: Any) -> Report:
        return reporting.edit(self.actor, self.report, self.now, **values)


class _OnWhatWasRead(Action, AboutReport):
    """A button on the report's page. A refusal leads back there, to the report as it now is."""

    http_method_names = ["post"]

    def form_invalid(self, form: BaseForm) -> HttpResponse:
        report = self.report
        for causes in form.errors.values():
            messages.error(self.request, " ".join(map(str, causes)))
        return redirect(report)


class Submit(_OnWhatWasRead):
    form_class = forms.SubmissionForm
    done = "It now waits for the second person."

    def get_form_kwargs(self) -> dict[str, Any]:
        return {**super().get_form_kwargs(), "writers": self.report.writers}

    def perform(self, **values: Any) -> Report:
        return reporting.submit(self.actor, self.report, self.now, **values)


class Approve(_OnWhatWasRead):
    form_class = forms.AsReadForm
    done = "Approved and frozen. Send it to the authority, and then record the filing."

    def perform(self, fingerprint: str) -> Report:
        return reporting.approve(self.actor, self.report, self.now, fingerprint=fingerprint)


class SendBack(Action, AboutReport):
    form_class = ReasonForm
    title = "Send the report back"
    button = "Send it back"

    def perform(self, reason: str) -> Report:
        return reporting.send_back(self.actor, self.report, self.now, reason=reason)


class RecordFiling(Action, AboutReport):
    form_class = forms.StorFilingForm
    title = button = "Record the filing"
    intro = "Tapewatch sends nothing. Record here that you have. The report's alerts are then closed as reported."

    def get_initial(self) -> dict[str, Any]:
        if filing := self.report.filing:
            return {name: getattr(filing, name) for name in self.form_class.base_fields}
        return {"filed_at": self.this_second, "authority": (Venue.objects.first() or Venue()).authority}

    def perform(self, **values: Any) -> Report:
        return reporting.record_filing(self.actor, self.report, self.now, **values)


class VenuePage(Page):
    permission = Can.SEE_MARKET
    template_name = "investigations/venue.html"
    title = "The venue"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        return super().get_context_data(venue=Venue.objects.first())


class DescribeVenue(ActionPage):
    permission = Can.CONFIGURE
    form_class = forms.VenueDetailsForm
    title = "The venue's details"

    def get_initial(self) -> dict[str, Any]:
        return dict(Venue.objects.values(*self.form_class.base_fields).first() or {})

    def perform(self, **values: Any) -> str:
        venue.describe(self.actor, self.now, **values)
        return reverse("venue")
