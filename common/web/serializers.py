"""The API's fields, and the bases of its serializers."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import TYPE_CHECKING, Any, ClassVar

from django import forms
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from common import fields, spelling
from common.web import forms as spelled
from common.web.access import Can, actor_of, is_allowed
from common.web.forms import LARGEST_WHOLE, within_limits
from rulebook.figures import plain

if TYPE_CHECKING:
    from django.contrib.auth.models import _User as User


@extend_schema_field({"type": "string", "format": "decimal", "example": "11950.5"})
class ExactField(serializers.Field):
    def __init__(
        self, *, minimum: int | None = None, maximum: int | None = None, positive: bool = False, **kwargs: Any
    ) -> None:
        for inherited in ("max_digits", "decimal_places"):
            kwargs.pop(inherited, None)
        super().__init__(**kwargs)
        self.minimum, self.maximum, self.positive = minimum, maximum, positive

    def to_representation(self, value: Decimal) -> str:
        return plain(Decimal(value))

    def to_internal_value(self, data: Any) -> Decimal:
        with _as_validation_error():
            value = spelling.number(str(data), spelling.DecimalMark.POINT)
            return within_limits(value, minimum=self.minimum, maximum=self.maximum, positive=self.positive)


class InstantField(serializers.DateTimeField):
    """A time without an offset is the exchange's."""

    def to_internal_value(self, value: Any) -> datetime:
        with _as_validation_error():
            return spelling.in_zone(spelling.moment(str(value)), timezone.get_default_timezone())


@extend_schema_field(OpenApiTypes.STR)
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


def whole_field(minimum: int = 0, maximum: int = LARGEST_WHOLE, **kwargs: Any) -> serializers.IntegerField:
    return serializers.IntegerField(min_value=minimum, max_value=maximum, **kwargs)


class ModelSerializer(serializers.ModelSerializer):
    """`staff_only` names the fields that a participant never gets."""

    serializer_field_mapping = {**serializers.ModelSerializer.serializer_field_mapping, fields.ExactField: ExactField}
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


def serializer_for(form_class: type[forms.BaseForm], *, optional: Collection[str] = (), **more: Any) -> Any:
    """A request body with a form's fields, so that page and API take the same values."""
    declared = {
        name: _like(field, required=field.required and name not in optional)
        for name, field in form_class.base_fields.items()  # type: ignore[attr-defined]
        if name not in more
    }
    name = form_class.__name__.removesuffix("Form") + "Serializer"
    return type(name, (serializers.Serializer,), {**declared, **more})


def _like(field: forms.Field, *, required: bool) -> serializers.Field:
    text: dict[str, Any] = {
        "required": required,
        "help_text": ". ".join(map(str, filter(None, [field.label, field.help_text]))) or None,
    }
    nullable = {**text, "allow_null": not field.required}
    match field:
        case spelled.SecondsField():
            return _SecondsField(min_value=0, max_value=86_400, **text)
        case spelled.NumberField(whole=True):
            return whole_field(field.minimum or int(field.positive), field.maximum or LARGEST_WHOLE, **nullable)
        case spelled.NumberField():
            return ExactField(minimum=field.minimum, maximum=field.maximum, positive=field.positive, **nullable)
        case spelled.InstantField():
            return InstantField(**nullable)
        case spelled.DayField():
            return _SpelledDate(**nullable)
        case forms.TimeField():
            return serializers.TimeField(**nullable)
        case forms.ModelMultipleChoiceField():
            return CodeField(queryset=field.queryset, many=True, allow_empty=False, **text)
        case forms.ModelChoiceField():
            return CodeField(queryset=field.queryset, **nullable)
        case forms.NullBooleanField():
            return serializers.BooleanField(**nullable)
        case forms.BooleanField() | forms.TypedChoiceField():
            return serializers.BooleanField(**text)
        case forms.ChoiceField():
            return serializers.ChoiceField([choice for choice in field.choices if choice[0]], **text)  # type: ignore[union-attr,index]
        case forms.FileField():
            return serializers.FileField(**text)
        case forms.CharField():
            return serializers.CharField(max_length=field.max_length, allow_blank=not field.required, **text)
    raise TypeError(field)


class _SecondsField(serializers.IntegerField):
    def run_validation(self, *args: Any, **kwargs: Any) -> timedelta:
        return timedelta(seconds=super().run_validation(*args, **kwargs))


class _SpelledDate(serializers.DateField):
    def to_internal_value(self, value: Any) -> date:
        with _as_validation_error():
            return spelling.day(str(value))


@contextmanager
def _as_validation_error() -> Iterator[None]:
    try:
        yield
    except spelling.Unreadable as error:
        raise serializers.ValidationError(f"This {error}.") from error


ReasonSerializer = serializer_for(spelled.ReasonForm)
