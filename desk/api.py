from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.models import Participant
from common import spelling
from common.documents.exports import Sheet
from common.errors import Refusal
from common.web.access import Can
from common.web.api import ExportingViewSet, ReadViewSet, ViewSet
from common.web.serializers import CodeField, ExactField, ModelSerializer
from compliance import replay, replay_serializers
from compliance.order_picture import order_picture
from desk import filters, selectors, sheets
from desk.alert_api import AlertNoteSerializer as AlertNoteSerializer
from desk.alert_api import Alerts as Alerts
from desk.alert_api import AlertSerializer as AlertSerializer
from market.models import Instrument, Leg, Trade
from market.selectors import instruments_in_full
from rulebook.periods import Period


class TradeSerializer(ModelSerializer):
    instrument = CodeField()
    product = CodeField()
    buyer = CodeField(allow_null=True)
    seller = CodeField(allow_null=True)
    range = ExactField(source="mistrade_range", allow_null=True)
    status = serializers.SerializerMethodField()
    corrected_price = ExactField(source="disposition.corrected_price", allow_null=True)
    early_until = serializers.DateTimeField(source="windows.early_until", help_text="The end of the 30 minutes.")
    late_until = serializers.DateTimeField(
        source="windows.late_until", help_text="The last instant for an application."
    )
    own_orders = serializers.SerializerMethodField(help_text="For a participant: its order id on each side of its own.")
    staff_only = ("buyer", "seller", "buy_order", "sell_order", "match_id", "strategy_side")

    class Meta:
        model = Trade
        fields = [
            *(
                "id",
                "trade_id",
                "time",
                "trading_date",
                "instrument",
                "product",
                "price",
                "quantity",
                "phase",
                "origin",
            ),
            *("reference", "reference_source", "reference_at", "range", "flagged", "status", "corrected_price"),
            *(
                "early_until",
                "late_until",
                "own_orders",
                "buyer",
                "seller",
                "buy_order",
                "sell_order",
                "match_id",
                "strategy_side",
            ),
        ]

    def get_status(self, trade: Trade) -> str:
        return selectors.status_of(trade)

    def get_own_orders(self, trade: Trade) -> dict[str, str]:
        return {side: trade.order(side) for side in trade.sides_of(self.actor.participant_id)}


class Trades(ExportingViewSet):
    read_permission = Can.SEE_RECORDS
    queryset = Trade.objects.none()
    serializer_class = TradeSerializer

    @property
    def filterset_class(self) -> Any:
        return filters.OwnTradeFilters if getattr(self.request.user, "participant_id", None) else filters.TradeFilters

    def visible(self) -> Any:
        return selectors.trades_for(self.actor)

    def sheet(self, records: Any) -> Sheet:
        return sheets.trades(records, self.actor)


class LegSerializer(ModelSerializer):
    leg = CodeField(source="instrument")

    class Meta:
        model = Leg
        fields = ["leg", "side", "ratio"]


class InstrumentSerializer(ModelSerializer):
    product = CodeField()
    underlying = CodeField(allow_null=True)
    legs = LegSerializer(many=True)

    class Meta:
        model = Instrument
        exclude = ["load"]


class PeriodSerializer(serializers.Serializer):
    since = serializers.CharField(required=False, help_text="Without an offset, on the product's clock.")
    until = serializers.CharField(required=False)


class CentreSerializer(replay_serializers.ReplayQuerySerializer):
    pass


class Instruments(ReadViewSet):
    read_permission = Can.SEE_RECORDS
    queryset = instruments_in_full().select_related("underlying").prefetch_related("legs__instrument")
    serializer_class = InstrumentSerializer
    filterset_class = filters.InstrumentFilters

    @extend_schema(parameters=[PeriodSerializer], responses=OpenApiTypes.OBJECT)
    @action(["GET"], detail=True)
    def chart(self, request: Request, pk: str) -> Response:
        """Trades with reference and range, thinned out where there are many. By default, the latest day's."""
        instrument, asked = self.get_object(), self.asked(PeriodSerializer)
        zone = instrument.product.zone
        day = instrument.product.day_period(selectors.latest_day_of(instrument, self.now))
        try:
            edges = {name: spelling.moment(text) for name, text in asked.items()}
        except spelling.Unreadable as error:
            raise Refusal(f"A time {error}.") from error
        # A zoom may end in an hour that the clocks repeat or skip; either reading will do for a picture.
        at = {name: spelling.in_zone(edge, zone, strict=False) for name, edge in edges.items()}
        return Response(
            selectors.chart(
                self.actor, instrument, Period(at.get("since", day.starts_at), at.get("until", day.ends_at))
            )
        )

    @extend_schema(parameters=[CentreSerializer], responses=replay_serializers.ReplaySerializer)
    @action(["GET"], detail=True, read_permission=Can.SEE_MARKET)
    def replay(self, request: Request, pk: str) -> Response:
        """The order book after each event and trade around an instant."""
        found = replay.replay(self.get_object(), **self.asked(CentreSerializer))
        return Response(replay_serializers.ReplaySerializer(found).data)

    @extend_schema(
        parameters=[replay_serializers.PictureQuerySerializer], responses=replay_serializers.OrderPictureSerializer
    )
    @action(["GET"], detail=True, read_permission=Can.SEE_MARKET)
    def picture(self, request: Request, pk: str) -> Response:
        """The book's depth, best prices and trades over a period, with one participant's orders and fills."""
        instrument, asked = self.get_object(), self.asked(replay_serializers.PictureQuerySerializer)
        found = order_picture(instrument, Period(asked["since"], asked["until"]), asked.get("participant"))
        return Response(replay_serializers.OrderPictureSerializer(found).data)


class HoldingSerializer(serializers.Serializer):
    instrument = CodeField()
    account = serializers.CharField(allow_null=True)
    long = serializers.IntegerField()
    short = serializers.IntegerField()


class HolderSerializer(serializers.Serializer):
    participant = CodeField(queryset=Participant.objects.all())


class Positions(ViewSet):
    read_permission = Can.SEE_MARKET
    serializer_class = HoldingSerializer
    pagination_class = None

    @extend_schema(parameters=[HolderSerializer])
    def list(self, request: Request) -> Response:
        return Response(
            HoldingSerializer(selectors.positions(self.asked(HolderSerializer)["participant"]), many=True).data
        )


class HitSerializer(serializers.Serializer):
    kind = serializers.CharField()
    name = serializers.CharField()
    detail = serializers.CharField()
    url = serializers.CharField()


class QuerySerializer(serializers.Serializer):
    q = serializers.CharField(max_length=200)


class Search(ViewSet):
    read_permission = Can.SEE_RECORDS
    serializer_class = HitSerializer
    pagination_class = None

    @extend_schema(parameters=[QuerySerializer])
    def list(self, request: Request) -> Response:
        return Response(HitSerializer(selectors.search(self.actor, self.asked(QuerySerializer)["q"]), many=True).data)
