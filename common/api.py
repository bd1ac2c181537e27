"""What the API's views and serializers share."""

from datetime import datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any, ClassVar

from django.db.models import QuerySet
from django.utils import timezone
from drf_spectacular.utils import extend_schema_field
from rest_framework import pagination, permissions, renderers, serializers, status, views, viewsets
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils import encoders

from common import fields, spelling
from common.access import Can, actor_of, is_allowed
from common.errors import Conflict, Refusal
from common.forms import LARGEST_WHOLE, within_limits
from rulebook.figures import plain

if TYPE_CHECKING:
    from accounts.models import User


class StatedPermission(permissions.BasePermission):
    """Denies whatever the view does not state a permission for. A token's scope narrows its owner's."""

    def has_permission(self, request: Request, view: Any) -> bool:
        reading = request.method in permissions.SAFE_METHODS
        needed = getattr(view, "read_permission" if reading else "write_permission", None)
        if needed is None or not is_allowed(request, needed):
            return False
        return request.auth is None or bool(request.auth.covers(needed, reading))  # type: ignore[union-attr]


class Pagination(pagination.CursorPagination):
    """By id, so that a page costs the same however deep it lies, and new rows shift nothing."""

    ordering = "-pk"
    page_size = 100
    page_size_query_param = "limit"
    max_page_size = 1000

    def decode_cursor(self, request: Request) -> pagination.Cursor | None:
        cursor = super().decode_cursor(request)
        if cursor and cursor.position is not None and not str(cursor.position).isdecimal():
            raise Refusal("This is not a cursor that the API gave out.", "cursor")
        return cursor


class _Encoder(encoders.JSONEncoder):
    def default(self, obj: Any) -> Any:
        return plain(obj) if isinstance(obj, Decimal) else super().default(obj)


class JSONRenderer(renderers.JSONRenderer):
    """No decimal ever becomes a float."""

    encoder_class = _Encoder
    ensure_ascii = True


def handle_exception(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, Refusal):
        code = status.HTTP_409_CONFLICT if isinstance(error, Conflict) else status.HTTP_400_BAD_REQUEST
        return Response({"detail": str(error), **({error.field: [str(error)]} if error.field else {})}, code)
    return views.exception_handler(error, context)


class ViewSet(viewsets.GenericViewSet):
    read_permission: Can | None = None
    write_permission: Can | None = None
    lookup_value_regex = r"\d{1,18}"
    now: datetime

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        self.now = timezone.now()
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

    def _validated(
        self, serializer_class: type[serializers.BaseSerializer[Any]], data: Any
    ) -> dict[str, Any]:
        serializer = serializer_class(data=data, context=self.get_serializer_context())
        serializer.is_valid(raise_exception=True)
        return dict(serializer.validated_data)


class ReadViewSet(ViewSet, viewsets.ReadOnlyModelViewSet):
    pass


@extend_schema_field({"type": "string", "format": "decimal", "example": "11950.5"})
class ExactField(serializers.Field):
    def __init__(self, *, minimum: int | None = None, positive: bool = False, **kwargs: Any) -> None:
        for inherited in ("max_digits", "decimal_places"):
            kwargs.pop(inherited, None)
        super().__init__(**kwargs)
        self.minimum, self.positive = minimum, positive

    def to_representation(self, value: Decimal) -> str:
        return plain(Decimal(value))

    def to_internal_value(self, data: Any) -> Decimal:
        try:
            value = spelling.number(str(data), spelling.DecimalMark.POINT)
            return within_limits(value, minimum=self.minimum, positive=self.positive, whole=False)
        except spelling.Unreadable as error:
            raise serializers.ValidationError(f"This {error}.") from error


class InstantField(serializers.DateTimeField):
    """A time without an offset is the exchange's."""

    def to_internal_value(self, value: Any) -> datetime:
        try:
            return spelling.in_zone(spelling.moment(str(value)), timezone.get_default_timezone())
        except spelling.Unreadable as error:
            raise serializers.ValidationError(f"This {error}.") from error


class CodeField(serializers.SlugRelatedField):
    """A participant, product or instrument, by its code."""

    def __init__(self, **kwargs: Any) -> None:
        if "queryset" not in kwargs:
            kwargs["read_only"] = True
        super().__init__(slug_field="code", **kwargs)

    def to_internal_value(self, data: Any) -> Any:
        return super().to_internal_value(serializers.CharField().run_validation(data))


def id_list(**kwargs: Any) -> serializers.ListField:
    return serializers.ListField(child=serializers.IntegerField(min_value=1, max_value=2**62), **kwargs)


def whole_field(minimum: int = 0, **kwargs: Any) -> serializers.IntegerField:
    return serializers.IntegerField(min_value=minimum, max_value=LARGEST_WHOLE, **kwargs)


class ModelSerializer(serializers.ModelSerializer):
    """`staff_only` names the fields that a participant never gets."""

    serializer_field_mapping = {
        **serializers.ModelSerializer.serializer_field_mapping,
        fields.ExactField: ExactField,
    }
    staff_only: ClassVar[tuple[str, ...]] = ()

    @property
    def actor(self) -> "User":
        return actor_of(self.context["request"])

    def get_fields(self) -> dict[str, serializers.Field]:
        found = super().get_fields()
        for_schema = getattr(self.context.get("view"), "swagger_fake_view", False)
        if self.staff_only and not for_schema and not is_allowed(self.context["request"], Can.SEE_MARKET):
            return {name: field for name, field in found.items() if name not in self.staff_only}
        return found


class ReasonSerializer(serializers.Serializer):
    reason = serializers.CharField(max_length=2000)
