from typing import Any

import django_filters
from django.http import Http404
from drf_spectacular.utils import extend_schema
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from abuse import calibration, forms, preview, serializers, services, thresholds
from abuse.conduct.comparison import comparison
from abuse.evidence import evidence_of
from abuse.models import ThresholdChange
from accounts.models import Participant
from common.fields import choices
from common.web.access import Can
from common.web.api import ReadViewSet, ViewSet
from common.web.serializers import serializer_for
from rulebook.abuse.catalogue import PATTERNS
from rulebook.abuse.patterns import Code
from surveillance.filters import ByProductFilters
from surveillance.models import Alert

_PRODUCT_DAY, _COUNTED_DAYS = serializer_for(forms.ProductDayForm), serializer_for(forms.CountedDaysForm)


class AlertEvidence(ViewSet):
    read_permission = Can.SEE_MARKET
    queryset = Alert.objects.all()
    serializer_class = serializers.EvidenceSerializer

    @action(["GET"], detail=True)
    def evidence(self, request: Request, pk: str) -> Response:
        """Of an abuse alert: its sentences, the parts of its score, and every instance with the period to draw."""
        if found := evidence_of(self.get_object()):
            return self.shown(found)
        raise Http404("This alert is not about market abuse.")


class ParticipantConduct(ViewSet):
    read_permission = Can.SEE_MARKET
    queryset = Participant.objects.all()
    serializer_class = serializers.ConductSerializer

    @extend_schema(parameters=[_PRODUCT_DAY])
    @action(["GET"], detail=True)
    def conduct(self, request: Request, pk: str) -> Response:
        """A day beside the firm's earlier days and its peers. By default its latest, in all of its products."""
        asked = self.asked(_PRODUCT_DAY)
        return self.shown(comparison(self.get_object(), self.now, day=asked.get("date"), product=asked.get("product")))


class Patterns(ViewSet):
    read_permission = Can.SEE_MARKET
    serializer_class = serializers.PatternSerializer
    pagination_class = None

    @extend_schema(parameters=[_PRODUCT_DAY])
    def list(self, request: Request) -> Response:
        """The patterns of market abuse with their thresholds. By default, today's for all products."""
        asked = self.asked(_PRODUCT_DAY)
        product = asked.get("product")
        day = asked.get("date") or calibration.today(product, self.now)
        described = [
            vars(pattern)
            | {
                "thresholds": calibration.standing(pattern, product, day),
                "latest_change": thresholds.latest_change(code),
            }
            for code, pattern in PATTERNS.items()
        ]
        return Response(self.get_serializer(described, many=True).data)

    @extend_schema(parameters=[_COUNTED_DAYS], responses=serializers.PatternOutcomesSerializer)
    @action(["GET"], detail=False)
    def outcomes(self, request: Request) -> Response:
        """By pattern, how many alerts were raised, closed as harmless and reported, and whether it is silent."""
        found = calibration.overview(self.now, **self.asked(_COUNTED_DAYS))
        return Response(serializers.PatternOutcomesSerializer(found).data)


class ThresholdChangeFilters(ByProductFilters):
    pattern = django_filters.ChoiceFilter(choices=choices(Code))


class ThresholdChanges(ReadViewSet):
    read_permission = Can.SEE_MARKET
    write_permission = Can.CONFIGURE
    queryset = ThresholdChange.objects.select_related("product", "made_by")
    serializer_class = serializers.SavedThresholdChangeSerializer
    filterset_class = ThresholdChangeFilters

    @extend_schema(request=serializers.ThresholdChangeSerializer)
    def create(self, request: Request) -> Response:
        """Change thresholds from a trading day on. Those days are looked at again in the background."""
        given = self.given(serializers.ThresholdChangeSerializer)
        on_record = {"reason": given.get("reason", ""), "based_on": given.get("based_on")}
        return self.created(services.set_thresholds(self.actor, self.now, **_terms(given), **on_record))

    @extend_schema(request=serializers.ThresholdChangeSerializer, responses=serializers.ThresholdPreviewSerializer)
    @action(["POST"], detail=False)
    def preview(self, request: Request) -> Response:
        """Which alerts a change would add and drop over the latest days with data. Nothing is stored."""
        given = self.given(serializers.ThresholdChangeSerializer)
        found = preview.preview(thresholds.proposed(**_terms(given)), given.get("days") or preview.DAYS)
        return Response(serializers.ThresholdPreviewSerializer(found).data)


def _terms(given: dict[str, Any]) -> dict[str, Any]:
    return {name: given.get(name) for name in ("pattern", "valid_from", "values", "product")}
