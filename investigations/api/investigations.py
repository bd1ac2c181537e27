from typing import Any

from django.http import Http404
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import parsers, serializers, status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from common.documents.exports import Sheet
from common.web.access import Can
from common.web.api import FILE, ExportingViewSet
from common.web.serializers import ReasonSerializer, serializer_for, whole_field
from common.web.tables import sheet_of
from investigations import downloads, filters, forms, selectors, tables
from investigations.api.serializers import (
    ExhibitSerializer,
    GatheringSerializer,
    InvestigationChangeSerializer,
    InvestigationInFullSerializer,
    InvestigationSerializer,
    NewInvestigationSerializer,
)
from investigations.models import Exhibit, Investigation
from investigations.services import deciding, gathering
from investigations.services.record import note_reading

_NOTE = serializer_for(forms.InvestigationNoteForm)
_ATTACHMENT = serializer_for(forms.AttachmentForm)
_DECISION = serializer_for(forms.InvestigationDecisionForm)


class Investigations(ExportingViewSet):
    """Only those that the caller needs to know of. Any other is not found."""

    read_permission = Can.SEE_INVESTIGATIONS
    write_permission = Can.INVESTIGATE
    queryset = Investigation.objects.none()
    filterset_class = filters.InvestigationFilters

    def visible(self) -> Any:
        return selectors.investigations_for(self.actor)

    def get_serializer_class(self) -> Any:
        return InvestigationSerializer if self.action == "list" else InvestigationInFullSerializer

    def get_object(self) -> Investigation:
        found: Investigation = super().get_object()
        note_reading(self.actor, found.pk, self.now)
        return found

    def sheet(self, records: Any) -> Sheet:
        return sheet_of(tables.InvestigationTable(records), "investigations")

    def shown(self, record: Investigation, code: int = status.HTTP_200_OK) -> Response:
        as_it_is_now = Investigation.objects.prefetch_related("steps__author", "readings__reader").get(pk=record.pk)
        return super().shown(as_it_is_now, code)

    def retrieve(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        return self.shown(self.get_object())

    @extend_schema(request=NewInvestigationSerializer)
    def create(self, request: Request) -> Response:
        """Open one, and gather into it. The caller owns it."""
        return self.created(gathering.begin(self.actor, self.now, **self.given(NewInvestigationSerializer)))

    @extend_schema(request=InvestigationChangeSerializer)
    def partial_update(self, request: Request, pk: str) -> Response:
        found = self.get_object()
        return self.shown(deciding.change(self.actor, found, self.now, **self.given(InvestigationChangeSerializer)))

    @extend_schema(request=GatheringSerializer)
    @action(["POST"], detail=True)
    def gather(self, request: Request, pk: str) -> Response:
        """Copy alerts, trades and orders in. An alert brings its own trades and orders."""
        gathering.gather(self.actor, found := self.get_object(), self.now, **self.given(GatheringSerializer))
        return self.shown(found)

    @extend_schema(request=_NOTE)
    @action(["POST"], detail=True)
    def note(self, request: Request, pk: str) -> Response:
        return self.shown(gathering.note(self.actor, self.get_object(), self.now, **self.given(_NOTE)).investigation)

    @extend_schema(request={"multipart/form-data": _ATTACHMENT}, responses={201: ExhibitSerializer})
    @action(["POST"], detail=True, parser_classes=[parsers.MultiPartParser])
    def attach(self, request: Request, pk: str) -> Response:
        exhibit = gathering.attach(self.actor, self.get_object(), self.now, **self.given(_ATTACHMENT))
        return Response(ExhibitSerializer(exhibit).data, status.HTTP_201_CREATED)

    @extend_schema(request=_DECISION)
    @action(["POST"], detail=True)
    def decide(self, request: Request, pk: str) -> Response:
        """To report drafts a STOR, which is then the first of `reports`."""
        deciding.decide(self.actor, found := self.get_object(), self.now, **self.given(_DECISION))
        return self.shown(found)

    @extend_schema(request=ReasonSerializer)
    @action(["POST"], detail=True)
    def reopen(self, request: Request, pk: str) -> Response:
        """A report that is not filed yet is withdrawn."""
        return self.shown(deciding.reopen(self.actor, self.get_object(), self.now, **self.given(ReasonSerializer)))


class OfInvestigationSerializer(serializers.Serializer):
    investigation = whole_field(1)


@extend_schema_view(list=extend_schema(parameters=[OfInvestigationSerializer]))
@extend_schema_view(export=extend_schema(parameters=[OfInvestigationSerializer]))
class Exhibits(ExportingViewSet):
    """What an investigation has gathered, as it was copied, and what has been set aside."""

    read_permission = Can.SEE_INVESTIGATIONS
    write_permission = Can.INVESTIGATE
    queryset = Exhibit.objects.all()
    serializer_class = ExhibitSerializer
    filterset_class = filters.ExhibitFilters

    def visible(self) -> Any:
        if self.detail:
            return super().visible()
        wanted = self.asked(OfInvestigationSerializer)["investigation"]
        investigation = get_object_or_404(Investigation.objects.visible_to(self.actor), pk=wanted)
        note_reading(self.actor, investigation.pk, self.now)
        return investigation.exhibits.all()

    def get_object(self) -> Exhibit:
        found: Exhibit = super().get_object()
        note_reading(self.actor, found.investigation_id, self.now)
        return found

    def sheet(self, records: Any) -> Sheet:
        return sheet_of(tables.ExhibitTable(records), "exhibits")

    @extend_schema(responses=FILE)
    @action(["GET"], detail=True)
    def file(self, request: Request, pk: str) -> HttpResponseBase:
        """An attachment itself."""
        if (file := self.get_object().file) is None:
            raise Http404
        return downloads.response_with(file)

    @extend_schema(request=ReasonSerializer)
    @action(["POST"], detail=True, url_path="set-aside")
    def set_aside(self, request: Request, pk: str) -> Response:
        return self.shown(gathering.set_aside(self.actor, self.get_object(), self.now, **self.given(ReasonSerializer)))
