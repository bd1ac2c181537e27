from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers, status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.models import Participant, User
from common.documents.exports import Sheet
from common.errors import Refusal
from common.web.access import Can
from common.web.api import ExportingViewSet, ViewSet
from common.web.serializers import CodeField, ExactField, ModelSerializer, id_list, serializer_for, whole_field
from desk import calls, mistrade_alerts, ranking, sheets
from rulebook.figures import rounded
from surveillance import alerts
from surveillance.filters import AlertFilters
from surveillance.forms import AlertWorkForm
from surveillance.models import Alert, AlertNote
from surveillance.selectors import alerts_for_display, counts_by_code


class AlertNoteSerializer(ModelSerializer):
    author = serializers.CharField(allow_null=True)

    class Meta:
        model = AlertNote
        fields = ["at", "author", "kind", "text"]


class AlertSerializer(ModelSerializer):
    product = CodeField()
    instrument = CodeField(allow_null=True)
    participant = CodeField(allow_null=True)
    assignee = serializers.CharField(allow_null=True)
    notes = AlertNoteSerializer(many=True)

    class Meta:
        model = Alert
        exclude = ["key"]


class RankedAlertSerializer(AlertSerializer):
    priority = serializers.IntegerField(allow_null=True, help_text="From 0 to 100. Null once it is resolved.")
    loss_eur = serializers.SerializerMethodField(help_text="Null if it has no loss, or a rate is missing.")
    due_at = serializers.DateTimeField(allow_null=True, help_text="The next limit for an application.")
    case = serializers.IntegerField(source="case_id", allow_null=True, help_text="The latest that names its trades.")

    def get_loss_eur(self, alert: Any) -> str | None:
        return None if alert.loss_eur is None else f"{rounded(alert.loss_eur, 2):f}"


class MostSerializer(serializers.Serializer):
    limit = whole_field(1, 1000, default=100)


class IdsField(serializers.ListField):
    child = serializers.IntegerField()

    def to_representation(self, records: Any) -> list[int]:
        return [record.pk for record in records]


class LoserSerializer(serializers.Serializer):
    participant = CodeField(allow_null=True)
    loss = ExactField()
    loss_of_orders = ExactField(help_text="With the other fills of the same orders.")
    currency = serializers.CharField()
    trades = IdsField()
    cases = IdsField()
    notices = IdsField(help_text="Its lapse notices for these trades.")
    early_until = serializers.DateTimeField(source="windows.early_until", allow_null=True)
    late_until = serializers.DateTimeField(source="windows.late_until", allow_null=True)


class AddresseeSerializer(serializers.Serializer):
    participant = CodeField(queryset=Participant.objects.all())


_WORK = serializer_for(
    AlertWorkForm,
    alerts=id_list(allow_empty=False, max_length=1000),
    assignee=serializers.SlugRelatedField("username", queryset=User.objects.all(), required=False, allow_null=True),
)


class Alerts(ExportingViewSet):
    read_permission = Can.SEE_MARKET
    write_permission = Can.DECIDE
    queryset = alerts_for_display().prefetch_related("notes__author")
    serializer_class = RankedAlertSerializer
    filterset_class = AlertFilters

    def visible(self) -> Any:
        return ranking.ranked(super().visible(), self.now)

    def sheet(self, records: Any) -> Sheet:
        return sheets.alerts(records)

    @extend_schema(filters=True, responses={200: {"type": "object", "additionalProperties": {"type": "integer"}}})
    @action(["GET"], detail=False, pagination_class=None)
    def counts(self, request: Request) -> Response:
        """By code."""
        return Response(counts_by_code(self.filter_queryset(self.get_queryset())))

    @extend_schema(filters=True, parameters=[MostSerializer], responses=RankedAlertSerializer(many=True))
    @action(["GET"], detail=False, pagination_class=None)
    def ranked(self, request: Request) -> Response:
        """The unresolved alerts, the most pressing first."""
        unresolved = self.filter_queryset(self.get_queryset()).filter(ranking.UNRESOLVED)
        return Response(self.get_serializer(unresolved[: self.asked(MostSerializer)["limit"]], many=True).data)

    @extend_schema(responses=LoserSerializer(many=True))
    @action(["GET"], detail=True, pagination_class=None, filter_backends=())
    def losers(self, request: Request, pk: str) -> Response:
        """Who lost how much in a mistrade, with their cases, and the limits for what is left to apply for."""
        return Response(LoserSerializer(mistrade_alerts.losers(self.get_object(), self.now), many=True).data)

    @extend_schema(request=AddresseeSerializer, responses={204: None})
    @action(["POST"], detail=True)
    def notify(self, request: Request, pk: str) -> Response:
        """Tell one loser that it could apply, for each of its trades that the notice is due for."""
        mistrade_alerts.send_notices(self.actor, self.get_object(), now=self.now, **self.given(AddresseeSerializer))
        return Response(status=status.HTTP_204_NO_CONTENT)

    @extend_schema(request=_WORK, responses={204: None})
    @action(["POST"], detail=False)
    def work(self, request: Request) -> Response:
        """Comment on, assign, escalate, close or reopen one alert or many."""
        given = self.given(_WORK)
        ids = set(given.pop("alerts"))
        picked = list(Alert.objects.filter(pk__in=ids))
        if len(picked) < len(ids):
            raise Refusal("Not all of these alerts exist.", "alerts")
        alerts.work(self.actor, picked, self.now, **given)
        return Response(status=status.HTTP_204_NO_CONTENT)


class CallSerializer(serializers.Serializer):
    key = serializers.CharField()
    at = serializers.DateTimeField()
    title = serializers.CharField()
    text = serializers.CharField()
    url = serializers.CharField()


class Calls(ViewSet):
    read_permission = Can.DECIDE
    serializer_class = CallSerializer
    pagination_class = None

    def list(self, request: Request) -> Response:
        """The newest applications that wait, and urgent alerts that nobody has taken up."""
        return Response(CallSerializer(calls.current(self.now), many=True).data)
