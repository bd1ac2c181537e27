from typing import Any

from django.http.response import HttpResponseBase
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import parsers, serializers, status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from common.access import Can
from common.api import FILE, ReadViewSet, ViewSet
from common.api_policies import JSONParser
from common.errors import Refusal
from common.serializers import ModelSerializer, ReasonSerializer, serializer_for
from intake import filters, forms, kinds, preview, services
from intake.views import problems_response
from market.models import Load

MOST_ROWS_IN_A_BATCH = 50_000


def _names(help_text: str) -> serializers.DictField:
    return serializers.DictField(child=serializers.CharField(allow_blank=True), required=False, help_text=help_text)


_OPTIONS = serializer_for(forms.LoadOptionsForm, mapping=_names("As --map."), constants=_names("As --set."))
_UPLOAD = serializer_for(forms.UploadForm)


class LoadSerializer(ModelSerializer):
    loaded_by = serializers.CharField(allow_null=True)
    withdrawn_by = serializers.CharField(allow_null=True)

    class Meta:
        model = Load
        exclude = ["file", "problems_file", "footprint", "attempts"]


class PreviewSerializer(serializers.Serializer):
    kind = serializers.CharField(source="kind.name", allow_null=True)
    header = serializers.ListField(child=serializers.CharField())
    rows = serializers.ListField(child=serializers.ListField(child=serializers.CharField()))
    mapping = serializers.DictField(child=serializers.CharField())
    problems = serializers.ListField(source="matching.problems", child=serializers.CharField())
    notes = serializers.ListField(child=serializers.CharField())
    error = serializers.CharField()


class Loads(ReadViewSet):
    """Upload a file, preview it if you like, start it, and watch its status."""

    read_permission = Can.SEE_MARKET
    write_permission = Can.LOAD
    queryset = Load.objects.select_related("loaded_by", "withdrawn_by")
    serializer_class = LoadSerializer
    filterset_class = filters.LoadFilters
    parser_classes = [JSONParser, parsers.MultiPartParser]

    @extend_schema(request={"multipart/form-data": _UPLOAD})
    def create(self, request: Request) -> Response:
        return self.created(services.receive_upload(self.actor, self.given(_UPLOAD)["file"], self.now))

    @extend_schema(request=_OPTIONS, responses=PreviewSerializer)
    @action(["POST"], detail=True)
    def preview(self, request: Request, pk: str) -> Response:
        return Response(PreviewSerializer(self._seen(self.given(_OPTIONS))).data)

    @extend_schema(request=_OPTIONS, responses={202: LoadSerializer})
    @action(["POST"], detail=True)
    def start(self, request: Request, pk: str) -> Response:
        """With an empty body, a mapping saved for these columns is used."""
        given = self.given(_OPTIONS)
        seen = self._seen(given)
        kind = seen.kind.name if seen.kind else given.get("kind", "")
        if given.get("remember") and seen.kind:
            preview.save_mapping(self.actor, seen.header, kind, seen.options)
        return self.shown(
            services.enqueue(self.actor, self.get_object(), kind=kind, options=seen.options), status.HTTP_202_ACCEPTED
        )

    @extend_schema(request=ReasonSerializer)
    @action(["POST"], detail=True)
    def withdraw(self, request: Request, pk: str) -> Response:
        services.withdraw(self.actor, self.get_object(), self.now, **self.given(ReasonSerializer))
        return self.shown(self.get_object())

    @extend_schema(responses=FILE)
    @action(["GET"], detail=True)
    def problems(self, request: Request, pk: str) -> HttpResponseBase:
        """All of a refused file's problems, as CSV."""
        return problems_response(self.get_object())

    def _seen(self, given: dict[str, Any]) -> Any:
        load = self.get_object()
        if not load.file:
            raise Refusal("This load was not an upload, so its file is not kept.")
        return preview.preview(load, given.get("kind", ""), forms.options_from(given) if any(given.values()) else None)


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


class BatchSerializer(serializers.Serializer):
    kind = serializers.ChoiceField(kinds.FEED_KINDS)
    rows = RowsField(allow_empty=False, max_length=MOST_ROWS_IN_A_BATCH, help_text="Objects with the kind's columns.")
    batch_id = serializers.CharField(
        required=False, max_length=100, help_text="Unique to the batch, and the same when it is sent again."
    )
    timezone = serializers.CharField(required=False, max_length=100)


class ReceiptSerializer(ModelSerializer):
    class Meta:
        model = Load
        fields = ["id", "kind", "batch_id", "rows", "added", "notes"]
        ref_name = "BatchReceipt"


class Feed(ViewSet):
    write_permission = Can.FEED
    serializer_class = ReceiptSerializer

    @extend_schema(request=BatchSerializer, responses={200: ReceiptSerializer})
    def create(self, request: Request) -> Response:
        """Post a batch of market data. It is stored whole or not at all, and screened before the answer."""
        return self.shown(services.post_batch(self.actor, now=self.now, **self.given(BatchSerializer)))
