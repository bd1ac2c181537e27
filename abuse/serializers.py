from typing import Any

from rest_framework import serializers

from abuse import forms
from abuse.models import ThresholdChange
from common.web.serializers import CodeField, ExactField, ModelSerializer, serializer_for
from market.models import Product
from rulebook.abuse.conduct import Standout
from rulebook.abuse.patterns import Code
from rulebook.abuse.silence import Health

_CODES = [code.value for code in Code]


def _texts(**kwargs: Any) -> serializers.ListField:
    return serializers.ListField(child=serializers.CharField(), **kwargs)


def _dates(**kwargs: Any) -> serializers.ListField:
    return serializers.ListField(child=serializers.DateField(), **kwargs)


class PicturePeriodSerializer(serializers.Serializer):
    """What to ask an instrument's `picture` for."""

    since = serializers.DateTimeField(source="starts_at")
    until = serializers.DateTimeField(source="ends_at")


class InstanceOrderSerializer(serializers.Serializer):
    firm = serializers.CharField()
    order_id = serializers.CharField()
    role = serializers.CharField()


class InstanceTradeSerializer(serializers.Serializer):
    name = serializers.CharField(help_text="The trade's id or, where it has none, `#` and its number.")
    at = serializers.DateTimeField()
    price = ExactField()
    quantity = serializers.IntegerField()
    buyer = serializers.CharField(allow_null=True)
    seller = serializers.CharField(allow_null=True)
    role = serializers.CharField()


class InstanceSerializer(serializers.Serializer):
    number = serializers.IntegerField()
    starts_at = serializers.DateTimeField()
    ends_at = serializers.DateTimeField()
    text = serializers.CharField()
    side = serializers.CharField(allow_null=True, help_text="On which the firm stood to gain.")
    orders = InstanceOrderSerializer(many=True, help_text="The first of `order_count`.")
    order_count = serializers.IntegerField()
    trades = InstanceTradeSerializer(many=True, help_text="The first of `trade_count`.")
    trade_count = serializers.IntegerField()
    figures = serializers.DictField(child=serializers.CharField(), help_text="Further facts, by pattern.")
    picture = PicturePeriodSerializer()
    replay = serializers.CharField(help_text="The address of the page that replays it.")


class ScorePartSerializer(serializers.Serializer):
    title = serializers.CharField()
    measured = ExactField()
    norm = ExactField()
    norm_title = serializers.CharField()
    unit = serializers.CharField()
    points = serializers.IntegerField()
    most_points = serializers.IntegerField()


class RingFlowSerializer(serializers.Serializer):
    seller = serializers.CharField()
    buyer = serializers.CharField()
    quantity = serializers.IntegerField()
    trades = serializers.IntegerField()


class EvidenceSerializer(serializers.Serializer):
    alert = serializers.IntegerField(source="alert.pk")
    pattern = serializers.ChoiceField(_CODES, source="alert.code")
    instrument_id = serializers.IntegerField(source="alert.instrument_id")
    score = serializers.IntegerField(source="alert.score")
    firms = _texts()
    sentences = _texts()
    parts = ScorePartSerializer(many=True)
    instances = InstanceSerializer(many=True)
    strongest = serializers.IntegerField(source="strongest.number", help_text="The instance to look at first.")
    picture = PicturePeriodSerializer()
    flows = RingFlowSerializer(many=True, help_text="A ring's graph. Empty for other patterns.")
    thresholds = serializers.DictField(child=ExactField(), help_text="Those that it was found with.")


class StandingThresholdSerializer(serializers.Serializer):
    name = serializers.CharField(source="threshold.name")
    title = serializers.CharField(source="threshold.title")
    meaning = serializers.CharField(source="threshold.meaning")
    unit = serializers.CharField(source="threshold.unit")
    value = ExactField()
    shipped = ExactField(source="threshold.shipped")
    lowest = ExactField(source="threshold.lowest")
    highest = ExactField(source="threshold.highest")
    set_by = serializers.IntegerField(source="set_by.pk", allow_null=True, help_text="The change, if there is one.")


class PatternSerializer(serializers.Serializer):
    code = serializers.ChoiceField(_CODES)
    title = serializers.CharField()
    rule = serializers.CharField()
    description = serializers.CharField()
    needs = _texts()
    thresholds = StandingThresholdSerializer(many=True)
    latest_change = serializers.IntegerField(help_text="Send it as `based_on` with a change. 0 if there is none.")


class PatternDaySerializer(serializers.Serializer):
    date = serializers.DateField()
    checked = serializers.IntegerField(help_text="Products.")
    not_checked = serializers.IntegerField()
    alerts = serializers.IntegerField()


class PatternRecordSerializer(serializers.Serializer):
    pattern = serializers.ChoiceField(_CODES, source="pattern.code")
    health = serializers.ChoiceField([each.value for each in Health], source="silence.health")
    last_alert_date = serializers.DateField(source="silence.last_alert_date", allow_null=True)
    quiet_days = serializers.IntegerField(source="silence.quiet_days", help_text="On which it ran since then.")
    blind_days = serializers.IntegerField(source="silence.blind_days", help_text="The latest, on which it could not.")
    raised = serializers.IntegerField()
    unresolved = serializers.IntegerField()
    harmless = serializers.IntegerField()
    reported = serializers.IntegerField()
    closed_otherwise = serializers.IntegerField()
    checked = serializers.IntegerField(help_text="Products' days.")
    not_checked = serializers.IntegerField()
    lacked = serializers.CharField()
    days = PatternDaySerializer(many=True)


class PatternOutcomesSerializer(serializers.Serializer):
    since = serializers.DateField()
    until = serializers.DateField()
    patterns = PatternRecordSerializer(many=True)


def _values() -> serializers.DictField:
    meaning = "By the threshold's name. One that is left out stays, and null takes an earlier change back."
    return serializers.DictField(child=ExactField(allow_null=True), help_text=meaning)


class SavedThresholdChangeSerializer(ModelSerializer):
    product = CodeField(allow_null=True)
    made_by = serializers.CharField()
    values = _values()

    class Meta:
        model = ThresholdChange
        fields = ["id", "pattern", "product", "valid_from", "values", "reason", "made_by", "made_at"]


ThresholdChangeSerializer = serializer_for(
    forms.ThresholdChangeForm,
    pattern=serializers.ChoiceField(_CODES),
    product=CodeField(queryset=Product.objects.all(), required=False, allow_null=True, help_text="Empty for all."),
    values=_values(),
)


class PreviewedAlertSerializer(serializers.Serializer):
    id = serializers.IntegerField(allow_null=True, help_text="Null unless it is a stored alert that would be dropped.")
    trading_date = serializers.DateField()
    instrument = CodeField()
    participant = CodeField(allow_null=True)
    score = serializers.IntegerField()
    summary = serializers.CharField()
    closing_reason = serializers.CharField()


class ThresholdPreviewSerializer(serializers.Serializer):
    dates = _dates()
    total = serializers.IntegerField(help_text="Products' days with data on those dates.")
    tried = serializers.IntegerField()
    unaffected = serializers.IntegerField(help_text="Not tried, since their thresholds would stay the same.")
    not_checked = serializers.IntegerField(help_text="Tried, but lacking something that the pattern needs.")
    is_complete = serializers.BooleanField(help_text="False if time ran out before the earliest.")
    kept = serializers.IntegerField()
    added = PreviewedAlertSerializer(many=True)
    dropped = PreviewedAlertSerializer(many=True)


class OthersSerializer(serializers.Serializer):
    values = serializers.ListField(child=ExactField())
    median = ExactField(allow_null=True)
    standout = serializers.ChoiceField([each.value for each in Standout], allow_null=True)


class ComparedSerializer(serializers.Serializer):
    name = serializers.CharField(source="measure.name")
    title = serializers.CharField(source="measure.title")
    meaning = serializers.CharField(source="measure.meaning")
    unit = serializers.CharField(source="measure.unit")
    value = ExactField(allow_null=True, help_text="To three digits. Null where the data does not say.")
    history = serializers.ListField(child=ExactField(allow_null=True), help_text="On each of `earlier_dates`.")
    past = OthersSerializer()
    peers = OthersSerializer()


class PatternAlertsSerializer(serializers.Serializer):
    pattern = serializers.ChoiceField(_CODES, source="pattern.code")
    is_checked = serializers.BooleanField(help_text="On the day, in all of its products.")
    was_checked = serializers.BooleanField(help_text="On any of the earlier days.")
    on_day = serializers.IntegerField()
    earlier = serializers.IntegerField()
    peers_named = serializers.IntegerField()


class ConductSerializer(serializers.Serializer):
    participant = CodeField()
    trading_date = serializers.DateField(allow_null=True, help_text="Null if the participant has never been active.")
    product = CodeField(allow_null=True)
    products = CodeField(many=True, help_text="Those that it was active in on the day.")
    earlier_dates = _dates()
    days_pending = serializers.IntegerField(help_text="Days that are still to be counted. Ask again until it is 0.")
    peer_count = serializers.IntegerField()
    measures = ComparedSerializer(many=True)
    alerts = PatternAlertsSerializer(many=True)
