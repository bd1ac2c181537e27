"""What the API takes and gives for replay and the order picture."""

from typing import Any

from rest_framework import serializers

from accounts.models import Participant
from common.web.serializers import CodeField, ExactField, InstantField, whole_field
from compliance.replay import FARTHEST_SHIFT
from market.shapes import Ending
from rulebook.terms import Side

_SIDES = [side.value for side in Side]


def _marked() -> CodeField:
    return CodeField(queryset=Participant.objects.all(), required=False, help_text="Whose orders to mark.")


def _ladder() -> serializers.ListField:
    level = serializers.ListField(child=serializers.CharField())
    return serializers.ListField(child=level, help_text="Price and size as they are shown, best first.")


class ReplayQuerySerializer(serializers.Serializer):
    at = InstantField()
    shift = whole_field(-FARTHEST_SHIFT, FARTHEST_SHIFT, default=0, help_text="Start so many steps from the instant.")
    participant = _marked()


class ReplayAddressSerializer(serializers.Serializer):
    at = serializers.DateTimeField()
    shift = serializers.IntegerField()


class ReplayStepSerializer(serializers.Serializer):
    at = serializers.DateTimeField()
    time = serializers.CharField(help_text="On the product's clock.")
    is_trade = serializers.BooleanField()
    is_own = serializers.BooleanField(help_text="Whether it is the marked participant's.")
    text = serializers.CharField()
    buy = _ladder()
    sell = _ladder()
    own_buy = serializers.ListField(child=serializers.IntegerField(), help_text="Its size at each level of `buy`.")
    own_sell = serializers.ListField(child=serializers.IntegerField())

    def to_representation(self, instance: dict[str, Any]) -> dict[str, Any]:
        # The rest is plain already, and walking 300 ladders cell by cell would take a third of the request.
        return instance | {"at": self.fields["at"].to_representation(instance["at"])}


class ReplaySerializer(serializers.Serializer):
    has_book = serializers.BooleanField()
    start = serializers.IntegerField(help_text="The place in `steps` of the one that was asked for.")
    steps = ReplayStepSerializer(many=True)
    earlier = ReplayAddressSerializer(allow_null=True, help_text="Ask for this to start at the step before the first.")
    later = ReplayAddressSerializer(allow_null=True, help_text="Ask for this to start at the step after the last.")


class PictureQuerySerializer(serializers.Serializer):
    since = InstantField()
    until = InstantField()
    participant = _marked()


class BookShadingSerializer(serializers.Serializer):
    moments = serializers.ListField(child=serializers.DateTimeField())
    ends_at = serializers.DateTimeField()
    bids = serializers.ListField(child=ExactField(allow_null=True), help_text="The best at each moment.")
    asks = serializers.ListField(child=ExactField(allow_null=True))
    prices = serializers.ListField(child=ExactField())
    sizes = serializers.ListField(
        child=serializers.ListField(child=serializers.IntegerField()), help_text="For each price, at each moment."
    )


class TradePointSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    at = serializers.DateTimeField()
    price = ExactField()
    quantity = serializers.IntegerField()
    flagged = serializers.BooleanField()


class IntervalAmountSerializer(serializers.Serializer):
    starts_at = serializers.DateTimeField()
    ends_at = serializers.DateTimeField()
    total = serializers.IntegerField()
    own = serializers.IntegerField(allow_null=True, help_text="The participant's part, if that is known.")


class OrderBarSerializer(serializers.Serializer):
    """An order while its price and size stay the same."""

    order_id = serializers.CharField()
    side = serializers.ChoiceField(_SIDES)
    price = ExactField()
    size = serializers.IntegerField()
    starts_at = serializers.DateTimeField()
    ends_at = serializers.DateTimeField()
    is_entry = serializers.BooleanField()
    ending = serializers.ChoiceField([ending.value for ending in Ending])
    next_price = ExactField(allow_null=True)


class OwnFillSerializer(serializers.Serializer):
    at = serializers.DateTimeField()
    side = serializers.ChoiceField(_SIDES)
    price = ExactField()
    quantity = serializers.IntegerField()


class OwnFlowSerializer(serializers.Serializer):
    participant = serializers.CharField()
    bars = OrderBarSerializer(many=True)
    orders_left_out = serializers.IntegerField(help_text="Far from the market, or the smallest of very many.")
    fills = OwnFillSerializer(many=True)
    fills_from = serializers.ChoiceField(["trades", "orders"])
    opening_position = serializers.IntegerField(
        allow_null=True, help_text="Net bought earlier on the trading day. Null where the trades do not say."
    )


class OrderPictureSerializer(serializers.Serializer):
    instrument = serializers.CharField()
    zone = serializers.CharField()
    places = serializers.IntegerField(help_text="The decimal places of the product's prices.")
    starts_at = serializers.DateTimeField()
    ends_at = serializers.DateTimeField()
    is_cut_short = serializers.BooleanField(help_text="With too many order events, they end at the book's `ends_at`.")
    book = BookShadingSerializer(allow_null=True, help_text="Null with no order log that has sides and prices.")
    trades = TradePointSerializer(many=True)
    is_thinned = serializers.BooleanField(help_text="Only the extreme and the flagged trades are given.")
    volumes = IntervalAmountSerializer(many=True)
    messages = IntervalAmountSerializer(many=True, help_text="Entries, changes and deletions.")
    participants = serializers.ListField(child=serializers.CharField(), help_text="All that were active.")
    own = OwnFlowSerializer(allow_null=True)
