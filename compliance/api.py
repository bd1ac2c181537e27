from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from common.web.access import Can
from common.web.api import ReadViewSet, ViewSet
from common.web.serializers import CodeField, ModelSerializer, serializer_for
from compliance import forms, selectors, services
from compliance.models import BreakOff, CheckParameters, CheckRun
from market.models import Product
from surveillance.filters import ByProductFilters

_START, _BREAK_OFF, _DAY = map(serializer_for, (forms.CheckStartForm, forms.BreakOffForm, forms.CoverageForm))
_PARAMETERS = serializer_for(forms.CheckParametersForm, product=CodeField(queryset=Product.objects.all()))


class CheckSerializer(serializers.Serializer):
    code = serializers.CharField()
    title = serializers.CharField()
    rule = serializers.CharField()
    start_date = serializers.DateField()
    feeds = serializers.ListField(child=serializers.CharField())
    parameters = serializers.ListField(child=serializers.CharField())
    uses = serializers.ListField(
        child=serializers.CharField(), help_text="Feeds and parameters without which only a part is not checked."
    )


class Checks(ViewSet):
    read_permission = Can.SEE_MARKET
    write_permission = Can.CONFIGURE
    serializer_class = CheckSerializer
    pagination_class = None

    def list(self, request: Request) -> Response:
        return Response(CheckSerializer(selectors.checks(), many=True).data)

    @extend_schema(request=_START, responses=CheckSerializer(many=True))
    @action(["POST"], detail=False)
    def start(self, request: Request) -> Response:
        """Change the first trading day that a check covers."""
        services.set_start(self.actor, self.now, **self.given(_START))
        return self.list(request)


class CheckRunSerializer(ModelSerializer):
    class Meta:
        model = CheckRun
        fields = ["code", "status", "missing", "findings"]


class ProductCoverageSerializer(serializers.Serializer):
    product = CodeField()
    trading_date = serializers.DateField()
    feeds = serializers.DictField(child=serializers.IntegerField(), help_text="Rows, by kind.")
    not_screened = serializers.IntegerField()
    checks = CheckRunSerializer(many=True)


class Coverage(ViewSet):
    read_permission = Can.SEE_MARKET
    serializer_class = ProductCoverageSerializer
    pagination_class = None

    @extend_schema(parameters=[_DAY])
    def list(self, request: Request) -> Response:
        """By default for the latest day with data."""
        asked = self.asked(_DAY)
        day = asked.get("date") or selectors.latest_day() or timezone.localdate(self.now)
        return Response(self.get_serializer(selectors.coverage(day, asked.get("product")), many=True).data)


class StoredCheckParametersSerializer(ModelSerializer):
    product = CodeField()

    class Meta:
        model = CheckParameters
        exclude = ["load"]


class Parameters(ReadViewSet):
    read_permission = Can.SEE_MARKET
    write_permission = Can.CONFIGURE
    queryset = CheckParameters.objects.select_related("product")
    serializer_class = StoredCheckParametersSerializer
    filterset_class = ByProductFilters

    @extend_schema(request=_PARAMETERS)
    def create(self, request: Request) -> Response:
        """A value that is left out stays as it was."""
        return self.created(services.set_parameters(self.actor, self.now, **self.given(_PARAMETERS)))


class BrokenOffAuctionSerializer(ModelSerializer):
    instrument = CodeField()
    made_by = serializers.CharField()

    class Meta:
        model = BreakOff
        fields = "__all__"


class BreakOffs(ReadViewSet):
    read_permission = Can.SEE_MARKET
    write_permission = Can.DECIDE
    queryset = BreakOff.objects.select_related("instrument", "made_by")
    serializer_class = BrokenOffAuctionSerializer

    @extend_schema(request=_BREAK_OFF)
    def create(self, request: Request) -> Response:
        return self.created(services.record_break_off(self.actor, self.now, **self.given(_BREAK_OFF)))
