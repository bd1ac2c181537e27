"""Filters that pages and the API share."""

from typing import Any

import django_filters
from django import forms
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field

from common.web.forms import CodeField, DayField, InstantField, MonthField, NumberField


@extend_schema_field(OpenApiTypes.DATE)
class DayFilter(django_filters.Filter):
    field_class = DayField


@extend_schema_field(OpenApiTypes.STR)
class MonthFilter(django_filters.Filter):
    field_class = MonthField


@extend_schema_field(OpenApiTypes.DATETIME)
class InstantFilter(django_filters.Filter):
    field_class = InstantField


@extend_schema_field(OpenApiTypes.STR)
class CodeFilter(django_filters.ModelChoiceFilter):
    field_class = CodeField


@extend_schema_field(OpenApiTypes.INT)
class IdFilter(django_filters.Filter):
    """Narrows a list to what a link pointed at. It has no input of its own."""

    field_class = NumberField

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, whole=True, widget=forms.HiddenInput, **kwargs)


class FlagFilter(django_filters.BooleanFilter):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        widget = django_filters.widgets.BooleanWidget()
        widget.choices = [("", "Any"), ("true", "Yes"), ("false", "No")]
        super().__init__(*args, widget=widget, **kwargs)
