from typing import Any

from django.http.response import HttpResponseBase
from drf_spectacular.utils import extend_schema
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.models import Participant
from common.web.access import Can
from common.web.api import FILE, ListViewSet, ReadViewSet
from common.web.serializers import CodeField, ReasonSerializer, serializer_for
from investigations import downloads, filters, forms, selectors
from investigations.api.serializers import ReportInFullSerializer, ReportSerializer, UsernameField, VenueSerializer
from investigations.models import Report, Venue
from investigations.services import reporting, venue
from investigations.services.record import note_reading

_EDIT = serializer_for(
    forms.StorForm,
    optional=["fingerprint"],
    suspects=CodeField(queryset=Participant.objects.all(), many=True, required=False),
)
_SUBMISSION = serializer_for(
    forms.SubmissionForm, optional=["fingerprint"], approver=UsernameField(queryset=selectors.supervisors())
)
_AS_READ = serializer_for(forms.AsReadForm)
_FILING = serializer_for(forms.StorFilingForm, optional=["filed_at"])
_VENUE = serializer_for(forms.VenueDetailsForm, optional=["capacity"])


class Reports(ReadViewSet):
    """Suspicious transaction and order reports. Deciding to report drafts one."""

    read_permission = Can.SEE_INVESTIGATIONS
    write_permission = Can.INVESTIGATE
    queryset = Report.objects.none()
    filterset_class = filters.ReportFilters

    def visible(self) -> Any:
        return selectors.reports_for(self.actor)

    def get_serializer_class(self) -> Any:
        return ReportSerializer if self.action == "list" else ReportInFullSerializer

    def get_object(self) -> Report:
        found: Report = super().get_object()
        note_reading(self.actor, found.investigation_id, self.now)
        return found

    @extend_schema(request=_EDIT)
    def partial_update(self, request: Request, pk: str) -> Response:
        """Change the fields that are given. A report that waits for approval becomes a draft again."""
        return self.shown(reporting.edit(self.actor, self.get_object(), self.now, **self.given(_EDIT)))

    @extend_schema(request=_SUBMISSION)
    @action(["POST"], detail=True)
    def submit(self, request: Request, pk: str) -> Response:
        """Ask a second person, who thereby joins the team."""
        return self.shown(reporting.submit(self.actor, self.get_object(), self.now, **self.given(_SUBMISSION)))

    @extend_schema(request=_AS_READ)
    @action(["POST"], detail=True)
    def approve(self, request: Request, pk: str) -> Response:
        """Freeze it. 409 if it has changed since it had this fingerprint."""
        return self.shown(reporting.approve(self.actor, self.get_object(), self.now, **self.given(_AS_READ)))

    @extend_schema(request=ReasonSerializer)
    @action(["POST"], detail=True, url_path="send-back")
    def send_back(self, request: Request, pk: str) -> Response:
        return self.shown(reporting.send_back(self.actor, self.get_object(), self.now, **self.given(ReasonSerializer)))

    @extend_schema(request=_FILING)
    @action(["POST"], detail=True)
    def filing(self, request: Request, pk: str) -> Response:
        """Record that somebody has filed it, by default now, or correct that record. Nothing is sent anywhere."""
        return self.shown(reporting.record_filing(self.actor, self.get_object(), self.now, **self.given(_FILING)))

    @extend_schema(responses=FILE)
    @action(["GET"], detail=True)
    def pdf(self, request: Request, pk: str) -> HttpResponseBase:
        """The frozen file or, before approval, one that is marked as a draft."""
        return downloads.response_with(selectors.report_file(self.get_object(), "pdf"))

    @extend_schema(responses=FILE)
    @action(["GET"], detail=True)
    def json(self, request: Request, pk: str) -> HttpResponseBase:
        """`content` as a file. Once approved, it is the frozen one, byte for byte."""
        return downloads.response_with(selectors.report_file(self.get_object(), "json"))


class Venues(ListViewSet):
    """The exchange's own details, for reports. The first counts, and the others are its history."""

    read_permission = Can.SEE_MARKET
    write_permission = Can.CONFIGURE
    queryset = Venue.objects.select_related("made_by")
    serializer_class = VenueSerializer

    @extend_schema(request=_VENUE)
    def create(self, request: Request) -> Response:
        return self.created(venue.describe(self.actor, self.now, **self.given(_VENUE)))
