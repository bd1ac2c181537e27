from typing import Any

from django.http.response import HttpResponseBase
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import parsers, serializers, status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from common.errors import Refusal
from common.web.access import Can
from common.web.api import FILE, ReadViewSet, ViewSet
from common.web.api_policies import JSONParser
from common.web.serializers import ModelSerializer, ReasonSerializer, serializer_for
from intake import filters, forms, kinds, services
from intake.doors import holding_back, preview, profiles, uploads
from intake.models import Profile
from intake.storing import outcomes
from intake.views import problems_response
from market.models import Load

MOST_ROWS_IN_A_BATCH = 50_000


def _names(help_text: str) -> serializers.DictField:
    return serializers.DictField(child=serializers.CharField(allow_blank=True), required=False, help_text=help_text)


def _texts(**kwargs: Any) -> serializers.ListField:
    return serializers.ListField(child=serializers.CharField(allow_blank=True), **kwargs)


def _where() -> serializers.DictField:
    return serializers.DictField(child=_texts(), required=False, help_text='As --where: {"Type": ["TRADE"]}.')


def _translations() -> serializers.DictField:
    help_text = 'As --translate: {"action": {"OPEN": "add"}}.'
    return serializers.DictField(child=_names("Each value of theirs, and ours."), required=False, help_text=help_text)


_OPTIONS = serializer_for(
    forms.LoadOptionsForm,
    mapping=_names("As --map."),
    constants=_names("As --set."),
    where=_where(),
    translations=_translations(),
    scales=_names("As --scale."),
    header=_texts(required=False, help_text="As --header."),
)
_UPLOAD = serializer_for(forms.UploadForm)


class LoadSerializer(ModelSerializer):
    loaded_by = serializers.CharField(allow_null=True)
    withdrawn_by = serializers.CharField(allow_null=True)

    class Meta:
        model = Load
        exclude = ["file", "problems_file", "footprint", "attempts"]


class UnscreenedSerializer(serializers.Serializer):
    trades = serializers.IntegerField()
    products = _texts()
    cause = serializers.CharField()


class LoadScreeningSerializer(serializers.Serializer):
    about = serializers.CharField(help_text="Which trades are meant.")
    flagged = serializers.IntegerField()
    not_screened = serializers.IntegerField()
    off_book = serializers.IntegerField()
    reasons = UnscreenedSerializer(many=True)


@extend_schema_field(LoadScreeningSerializer)
class ScreeningField(serializers.Field):
    def __init__(self) -> None:
        super().__init__(source="*", read_only=True, allow_null=True)

    def to_representation(self, value: Load) -> Any:
        outcome = outcomes.of(value)
        return outcome and LoadScreeningSerializer(outcome).data


class LoadDetailSerializer(LoadSerializer):
    screening = ScreeningField()


class UnknownWordSerializer(serializers.Serializer):
    column = serializers.CharField()
    theirs = serializers.CharField()
    choices = _texts()


class MixedRowsSerializer(serializers.Serializer):
    column = serializers.CharField()
    counts = serializers.DictField(child=serializers.IntegerField())
    likely = _texts()


class TrialSerializer(serializers.Serializer):
    """The first rows as they would be read, or why not, and what would settle that."""

    header = _texts()
    rows = serializers.ListField(child=_texts())
    notes = _texts()
    refusal = serializers.CharField()
    problems = _texts()
    options = _texts(help_text="The options that are asked for.")
    mixed = MixedRowsSerializer(allow_null=True, help_text="Answer with `where`.")
    instrument = serializers.CharField(
        source="merged.parts", allow_null=True, help_text="If contracts would be merged: what to map `instrument` to."
    )
    words = UnknownWordSerializer(many=True, help_text="Answer with `translations`.")


class PreviewSerializer(serializers.Serializer):
    kind = serializers.CharField(source="kind.name", allow_null=True)
    header = serializers.ListField(child=serializers.CharField())
    rows = serializers.ListField(child=serializers.ListField(child=serializers.CharField()))
    mapping = serializers.DictField(child=serializers.CharField())
    problems = serializers.ListField(source="matching.problems", child=serializers.CharField())
    notes = serializers.ListField(child=serializers.CharField())
    error = serializers.CharField()
    profile = serializers.CharField(source="options.profile", help_text="The profile that was used.")
    profiles = _texts(help_text="Those that fit the file's columns.")
    trial = TrialSerializer()


class Loads(ReadViewSet):
    """Upload a file, preview it if you like, start it, and watch its status."""

    read_permission = Can.SEE_MARKET
    write_permission = Can.LOAD
    queryset = Load.objects.select_related("loaded_by", "withdrawn_by")
    serializer_class = LoadSerializer
    filterset_class = filters.LoadFilters
    parser_classes = [JSONParser, parsers.MultiPartParser]

    def get_serializer_class(self) -> type[serializers.BaseSerializer[Any]]:
        return LoadSerializer if self.action == "list" else LoadDetailSerializer

    @extend_schema(request={"multipart/form-data": _UPLOAD})
    def create(self, request: Request) -> Response:
        return self.created(services.receive_upload(self.actor, self.given(_UPLOAD)["file"], self.now))

    @extend_schema(request=_OPTIONS, responses=PreviewSerializer)
    @action(["POST"], detail=True)
    def preview(self, request: Request, pk: str) -> Response:
        return Response(PreviewSerializer(self._seen(self.given(_OPTIONS))).data)

    @extend_schema(request=_OPTIONS, responses={202: LoadDetailSerializer})
    @action(["POST"], detail=True)
    def start(self, request: Request, pk: str) -> Response:
        """With an empty body, the profile or mapping saved for these columns is used."""
        given = self.given(_OPTIONS)
        seen = self._seen(given)
        keeping = {name: given[name] for name in ("remember", "save_profile") if name in given}
        started = uploads.start(self.actor, self.get_object(), seen, self.now, kind=given.get("kind", ""), **keeping)
        return self.shown(started, status.HTTP_202_ACCEPTED)

    @extend_schema(request=ReasonSerializer)
    @action(["POST"], detail=True)
    def withdraw(self, request: Request, pk: str) -> Response:
        services.withdraw(self.actor, self.get_object(), self.now, **self.given(ReasonSerializer))
        return self.shown(self.get_object())

    @extend_schema(responses=FILE)
    @action(["GET"], detail=True)
    def problems(self, request: Request, pk: str) -> HttpResponseBase:
        """All of a refused file's problems, or the rows that a load skipped, as CSV."""
        return problems_response(self.get_object())

    def _seen(self, given: dict[str, Any]) -> Any:
        load = self.get_object()
        if not load.file:
            raise Refusal("This load was not an upload, so its file is not kept. Upload the file, and start that load.")
        kind, options = given.get("kind", ""), forms.options_from(given)
        if options.profile:
            profile = profiles.named(options.profile)
            return preview.preview(load, kind or profile.kind, profiles.applied(profile, options))
        return preview.preview(load, kind, options if any(given.values()) else None)


class ProfileSerializer(ModelSerializer):
    saved_by = serializers.CharField(allow_null=True)

    class Meta:
        model = Profile
        exclude = ["header"]


class Profiles(ReadViewSet):
    """A profile is saved by starting a load with `save_profile`."""

    read_permission = Can.SEE_MARKET
    write_permission = Can.LOAD
    queryset = Profile.objects.named().select_related("saved_by")
    serializer_class = ProfileSerializer

    @extend_schema(request=None, responses={204: None})
    @action(["POST"], detail=True)
    def remove(self, request: Request, pk: str) -> Response:
        profiles.delete(self.actor, self.get_object(), self.now)
        return Response(status=status.HTTP_204_NO_CONTENT)


_A_TRADE = {
    "trade_id": "20190410-17",
    "time": "2019-04-10T10:00:00+02:00",
    "instrument": "FDAX-JUN",
    "price": "11900",
    "quantity": 5,
    "buyer": "BANK",
    "seller": "FUND",
}


@extend_schema_field({"type": "array", "items": {"type": "object", "example": _A_TRADE}})
class RowsField(serializers.ListField):
    """The reader checks each row. A child field would do so a second time."""

    def run_child_validation(self, data: Any) -> Any:
        return data


class BatchSerializer(serializers.Serializer):
    kind = serializers.ChoiceField(kinds.FEED_KINDS)
    rows = RowsField(allow_empty=False, max_length=MOST_ROWS_IN_A_BATCH, help_text="Objects with the kind's columns.")
    batch_id = serializers.CharField(
        required=False, max_length=100, help_text="Unique to the batch, and the same when it is sent again."
    )
    timezone = serializers.CharField(required=False, max_length=100)
    profile = serializers.CharField(required=False, max_length=60, help_text="The name of a saved profile to use.")
    where = _where()
    translations = _translations()
    skip_bad_rows = serializers.BooleanField(required=False, help_text="As --skip-bad-rows.")


class ReceiptSerializer(ModelSerializer):
    screening = ScreeningField()

    class Meta:
        model = Load
        fields = ["id", "kind", "batch_id", "rows", "added", "notes", "screening"]
        ref_name = "BatchReceipt"


class Feed(ViewSet):
    write_permission = Can.FEED
    serializer_class = ReceiptSerializer

    @extend_schema(request=BatchSerializer, responses={200: ReceiptSerializer})
    def create(self, request: Request) -> Response:
        """Post a batch of market data. It is stored whole or not at all, and screened before the answer."""
        given = self.given(BatchSerializer)
        if given.get("profile"):
            given |= profiles.for_batch(given["profile"], forms.options_from(given))
        load = services.post_batch(self.actor, now=self.now, **given)
        response = self.shown(load)
        response.due_at = holding_back.answer_due_at(load, self.now)  # type: ignore[attr-defined]
        return response
