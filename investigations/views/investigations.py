from typing import Any

from django.contrib import messages
from django.db.models import Count
from django.http import Http404, HttpRequest
from django.http.response import HttpResponseBase
from django.urls import reverse

from common.web.access import Can
from common.web.forms import ReasonForm
from common.web.views import ActionPage, ListPage, Page
from investigations import filters, forms, layout, selectors, tables
from investigations.models import Exhibit, Investigation, Step
from investigations.services import deciding, gathering
from investigations.views.about import AboutExhibit, AboutInvestigation, Action

DEALINGS_SHOWN = 15


class Investigations(ListPage):
    permission = Can.SEE_INVESTIGATIONS
    template_name = "investigations/investigations.html"
    title = "Investigations"
    intro = "Only those that you need to know of are listed."
    table_class = tables.InvestigationTable
    filterset_class = filters.InvestigationFilters
    empty = "None. A supervisor opens one from an alert or a trade."

    def records(self) -> Any:
        return selectors.investigations_for(self.actor)

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        return super().get_context_data(waiting=selectors.awaiting_approval_by(self.actor))


class InvestigationPage(AboutInvestigation, Page):
    template_name = "investigations/investigation.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        investigation = self.investigation
        standing = investigation.exhibits.standing().defer("evidence")
        dealings = standing.filter(kind__in=[Exhibit.Kind.ORDER, Exhibit.Kind.TRADE])[:DEALINGS_SHOWN]
        steps = list(investigation.steps.select_related("author").defer("details").reverse())
        return super().get_context_data(
            investigation=investigation,
            may_gather=self.actor.can(Can.INVESTIGATE) and not investigation.is_closed,
            team=investigation.team.all(),
            is_orphaned=not investigation.owner.can(Can.INVESTIGATE),
            alerts=standing.filter(kind=Exhibit.Kind.ALERT),
            changed=selectors.changed_alerts(investigation),
            dealings=tables.ExhibitTable(dealings, orderable=False, exclude=["state"], empty_text="None yet."),
            counts=dict(standing.order_by().values_list("kind").annotate(Count("pk"))),
            attachments=standing.filter(kind=Exhibit.Kind.ATTACHMENT),
            reports=selectors.reports_for(self.actor).filter(investigation=investigation),
            decisions=[step for step in steps if step.kind in Step.DECISIONS],
            steps=steps,
            broken_seals=selectors.broken_seals(investigation),
            readings=investigation.readings.select_related("reader"),
            note=forms.InvestigationNoteForm(),
        )


class GatherPicked(ActionPage):
    permission = Can.INVESTIGATE
    form_class = forms.PickedForm
    title = "Investigate"
    button = "Go on"

    def get_form_kwargs(self) -> dict[str, Any]:
        return {**super().get_form_kwargs(), "actor": self.actor}

    def get_initial(self) -> dict[str, Any]:
        return {}

    def perform(self, investigation: Investigation | None, title: str, **picked: Any) -> Any:
        if "ask_where" in self.request.POST and self.form.fields["investigation"].queryset.exists():  # type: ignore[attr-defined]
            return self.again()
        if investigation is None:
            return gathering.begin(self.actor, self.now, title=title, **picked)
        _say(self.request, gathering.gather(self.actor, investigation, self.now, **picked))
        return investigation


class GatherTyped(Action, AboutInvestigation):
    form_class = forms.TypedRecordsForm
    title = "Gather alerts, trades and orders"
    intro = "They are copied as they are now. Put a comma between ids."
    button = "Gather"

    def perform(self, **records: Any) -> Investigation:
        _say(self.request, gathering.gather(self.actor, self.investigation, self.now, **records))
        return self.investigation


def _say(request: HttpRequest, step: Step | None) -> None:
    messages.success(request, f"Gathered {step.text}" if step else "All of that was gathered already.")


class Note(Action, AboutInvestigation):
    form_class = forms.InvestigationNoteForm
    title = button = "Add the note"

    def perform(self, text: str) -> Investigation:
        return gathering.note(self.actor, self.investigation, self.now, text=text).investigation


class Attach(Action, AboutInvestigation):
    form_class = forms.AttachmentForm
    title = "Attach a file"
    intro = "It is kept for good, and a report lists it unless you set it aside."
    button = "Attach"

    def perform(self, **values: Any) -> Investigation:
        return gathering.attach(self.actor, self.investigation, self.now, **values).investigation


class Change(Action, AboutInvestigation):
    form_class = forms.TeamForm
    title = "Title, owner and team"
    intro = "Only the team can see the investigation. An auditor on it can read, and change nothing."

    def get_initial(self) -> dict[str, Any]:
        investigation = self.investigation
        owner = investigation.owner if investigation.owner.can(Can.INVESTIGATE) else self.actor
        return {"title": investigation.title, "owner": owner, "team": list(investigation.team.all())}

    def perform(self, **values: Any) -> Any:
        investigation = deciding.change(self.actor, self.investigation, self.now, **values)
        return investigation if investigation.team.contains(self.actor) else reverse("investigations")


class Decide(Action, AboutInvestigation):
    form_class = forms.InvestigationDecisionForm
    title = "Decide"
    intro = "To report drafts a STOR, which a second person must approve. Not to report closes the gathered alerts."
    button = "Record the decision"

    def perform(self, **values: Any) -> Any:
        return deciding.decide(self.actor, self.investigation, self.now, **values) or self.investigation


class Reopen(Action, AboutInvestigation):
    form_class = ReasonForm
    title = button = "Reopen"
    intro = "A report that is not filed yet is withdrawn. After a filed one, deciding to report drafts a supplement."

    def perform(self, reason: str) -> Investigation:
        return deciding.reopen(self.actor, self.investigation, self.now, reason=reason)


class Exhibits(AboutInvestigation, ListPage):
    template_name = "investigations/exhibits.html"
    title = "All that was gathered"
    table_class = tables.ExhibitTable
    filterset_class = filters.ExhibitFilters

    def records(self) -> Any:
        return self.investigation.exhibits.defer("evidence", "facts")


class ExhibitPage(AboutExhibit, Page):
    template_name = "investigations/exhibit.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        return super().get_context_data(exhibit=self.exhibit, section=layout.of_exhibit(self.exhibit))


class ExhibitFile(AboutExhibit):
    def get(self, request: HttpRequest, pk: int) -> HttpResponseBase:
        if self.exhibit.file is None:
            raise Http404
        return self.download(self.exhibit.file, self.exhibit)


class SetAside(Action, AboutExhibit):
    form_class = ReasonForm
    button = "Set it aside"
    intro = "It stays on the record, and goes into no further report."

    @property
    def title(self) -> str:  # type: ignore[override]
        return f"Set aside: {self.exhibit}"

    def perform(self, reason: str) -> Investigation:
        return gathering.set_aside(self.actor, self.exhibit, self.now, reason=reason).investigation
