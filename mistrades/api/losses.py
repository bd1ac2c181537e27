from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from common.web.access import Can
from common.web.api import ViewSet
from common.web.serializers import CodeField, ExactField
from mistrades import losses
from rulebook.figures import rounded


class LosingOrderSerializer(serializers.Serializer):
    instrument = CodeField(source="first.instrument")
    trades = serializers.SerializerMethodField(help_text="The ids of its fills that are out of range.")
    loss = ExactField(help_text="Of those fills, in `currency`.")
    currency = serializers.CharField()
    order_loss_eur = serializers.SerializerMethodField(
        help_text="Of all its fills, which counts for the minimum damage. Null without a recent exchange rate."
    )
    expires_at = serializers.DateTimeField(source="limit.at", help_text="The next time limit.")
    limit = serializers.CharField(
        source="limit.kind", help_text="`early`: after it the minimum damage applies. `late` or `notice`: the last."
    )
    outcome = serializers.CharField(help_text="What an application for all its fills would get now.")
    reason = serializers.CharField(allow_null=True)

    def get_trades(self, order: losses.LosingOrder) -> list[int]:
        return [trade.pk for trade in order.trades]

    def get_order_loss_eur(self, order: losses.LosingOrder) -> str | None:
        return None if order.order_loss_eur is None else f"{rounded(order.order_loss_eur, 2):f}"


class LosingOrders(ViewSet):
    read_permission = Can.ACT_FOR_FIRM
    serializer_class = LosingOrderSerializer
    pagination_class = None

    def list(self, request: Request) -> Response:
        """Your firm's orders that lost out of range and can still be applied for. What expires first comes first.

        It covers the oldest 250 trades in their first 30 minutes, and the oldest 250 of the others.
        """
        assert self.actor.participant
        return Response(LosingOrderSerializer(losses.losing_orders(self.actor.participant, self.now), many=True).data)
