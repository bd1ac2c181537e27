from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from common.documents.exports import Sheet
from common.errors import Refusal
from common.web.access import Can
from common.web.api import ExportingViewSet, ReadViewSet
from common.web.serializers import CodeField, ExactField, ModelSerializer, serializer_for
from otr import filters, selectors, services, sheets
from otr.models import DailyRatio, Ratio
from otr.regimes import ParameterSet
from surveillance.filters import ByProductFilters


class RatioSerializer(ModelSerializer):
    participant = CodeField()
    product = CodeField(source="report.product")
    month = serializers.DateField(source="report.month")
    version = serializers.IntegerField(source="report.version", help_text="0 is preliminary.")
    current = serializers.BooleanField(source="report.is_current")
    through = serializers.DateField(source="report.through_date")
    days_without_log = serializers.ListField(source="report.days_without_log", child=serializers.DateField())
    days_without_parameters = serializers.ListField(
        source="report.days_without_parameters", child=serializers.DateField()
    )
    limit_at_month_end = ExactField(
        allow_null=True, help_text="The limit so far plus the ordinary floors of the days to come, rounded down."
    )

    class Meta:
        model = Ratio
        exclude = ["report"]
        extra_kwargs = {
            "limit": {"help_text": "The limit so far: what the trading days up to `through` allow."},
            "ratio": {"help_text": "The ratio so far: `ordered_volume` divided by `limit`."},
            "projected_ratio": {"help_text": "The ratio at the month's end, if ordering and trading keep their pace."},
            "volume_left": {
                "help_text": "What may still be ordered this month with no further trades: `limit_at_month_end` less "
                "`ordered_volume`. Below zero, that limit is passed."
            },
            "cure_contracts": {"help_text": "So many more contracts traded would bring `projected_ratio` down to 1."},
        }


class ProjectedDaySerializer(serializers.Serializer):
    day = serializers.DateField()
    ordered_volume = serializers.IntegerField(help_text="From the month's start to this day's end, at this pace.")
    limit = serializers.IntegerField(help_text="The limit by then, if trading and quoting keep their pace too.")
    limit_without_trades = serializers.IntegerField(help_text="The limit by then, with only the ordinary floors added.")


class DaySerializer(serializers.Serializer):
    day = serializers.DateField()
    ordered_volume = serializers.IntegerField()
    traded_volume = serializers.IntegerField()
    floor = ExactField(allow_null=True)
    floor_kind = serializers.CharField()
    why = serializers.CharField()
    limit = ExactField(allow_null=True, help_text="What this day adds to the limit.")
    ordered_so_far = serializers.IntegerField()
    limit_so_far = ExactField(allow_null=True, help_text="The limit from the month's start to this day's end.")
    gaps = serializers.CharField()


class Ratios(ExportingViewSet):
    """A month's id changes when it is worked out again."""

    read_permission = Can.SEE_RECORDS
    queryset = selectors.ratios()
    serializer_class = RatioSerializer
    filterset_class = filters.VersionFilters

    def sheet(self, records: Any) -> Sheet:
        return sheets.monthly(records)

    @extend_schema(responses=DaySerializer(many=True), filters=False)
    @action(["GET"], detail=True, pagination_class=None)
    def days(self, request: Request, pk: str) -> Response:
        """Day by day, on today's data."""
        ratio = self.get_object()
        rows = selectors.day_rows(ratio.participant, ratio.report.product, ratio.report.month, self.now)
        return Response(DaySerializer(rows, many=True).data)

    @extend_schema(responses=ProjectedDaySerializer(many=True), filters=False)
    @action(["GET"], detail=True, pagination_class=None)
    def projection(self, request: Request, pk: str) -> Response:
        """Each trading day that is still to come in the month, if it is like the average day so far."""
        return Response(ProjectedDaySerializer(selectors.projection(self.get_object(), self.now), many=True).data)

    @extend_schema(responses=OpenApiTypes.OBJECT, filters=True)
    @action(["GET"], detail=False, url_path="heat-map", pagination_class=None)
    def heat_map(self, request: Request) -> Response:
        """For one month.

        A cell is a participant's id, a product's id, the ratio as a rounded number, and the status.
        """
        if not request.query_params.get("month"):
            raise Refusal("Name the month.", "month")
        return Response(selectors.heat_map(self.filter_queryset(self.get_queryset()).filter(report__is_current=True)))


class DailyRatioSerializer(ModelSerializer):
    participant = CodeField()
    product = CodeField()

    class Meta:
        model = DailyRatio
        fields = "__all__"


class DailyRatios(ExportingViewSet):
    read_permission = Can.SEE_RECORDS
    queryset = DailyRatio.objects.select_related("participant", "product")
    serializer_class = DailyRatioSerializer
    filterset_class = filters.DailyRatioFilters

    def sheet(self, records: Any) -> Sheet:
        return sheets.daily(records)


class ChangeSerializer(serializers.Serializer):
    month = serializers.DateField()
    participant = CodeField()
    before = serializers.CharField()
    after = serializers.CharField()
    breach_before = serializers.BooleanField(allow_null=True)
    breach_after = serializers.BooleanField(allow_null=True)


def _steps(**kwargs: Any) -> serializers.ListField:
    step = serializers.ListField(child=ExactField(minimum=0), min_length=2, max_length=2)
    return serializers.ListField(
        child=step, help_text="Pairs of a spread quality and the MM base from there on.", **kwargs
    )


def parameters_viewset(edited: ParameterSet) -> type[ReadViewSet]:
    has_steps = "mm_bases" in edited.value_fields
    given = serializer_for(edited.form, mm_bases=_steps(required=False)) if has_steps else serializer_for(edited.form)
    meta = type("Meta", (), {"model": edited.model, "fields": ["id", *edited.form.base_fields]})
    declared = {"Meta": meta, "product": CodeField(), **({"mm_bases": _steps()} if has_steps else {})}
    shown = type(f"Stored{edited.model.__name__}Serializer", (ModelSerializer,), declared)

    class Parameters(ReadViewSet):
        read_permission = Can.SEE_RECORDS
        write_permission = Can.CONFIGURE
        queryset = edited.model._default_manager.select_related("product")
        serializer_class = shown
        filterset_class = ByProductFilters

        @extend_schema(request=given)
        def create(self, request: Request) -> Response:
            """Set the values from a time on, which may lie in the past."""
            return self.created(services.set_parameters(self.actor, edited.model, self.now, **self.given(given)))

    class WithWhatIf(Parameters):
        @extend_schema(request=given, responses=ChangeSerializer(many=True), filters=False)
        @action(["POST"], detail=False, url_path="what-if", pagination_class=None)
        def what_if(self, request: Request) -> Response:
            """Who is in breach now, or would be under these values. Nothing is stored."""
            return Response(
                ChangeSerializer(services.what_if(edited.model, self.now, **self.given(given)), many=True).data
            )

    return WithWhatIf if edited.has_what_if else Parameters
