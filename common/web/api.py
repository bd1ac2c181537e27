"""What the API's views share."""

from datetime import datetime
from typing import TYPE_CHECKING, Any

from django.db.models import QuerySet
from django.http.response import HttpResponseBase
from django.utils import timezone
from django_filters.rest_framework import DjangoFilterBackend
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import mixins, serializers, status, views, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from common.documents import exports
from common.errors import Busy, Conflict, Refusal
from common.web import arrival
from common.web.access import Can, actor_of

if TYPE_CHECKING:
    from django.contrib.auth.models import _User as User


def handle_exception(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, Busy):
        wait = {"Retry-After": str(error.retry_after)}
        return Response({"detail": str(error)}, status.HTTP_503_SERVICE_UNAVAILABLE, headers=wait)
    if isinstance(error, Refusal):
        code = status.HTTP_409_CONFLICT if isinstance(error, Conflict) else status.HTTP_400_BAD_REQUEST
        return Response({"detail": str(error), **({error.field: [str(error)]} if error.field else {})}, code)
    return views.exception_handler(error, context)


class ViewSet(viewsets.GenericViewSet):
    read_permission: Can | None = None
    write_permission: Can | None = None
    lookup_value_regex = r"\d{1,18}"
    filter_backends: Any = ()
    now: datetime
    arrived_at: datetime

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        self.now, self.arrived_at = timezone.now(), arrival.of(request)
        super().initial(request, *args, **kwargs)

    @property
    def actor(self) -> "User":
        return actor_of(self.request)

    def get_queryset(self) -> QuerySet[Any]:
        return super().get_queryset().none() if getattr(self, "swagger_fake_view", False) else self.visible()

    def visible(self) -> QuerySet[Any]:
        """A queryset that can restrict itself to what the user may see always does."""
        records = super().get_queryset()
        return records.visible_to(self.actor) if hasattr(records, "visible_to") else records

    def given(self, serializer_class: type[serializers.BaseSerializer[Any]]) -> dict[str, Any]:
        """The request's body, validated."""
        return self._validated(serializer_class, self.request.data)

    def asked(self, serializer_class: type[serializers.BaseSerializer[Any]]) -> dict[str, Any]:
        """The request's query string, validated."""
        return self._validated(serializer_class, self.request.query_params)

    def shown(self, record: Any, code: int = status.HTTP_200_OK) -> Response:
        return Response(self.get_serializer(record).data, code)

    def created(self, record: Any) -> Response:
        return self.shown(record, status.HTTP_201_CREATED)

    def _validated(self, serializer_class: type[serializers.BaseSerializer[Any]], data: Any) -> dict[str, Any]:
        serializer = serializer_class(data=data, context=self.get_serializer_context())
        serializer.is_valid(raise_exception=True)
        return dict(serializer.validated_data)


class ListViewSet(ViewSet, mixins.ListModelMixin):
    filter_backends = (DjangoFilterBackend,)


class ReadViewSet(ListViewSet, mixins.RetrieveModelMixin):
    pass


FILE = {(200, "application/octet-stream"): bytes}


class ExportingViewSet(ReadViewSet):
    def sheet(self, records: Any) -> exports.Sheet:
        raise NotImplementedError

    @extend_schema(filters=True, parameters=[OpenApiParameter("file_format", enum=exports.FORMATS)], responses=FILE)
    @action(["GET"], detail=False, pagination_class=None)
    def export(self, request: Request) -> HttpResponseBase:
        """The whole filtered list, as CSV or Excel."""
        file_format = request.query_params.get("file_format", "csv")
        if file_format not in exports.FORMATS:
            raise Refusal(f"Choose {' or '.join(exports.FORMATS)}.", "file_format")
        return exports.download(self.sheet(self.filter_queryset(self.get_queryset())), file_format)
