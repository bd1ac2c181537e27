"""What the API shows, and the requests that no form describes."""

from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from accounts.models import Participant
from common.web.serializers import CodeField, ModelSerializer, id_list
from investigations import selectors
from investigations.copying import OrderName
from investigations.drafts import Draft
from investigations.models import Exhibit, Filing, Investigation, Reading, Report, Step, Venue
from market.models import Instrument, Trade
from rulebook import stor
from surveillance.models import Alert

MOST_AT_ONCE = 1000


class UsernameField(serializers.SlugRelatedField):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(slug_field="username", **kwargs)

    def to_internal_value(self, data: Any) -> Any:
        return super().to_internal_value(serializers.CharField().run_validation(data))


class OrderNameSerializer(serializers.Serializer):
    instrument = CodeField(queryset=Instrument.objects.all())
    trading_date = serializers.DateField()
    participant = CodeField(queryset=Participant.objects.all())
    order_id = serializers.CharField()

    def validate(self, attrs: dict[str, Any]) -> OrderName:
        return OrderName(attrs["instrument"], attrs["trading_date"], attrs["participant"].code, attrs["order_id"])


class GatheringSerializer(serializers.Serializer):
    alerts = id_list(required=False, max_length=MOST_AT_ONCE)
    trades = id_list(required=False, max_length=MOST_AT_ONCE, help_text="Each by its `id`, not its `trade_id`.")
    orders = OrderNameSerializer(many=True, required=False, max_length=MOST_AT_ONCE)  # type: ignore[call-arg]

    def validate_alerts(self, ids: list[int]) -> list[Any]:
        return _all_found(Alert, ids)

    def validate_trades(self, ids: list[int]) -> list[Any]:
        return _all_found(Trade, ids)


def _all_found(model: type[Alert | Trade], ids: list[int]) -> list[Any]:
    found = model.objects.in_bulk(ids)
    if unknown := [str(each) for each in ids if each not in found]:
        raise serializers.ValidationError(f"Not found: {', '.join(unknown)}.")
    return list(found.values())


class NewInvestigationSerializer(GatheringSerializer):
    title = serializers.CharField(
        max_length=300, required=False, help_text="By default, after the first alert or trade."
    )


class InvestigationChangeSerializer(serializers.Serializer):
    title = serializers.CharField(max_length=300, required=False)
    owner = UsernameField(queryset=selectors.supervisors(), required=False)
    team = UsernameField(queryset=selectors.possible_members(), many=True, required=False)


class InvestigationStepSerializer(ModelSerializer):
    author = serializers.CharField()
    seal = serializers.CharField(help_text="The audit trail holds the same.")

    class Meta:
        model = Step
        fields = ["id", "at", "author", "kind", "text", "details", "seal"]


class ReadingSerializer(ModelSerializer):
    reader = serializers.CharField()

    class Meta:
        model = Reading
        fields = ["date", "reader"]


class InvestigationSerializer(ModelSerializer):
    owner = serializers.CharField()

    class Meta:
        model = Investigation
        fields = ["id", "title", "status", "owner", "opened_at"]


class InvestigationInFullSerializer(InvestigationSerializer):
    team = UsernameField(many=True, read_only=True)
    decisions = serializers.SerializerMethodField()
    steps = InvestigationStepSerializer(many=True)
    readings = ReadingSerializer(many=True)
    changed_alerts = serializers.SerializerMethodField(help_text="Gather these again to copy them as they are now.")
    broken_seals = serializers.SerializerMethodField(help_text="Steps that are not as the audit trail sealed them.")

    class Meta(InvestigationSerializer.Meta):
        fields = [
            *InvestigationSerializer.Meta.fields,
            *("team", "decisions", "reports", "steps", "readings", "changed_alerts", "broken_seals"),
        ]

    @extend_schema_field(InvestigationStepSerializer(many=True))
    def get_decisions(self, investigation: Investigation) -> Any:
        decisions = [step for step in investigation.steps.all() if step.kind in Step.DECISIONS]
        return InvestigationStepSerializer(decisions, many=True).data

    def get_changed_alerts(self, investigation: Investigation) -> list[int]:
        return [alert.pk for alert in selectors.changed_alerts(investigation)]

    def get_broken_seals(self, investigation: Investigation) -> list[int]:
        return selectors.broken_seals(investigation)


class ExhibitSerializer(ModelSerializer):
    facts = serializers.SerializerMethodField()
    instrument = serializers.SerializerMethodField()

    class Meta:
        model = Exhibit
        fields = [
            *("id", "investigation", "kind", "name", "summary", "occurred_at"),
            *("facts", "instrument", "evidence", "added_in", "set_aside_in"),
        ]

    def get_facts(self, exhibit: Exhibit) -> stor.AlertFacts | stor.TradeFacts | stor.OrderFacts | stor.FileFacts:
        return exhibit.facts  # type: ignore[no-any-return]

    def get_instrument(self, exhibit: Exhibit) -> stor.InstrumentFacts | None:
        return exhibit.instrument


class FilingSerializer(ModelSerializer):
    class Meta:
        model = Filing
        fields = ["filed_at", "authority", "reference"]


class ReportSerializer(ModelSerializer):
    drafted_by = serializers.CharField()
    approved_by = serializers.CharField(allow_null=True)
    pdf_sha256 = serializers.CharField(source="pdf.sha256", allow_null=True)
    json_sha256 = serializers.CharField(source="json.sha256", allow_null=True)
    filing = FilingSerializer(allow_null=True)

    class Meta:
        model = Report
        fields = [
            *("id", "investigation", "status", "supplements", "drafted_by", "drafted_at"),
            *("approved_by", "approved_at", "pdf_sha256", "json_sha256", "filing"),
        ]


class GapSerializer(serializers.Serializer):
    section = serializers.IntegerField()
    text = serializers.CharField()
    blocks = serializers.BooleanField(help_text="Whether it stands in the way of approval.")


class ReportInFullSerializer(ReportSerializer):
    """Of a report that was withdrawn as a draft, the last three are empty."""

    content = serializers.SerializerMethodField()
    fingerprint = serializers.SerializerMethodField(help_text="Changes whenever the content does.")
    missing = serializers.SerializerMethodField()

    class Meta(ReportSerializer.Meta):
        fields = [*ReportSerializer.Meta.fields, "content", "fingerprint", "missing"]

    def to_representation(self, instance: Report) -> dict[str, Any]:
        # One for all three, so that the fingerprint is that of the content beside it.
        self._draft = Draft(instance) if instance.has_content else None
        return super().to_representation(instance)

    def get_content(self, report: Report) -> stor.Stor | None:
        return self._draft.content if self._draft else None

    def get_fingerprint(self, report: Report) -> str | None:
        return self._draft.fingerprint if self._draft else None

    @extend_schema_field(GapSerializer(many=True))
    def get_missing(self, report: Report) -> Any:
        return GapSerializer(self._draft.gaps if self._draft else [], many=True).data


class VenueSerializer(ModelSerializer):
    made_by = serializers.CharField()

    class Meta:
        model = Venue
        fields = ["id", "name", "lei", "mic", "address", "capacity", "contact", "authority", "made_by", "made_at"]
