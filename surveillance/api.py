from typing import Any

from drf_spectacular.utils import extend_schema, inline_serializer
from rest_framework import serializers, status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api import ApprovalSerializer, waiting_for
from common.web.access import Can
from common.web.api import ReadViewSet, ViewSet
from common.web.serializers import CodeField, InstantField, ModelSerializer, serializer_for
from market.models import Product, ProductTerms
from surveillance import filters, forms, ranges, selectors, services
from surveillance.models import Determination, FastMarket, RangeTable, RangeTier


class TermsSerializer(ModelSerializer):
    class Meta:
        model = ProductTerms
        fields = ["valid_from", "currency", "contract_value", "tick", "opens", "closes"]


class ProductSerializer(ModelSerializer):
    terms = TermsSerializer(many=True)

    class Meta:
        model = Product
        fields = ["id", "code", "name", "isin", "type", "timezone", "calendar", "terms"]


class Products(ReadViewSet):
    read_permission = Can.SEE_RECORDS
    queryset = Product.objects.prefetch_related("terms")
    serializer_class = ProductSerializer
    filterset_class = filters.ProductFilters


class RangeTierSerializer(ModelSerializer):
    class Meta:
        model = RangeTier
        fields = ["max_months", "price_from", "absolute", "percent"]


class RangesSerializer(ModelSerializer):
    product = CodeField()
    tiers = RangeTierSerializer(many=True)
    made_by = serializers.CharField(allow_null=True)
    staff_only = ("reason", "made_by")

    class Meta:
        model = RangeTable
        fields = [
            "id",
            "product",
            "valid_from",
            "tiers",
            "floor_ticks",
            "strategy_floor_percent",
            "made_at",
            "reason",
            "made_by",
        ]


_PROPOSAL = serializer_for(
    forms.RangeTableForm,
    optional=["valid_from"],
    product=CodeField(queryset=Product.objects.all()),
    tiers=serializer_for(forms.TierForm)(many=True, max_length=200),
)
_BACK_TEST = inline_serializer(
    "BackTest",
    {name: serializers.IntegerField() for name in ranges.BackTest.__annotations__}
    | {"first_date": serializers.DateField(allow_null=True)},
)


class RangeTables(ReadViewSet):
    """Every version is public, as the regulations demand."""

    read_permission = Can.ANYONE
    write_permission = Can.CONFIGURE
    queryset = RangeTable.objects.select_related("product", "made_by").prefetch_related("tiers")
    serializer_class = RangesSerializer
    filterset_class = filters.ByProductFilters

    @extend_schema(request=_PROPOSAL, responses={201: RangesSerializer, 202: ApprovalSerializer})
    def create(self, request: Request) -> Response:
        """Publish a table, by default from now."""
        given = self.given(_PROPOSAL)
        approval = ranges.publish(
            self.actor,
            given["product"],
            forms.table_from(given["tiers"], given),
            self.now,
            valid_from=given.get("valid_from") or self.now,
            reason=given.get("reason", ""),
            based_on=given.get("based_on"),
        )
        return waiting_for(approval) if approval else self.created(given["product"].range_tables.latest("pk"))

    @extend_schema(request=_PROPOSAL, responses=_BACK_TEST)
    @action(["POST"], detail=False, url_path="back-test")
    def back_test(self, request: Request) -> Response:
        """How many of the last days' trades a table would flag. Nothing is stored."""
        given = self.given(_PROPOSAL)
        table = forms.table_from(given["tiers"], given)
        return Response(vars(ranges.back_test(given["product"], table, given.get("days") or 5)))


class FastMarketPeriodSerializer(ModelSerializer):
    product = CodeField(allow_null=True)

    class Meta:
        model = FastMarket
        fields = ["id", "product", "starts_at", "ends_at"]


_DECLARATION, _END = serializer_for(forms.FastMarketForm), serializer_for(forms.EndFastMarketForm)


class FastMarkets(ReadViewSet):
    read_permission = Can.ANYONE
    write_permission = Can.DECLARE_FAST_MARKET
    queryset = FastMarket.objects.select_related("product")
    serializer_class = FastMarketPeriodSerializer
    filterset_class = filters.ByProductFilters

    @extend_schema(request=_DECLARATION)
    def create(self, request: Request) -> Response:
        return self.created(services.declare_fast_market(self.actor, self.now, **self.given(_DECLARATION)))

    @extend_schema(request=_END)
    @action(["POST"], detail=True)
    def end(self, request: Request, pk: str) -> Response:
        return self.shown(services.end_fast_market(self.actor, self.get_object(), self.now, **self.given(_END)))


class DeterminedReferenceSerializer(ModelSerializer):
    instrument = CodeField()
    made_by = serializers.CharField()

    class Meta:
        model = Determination
        fields = ["id", "instrument", "starts_at", "ends_at", "price", "reason", "made_by", "made_at"]


_DETERMINATION = serializer_for(forms.DeterminationForm)


class Determinations(ReadViewSet):
    read_permission = Can.SEE_MARKET
    write_permission = Can.DECIDE
    queryset = Determination.objects.select_related("instrument", "made_by")
    serializer_class = DeterminedReferenceSerializer

    @extend_schema(request=_DETERMINATION)
    def create(self, request: Request) -> Response:
        return self.created(services.determine_reference(self.actor, self.now, **self.given(_DETERMINATION)))


class SettingSerializer(serializers.Serializer):
    name = serializers.CharField()
    value = serializers.CharField(help_text="A duration is in seconds.")


class AtSerializer(serializers.Serializer):
    at = InstantField(required=False)


_SETTINGS = serializer_for(forms.SettingsForm, optional=forms.SettingsForm.base_fields)


class Settings(ViewSet):
    read_permission = Can.SEE_MARKET
    write_permission = Can.CONFIGURE
    serializer_class = SettingSerializer
    pagination_class = None

    @extend_schema(parameters=[AtSerializer])
    def list(self, request: Request) -> Response:
        """The values in force, by default now."""
        return Response(self._in_force(self.asked(AtSerializer).get("at", self.now)))

    @extend_schema(request=_SETTINGS, responses={201: SettingSerializer(many=True), 202: ApprovalSerializer})
    def create(self, request: Request) -> Response:
        """Change the settings that are given, by default from now."""
        values = self.given(_SETTINGS)
        valid_from = values.pop("valid_from", self.now)
        approval = services.change_settings(self.actor, values, valid_from, self.now)
        return waiting_for(approval) if approval else Response(self._in_force(valid_from), status.HTTP_201_CREATED)

    def _in_force(self, at: Any) -> Any:
        return [{"name": name, "value": value} for name, value in selectors.settings_in_force(at).items()]
