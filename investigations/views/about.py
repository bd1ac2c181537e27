"""Finding what an address names. That is done only once the permission is checked, and goes on record as a reading."""

from functools import cached_property
from typing import Any

from django.contrib import messages
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from common.errors import Conflict
from common.web.access import Can
from common.web.views import ActionPage, Guarded
from investigations import downloads, selectors
from investigations.drafts import Draft
from investigations.models import Exhibit, Investigation, KeptFile, Report
from investigations.services.record import note_reading


class _Reading(Guarded):
    permission = Can.SEE_INVESTIGATIONS

    @cached_property
    def investigation(self) -> Investigation:
        raise NotImplementedError

    def download(self, file: KeptFile, back_to: Exhibit | Report) -> HttpResponseBase:
        try:
            return downloads.response_with(file)
        except Conflict as damage:
            messages.error(self.request, str(damage))
            return redirect(back_to)


class AboutInvestigation(_Reading):
    @cached_property
    def investigation(self) -> Investigation:
        found = get_object_or_404(selectors.investigations_for(self.actor), pk=self.kwargs["pk"])
        note_reading(self.actor, found.pk, self.now)
        return found


class AboutExhibit(_Reading):
    @cached_property
    def exhibit(self) -> Exhibit:
        found = get_object_or_404(Exhibit.objects.visible_to(self.actor), pk=self.kwargs["pk"])
        note_reading(self.actor, found.investigation_id, self.now)
        return found

    @cached_property
    def investigation(self) -> Investigation:
        return self.exhibit.investigation


class AboutReport(_Reading):
    @cached_property
    def report(self) -> Report:
        found = get_object_or_404(selectors.reports_for(self.actor), pk=self.kwargs["pk"])
        note_reading(self.actor, found.investigation_id, self.now)
        return found

    @cached_property
    def investigation(self) -> Investigation:
        return self.report.investigation

    @cached_property
    def draft(self) -> Draft:
        return Draft(self.report)


class Action(ActionPage, _Reading):
    """A form about one of those. List it first among the bases, for its permission."""

    permission = Can.INVESTIGATE
    template_name = "investigations/form.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        # A template would swallow the 404.
        return super().get_context_data(investigation=self.investigation, **kwargs)
