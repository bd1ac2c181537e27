from typing import Any

from django.core.paginator import Paginator
from drf_spectacular.utils import extend_schema, extend_schema_serializer
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from common.web.access import Can
from common.web.api import ViewSet
from common.web.serializers import CodeField, serializer_for, whole_field
from desk.overview.marks import Kind, Mark
from desk.overview.selectors import PER_PAGE
from desk.views.overview import OverviewForm, overview_of
from rulebook.periods import END

_QUERY = serializer_for(OverviewForm, page=whole_field(1, default=1, help_text=f"Each has {PER_PAGE} products."))


class DistanceField(serializers.DecimalField):
    def __init__(self, **kwargs: Any) -> None:
        text = "A price less its reference, in mistrade ranges. Null if no trade was screened."
        super().__init__(max_digits=None, decimal_places=3, allow_null=True, help_text=text, **kwargs)


class SliceSerializer(serializers.Serializer):
    starts_at = serializers.DateTimeField(help_text="A slice lasts five minutes.")
    trades = serializers.IntegerField()
    not_screened = serializers.IntegerField()
    below = serializers.IntegerField(help_text="Trades out of range, under the reference.")
    above = serializers.IntegerField()
    low = DistanceField()
    high = DistanceField()


class MarkSerializer(serializers.Serializer):
    kind = serializers.ChoiceField(list(Kind))
    starts_at = serializers.DateTimeField(source="period.starts_at")
    ends_at = serializers.SerializerMethodField(help_text="Null if it has not ended.")

    def get_ends_at(self, mark: Mark) -> str | None:
        return (
            None if mark.period.ends_at == END else serializers.DateTimeField().to_representation(mark.period.ends_at)
        )


class LaneSerializer(serializers.Serializer):
    product = CodeField()
    trading_date = serializers.DateField(source="day")
    trades = serializers.IntegerField(source="condition.trades")
    flagged = serializers.IntegerField(source="condition.flagged")
    not_screened = serializers.IntegerField(source="condition.not_screened")
    farthest = DistanceField(source="condition.farthest")
    marks = MarkSerializer(many=True)
    slices = SliceSerializer(many=True)


@extend_schema_serializer(many=False)
class MarketSerializer(serializers.Serializer):
    trading_date = serializers.DateField()
    quiet_feeds = serializers.DictField(child=serializers.DateTimeField(), help_text="By kind, its newest row's time.")
    pages = serializers.IntegerField()
    products = LaneSerializer(many=True, help_text="The worst first.")


class Market(ViewSet):
    read_permission = Can.SEE_MARKET
    serializer_class = MarketSerializer
    pagination_class = None

    @extend_schema(parameters=[_QUERY], responses=MarketSerializer)
    def list(self, request: Request) -> Response:
        """The picture of the home page: each product's trades against its range, in slices of five minutes.

        With no `date`, it is the latest day with trades.
        """
        asked = self.asked(_QUERY)
        overview = overview_of(asked.get("date"), self.now)
        pages = Paginator(overview.of(asked.get("product")), PER_PAGE)
        lanes = list(pages.page(asked["page"])) if asked["page"] <= pages.num_pages else []
        shown = {"trading_date": overview.day, "quiet_feeds": overview.quiet_feeds, "pages": pages.num_pages}
        return self.shown({**shown, "products": overview.fill(lanes)})
