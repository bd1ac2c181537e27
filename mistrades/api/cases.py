from datetime import datetime
from typing import Any

from django.http.response import HttpResponseBase
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import parsers, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import dated_settings
from accounts.api import ApprovalSerializer, ParticipantField, waiting_for
from accounts.models import Participant
from common.errors import Refusal
from common.web.access import Can
from common.web.api import FILE, ReadViewSet, ViewSet
from common.web.api_policies import JSONParser
from common.web.serializers import InstantField, ReasonSerializer, id_list, serializer_for
from market.models import Trade
from market.naming import Ambiguous
from market.selectors import trades_named
from mistrades import filters, forms, selectors
from mistrades import serializers as shown
from mistrades.models import Case
from mistrades.selectors import CaseFile
from mistrades.services import applications, decisions, ex_officio
from mistrades.views.cases import attachment_response, file_for, pdf_response

RECEIPT = serializer_for(forms.ReceiptForm, optional=forms.ReceiptForm.base_fields)
_CONFIRMATION = serializer_for(forms.ConfirmForm, optional=["fingerprint"])
_DEPARTURE = serializer_for(forms.DepartureForm, optional=["fingerprint"], claims=id_list(allow_empty=False))
_SELECTION, _REVIEW = serializer_for(forms.SelectionForm), serializer_for(forms.ReviewForm)
_OR_WAITING = {200: shown.CaseInFullSerializer, 202: ApprovalSerializer}
_KEY = OpenApiParameter(
    "Idempotency-Key",
    location=OpenApiParameter.HEADER,
    description="The same as `submission`: sent again with it, an application returns the first case.",
)


class NamedTradesSerializer(serializers.Serializer):
    participant = ParticipantField(required=False, help_text="The applicant. A firm's own people leave it out.")
    trades = serializers.ListField(
        child=serializers.CharField(),
        allow_empty=False,
        max_length=applications.MOST_TRADES,
        help_text="Each a trade id, or `#` and the trade's `id`.",
    )
    received_at = InstantField(required=False)


class ApplicationSerializer(NamedTradesSerializer, RECEIPT, serializer_for(forms.StatementForm)):  # type: ignore[misc,valid-type]
    """Staff give the time of receipt, the channel, the person and the person's role."""


def _submission_key(request: Request, in_body: str) -> str:
    in_header = request.headers.get(_KEY.name, "").strip().strip('"')
    if in_header and in_body and in_header != in_body:
        raise Refusal(f"This differs from the {_KEY.name} header. Give one of them.", "submission")
    if len(in_header) > forms.LONGEST_KEY or not in_header.isprintable():
        raise Refusal(f"An {_KEY.name} is up to {forms.LONGEST_KEY} printable characters.")
    return in_header or in_body


class _NamingTrades(ViewSet):
    def applicant(self, given: dict[str, Any]) -> Participant:
        applicant: Participant | None = given.pop("participant", self.actor.participant)
        if applicant is None:
            raise Refusal("Name the applicant.", "participant")
        return applicant

    def named(self, applicant: Participant, given: dict[str, Any]) -> tuple[list[Trade], datetime]:
        received_at = given.get("received_at", self.arrived_at)
        return trades_named(given.pop("trades"), received_at, applicant, own_only=bool(self.actor.participant_id))

    def handle_exception(self, exc: Exception) -> Response:
        response = super().handle_exception(exc)
        if isinstance(exc, Ambiguous):
            response.data["candidates"] = exc.published()
        return response


class Assessments(_NamingTrades):
    write_permission = Can.SEE_RECORDS
    serializer_class = shown.AssessmentSerializer

    @extend_schema(request=NamedTradesSerializer, responses={200: shown.AssessmentSerializer})
    def create(self, request: Request) -> Response:
        """What an application would get, by default if received now. Nothing is stored."""
        given = self.given(NamedTradesSerializer)
        applicant = self.applicant(given)
        trades, received_at = self.named(applicant, given)
        fee = dated_settings.in_force(min(trade.time for trade in trades)).application_fee_eur
        lines = selectors.preview(applicant, trades, received_at, firm=self.actor.participant_id)
        return self.shown({"trades": lines, "fee_eur": fee})


class Cases(_NamingTrades, ReadViewSet):
    read_permission = Can.SEE_RECORDS
    write_permission = Can.FILE_FORMS
    queryset = Case.objects.select_related("applicant")
    parser_classes = [JSONParser, parsers.MultiPartParser]

    @property
    def filterset_class(self) -> Any:
        return filters.OwnCaseFilters if getattr(self.request.user, "participant_id", None) else filters.CaseFilters

    def get_serializer_class(self) -> Any:
        return shown.CaseSerializer if self.action == "list" else shown.CaseInFullSerializer

    @extend_schema(responses=shown.CaseSerializer(many=True))
    @action(["GET"], detail=False, read_permission=Can.SEE_MARKET, pagination_class=None, filter_backends=())
    def ranked(self, request: Request) -> Response:
        """The open cases, the most pressing first."""
        cases = selectors.in_order_of_urgency(self.get_queryset().filter(closed_at=None))
        return Response(shown.CaseSerializer(cases, many=True, context=self.get_serializer_context()).data)

    @extend_schema(request=ApplicationSerializer, parameters=[_KEY])
    def create(self, request: Request) -> Response:
        """Apply for cancellation."""
        given = self.given(ApplicationSerializer)
        applicant, key = self.applicant(given), _submission_key(request, given.pop("submission", ""))
        if earlier := applications.sent_before(self.actor, key, applicant, given["trades"]):
            return self.created(earlier)
        trades, _ = self.named(applicant, given)
        return self.created(
            applications.apply(
                self.actor, applicant, trades, self.now, submission=key, arrived_at=self.arrived_at, **given
            )
        )

    @extend_schema(request=RECEIPT)
    @action(["POST"], detail=True)
    def withdraw(self, request: Request, pk: str) -> Response:
        applications.withdraw(
            self.actor, self.get_object(), self.now, arrived_at=self.arrived_at, **self.given(RECEIPT)
        )
        return self.shown(self.get_object())

    @extend_schema(request=_CONFIRMATION)
    @action(["POST"], detail=True, write_permission=Can.DECIDE)
    def confirm(self, request: Request, pk: str) -> Response:
        decisions.confirm(self.actor, self.get_object(), self.now, **self.given(_CONFIRMATION))
        return self.shown(self.get_object())

    @extend_schema(request=_DEPARTURE, responses=_OR_WAITING)
    @action(["POST"], detail=True, write_permission=Can.DECIDE)
    def depart(self, request: Request, pk: str) -> Response:
        approval = decisions.depart(self.actor, self.get_object(), self.now, **self.given(_DEPARTURE))
        return waiting_for(approval) if approval else self.shown(self.get_object())

    @extend_schema(request=_SELECTION, responses=shown.ReviewPreviewSerializer)
    @action(["POST"], detail=False, url_path="ex-officio/preview", write_permission=Can.DECIDE)
    def preview(self, request: Request) -> Response:
        """The trades, parties and money that a selection holds."""
        trades = ex_officio.Selection(**self.given(_SELECTION)).trades()
        found = {
            "trades": [trade.pk for trade in trades],
            "exposures": ex_officio.exposures(trades),
            "fingerprint": ex_officio.fingerprint(trades),
        }
        return Response(shown.ReviewPreviewSerializer(found).data)

    @extend_schema(request=_REVIEW, responses={201: shown.CaseInFullSerializer})
    @action(["POST"], detail=False, url_path="ex-officio", write_permission=Can.DECIDE)
    def review(self, request: Request) -> Response:
        """Put a selection under review."""
        given = self.given(_REVIEW)
        terms = {"reason": given.pop("reason", ""), "previewed": given.pop("previewed", None) or None}
        return self.created(ex_officio.review(self.actor, ex_officio.Selection(**given), self.now, **terms))

    @extend_schema(request=None, responses=_OR_WAITING)
    @action(["POST"], detail=True, write_permission=Can.DECIDE)
    def cancel(self, request: Request, pk: str) -> Response:
        """Cancel the trades that are under review."""
        approval = ex_officio.cancel(self.actor, self.get_object(), self.now)
        return waiting_for(approval) if approval else self.shown(self.get_object())

    @extend_schema(request=ReasonSerializer)
    @action(["POST"], detail=True, write_permission=Can.DECIDE)
    def release(self, request: Request, pk: str) -> Response:
        """End a review without cancelling."""
        ex_officio.release(self.actor, self.get_object(), self.now, **self.given(ReasonSerializer))
        return self.shown(self.get_object())

    @extend_schema(
        responses=FILE, parameters=[OpenApiParameter("participant", description="Staff: that firm's version.")]
    )
    @action(["GET"], detail=True)
    def pdf(self, request: Request, pk: str) -> HttpResponseBase:
        code = request.query_params.get("participant", "")
        return pdf_response(file_for(self.get_object(), self.actor.participant_id, code), self.now)

    @extend_schema(responses=FILE)
    @action(["GET"], detail=True)
    def attachment(self, request: Request, pk: str) -> HttpResponseBase:
        return attachment_response(CaseFile(self.get_object(), self.actor.participant_id))
