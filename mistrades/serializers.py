from typing import Any, ClassVar

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from common.web.serializers import CodeField, ExactField, ModelSerializer
from market.models import Disposition
from mistrades.models import Booking, Case, LapseNotice, VotingRight
from mistrades.selectors import Ballot, CaseFile

_RIGHT = ["id", "participant", "status", "told_at", "expires_at", "settled_at", "held_because"]


def _text(**kwargs: Any) -> serializers.CharField:
    return serializers.CharField(allow_null=True, **kwargs)


class ConditionSerializer(serializers.Serializer):
    title = serializers.CharField()
    rule = serializers.CharField()
    working = serializers.CharField()
    met = serializers.BooleanField()


class AssessedTradeSerializer(serializers.Serializer):
    id = serializers.IntegerField(source="trade.pk")
    trade_id = serializers.CharField(source="trade")
    outcome = _text(source="figures.outcome")
    reason = _text(source="figures.reason")
    reference = _text(source="figures.reference")
    reference_source = _text(source="figures.reference_source")
    range = _text(source="figures.range")
    range_steps = serializers.ListField(source="figures.range_steps", child=serializers.CharField())
    corrected_price = _text(source="figures.corrected_price")
    order_loss_eur = _text(source="figures.order_loss_eur")
    conditions = ConditionSerializer(source="figures.conditions", many=True)
    waits_for = serializers.IntegerField(
        source="figures.waits_for", allow_null=True, help_text="The case that holds the trade, while this one waits."
    )


class AssessmentSerializer(serializers.Serializer):
    trades = AssessedTradeSerializer(many=True)
    fee_eur = ExactField()


class ClaimSerializer(AssessedTradeSerializer):
    claim = serializers.IntegerField(source="claim.pk")
    state = serializers.CharField(source="claim.state")


class EventSerializer(serializers.Serializer):
    at = serializers.DateTimeField()
    actor = _text()
    told = CodeField(source="participant", allow_null=True)
    text = serializers.CharField()


class CaseSerializer(ModelSerializer):
    """What describes the application is null for anybody but the staff and the applicant."""

    applicant = CodeField(allow_null=True)
    stage = serializers.CharField(source="stage_name")
    closed_at = serializers.SerializerMethodField(help_text="For the other side, when its own part ended.")
    staff_only: ClassVar[tuple[str, ...]] = ("stage", "title", "criteria", "opened_at", "decided_at", "at_stake_eur")
    of_application = (
        "applicant",
        "received_at",
        "channel",
        "person",
        "person_role",
        "statement",
        "attachment_name",
        "fee_eur",
    )

    class Meta:
        model = Case
        fields = [
            *("id", "kind", "stage", "title", "criteria", "opened_at", "decided_at", "closed_at", "applicant"),
            *("received_at", "channel", "person", "person_role", "statement", "attachment_name", "fee_eur"),
            "at_stake_eur",
        ]

    @extend_schema_field(serializers.DateTimeField(allow_null=True))
    def get_closed_at(self, case: Case) -> Any:
        closed_at = getattr(case, "ended_at", case.closed_at)
        return closed_at and serializers.DateTimeField().to_representation(closed_at)

    def to_representation(self, case: Case) -> dict[str, Any]:
        hidden = () if self.actor.participant_id in (None, case.applicant_id) else self.of_application
        return super().to_representation(case) | dict.fromkeys(hidden)


class CaseInFullSerializer(CaseSerializer):
    trades = serializers.SerializerMethodField()
    timeline = serializers.SerializerMethodField()
    fingerprint = serializers.SerializerMethodField(help_text="Send it with a decision, to have a stale one refused.")
    staff_only = (*CaseSerializer.staff_only, "fingerprint")

    class Meta(CaseSerializer.Meta):
        fields = [*CaseSerializer.Meta.fields, "trades", "timeline", "fingerprint"]

    def to_representation(self, case: Case) -> dict[str, Any]:
        self.file = CaseFile(case, self.actor.participant_id)
        return super().to_representation(case)

    @extend_schema_field(ClaimSerializer(many=True))
    def get_trades(self, case: Case) -> Any:
        return ClaimSerializer(self.file.lines, many=True).data

    @extend_schema_field(EventSerializer(many=True))
    def get_timeline(self, case: Case) -> Any:
        return EventSerializer(self.file.events, many=True).data

    def get_fingerprint(self, case: Case) -> str:
        return self.file.fingerprint


class StakeSerializer(serializers.Serializer):
    currency = serializers.CharField()
    as_traded = ExactField()
    if_corrected = ExactField()


class VotedTradeSerializer(serializers.Serializer):
    trade_id = serializers.CharField(source="trade")
    price = ExactField(source="trade.price")
    corrected_price = _text(source="figures.edge_price")
    instrument = CodeField(source="trade.instrument")
    quantity = serializers.IntegerField(help_text="The contracts that the voter holds.")


class HandedOverSerializer(serializers.Serializer):
    trade_id = serializers.CharField(source="leg")
    instrument = CodeField(source="leg.instrument")
    side = serializers.CharField(source="leg.strategy_side")
    price = ExactField(source="leg.price")
    quantity = serializers.IntegerField()


class VotingRightSerializer(ModelSerializer):
    participant = CodeField(allow_null=True)
    options = serializers.ListField(child=serializers.CharField())
    trades = serializers.SerializerMethodField()
    gains = serializers.SerializerMethodField(help_text="Against the reference. A cancellation leaves none.")
    legs = serializers.SerializerMethodField(help_text="What a take-over would move, until it is decided.")

    class Meta:
        model = VotingRight
        fields = [*_RIGHT, "case", "kind", "options", "choice", "received_at", "trades", "gains", "legs"]

    @extend_schema_field(VotedTradeSerializer(many=True))
    def get_trades(self, right: VotingRight) -> Any:
        return VotedTradeSerializer(Ballot(right).lines, many=True).data

    @extend_schema_field(StakeSerializer(many=True))
    def get_gains(self, right: VotingRight) -> Any:
        return StakeSerializer(Ballot(right).stakes, many=True).data

    @extend_schema_field(HandedOverSerializer(many=True))
    def get_legs(self, right: VotingRight) -> Any:
        legs = Ballot(right).legs if right.is_live else []
        return HandedOverSerializer([{"leg": leg, "quantity": quantity} for leg, quantity in legs], many=True).data


class LapseNoticeSerializer(ModelSerializer):
    participant = CodeField(allow_null=True)

    class Meta:
        model = LapseNotice
        fields = [*_RIGHT, "trade"]


class BookingSerializer(ModelSerializer):
    trade_id = serializers.CharField(source="trade")
    instrument = CodeField(source="trade.instrument")
    participant = CodeField(allow_null=True)
    party = CodeField(allow_null=True)
    clearing_member = CodeField(allow_null=True)

    class Meta:
        model = Booking
        fields = [
            "id",
            "booked_at",
            "case",
            "kind",
            "trade_id",
            "instrument",
            "participant",
            "party",
            "side",
            "link",
            "clearing_member",
            "price",
            "quantity",
        ]


class CorrectionSerializer(ModelSerializer):
    instrument = CodeField(source="trade.instrument")
    time = serializers.DateTimeField(source="trade.time")
    quantity = serializers.IntegerField(source="trade.quantity")
    price = ExactField(source="trade.price")

    class Meta:
        model = Disposition
        fields = ["decided_at", "instrument", "time", "quantity", "price", "corrected_price"]


class ExposureSerializer(serializers.Serializer):
    participant = CodeField(allow_null=True)
    currency = serializers.CharField()
    bought = serializers.IntegerField()
    sold = serializers.IntegerField()
    gain = ExactField()
    without_reference = serializers.IntegerField()


class ReviewPreviewSerializer(serializers.Serializer):
    trades = serializers.ListField(child=serializers.IntegerField())
    exposures = ExposureSerializer(many=True)
    fingerprint = serializers.CharField()


class FeeSerializer(serializers.Serializer):
    month = serializers.DateField()
    participant = serializers.CharField()
    applications = serializers.IntegerField()
    fees_eur = ExactField()


class StatisticsSerializer(serializers.Serializer):
    month = serializers.DateField()
    applications = serializers.IntegerField()
    reviews = serializers.IntegerField()
    cancelled = serializers.IntegerField()
    corrected = serializers.IntegerField()
    rejected = serializers.IntegerField()
    withdrawn = serializers.IntegerField()
    undecided = serializers.IntegerField()
    median_seconds = ExactField(allow_null=True)
    longest_seconds = ExactField(allow_null=True)
