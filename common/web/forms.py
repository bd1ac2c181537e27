"""Form fields that take the same spellings as files do."""

import unicodedata
from datetime import date, datetime, timedelta, tzinfo
from decimal import Decimal
from typing import Any

from django import forms
from django.db.models import Q
from django.forms.renderers import TemplatesSetting
from django.utils import timezone

from common import spelling
from rulebook.figures import plain

PLACES = 9
LARGEST_DECIMAL = 10**9
LARGEST_WHOLE = 2**31 - 1
# The models whose codes complete as they are typed.
COMPLETED = ("instrument", "product", "participant")


class Renderer(TemplatesSetting):
    form_template_name = "common/fields.html"


class SpelledField(forms.CharField):
    """Text that `read` turns into a value."""

    def read(self, text: str) -> Any:
        raise NotImplementedError

    def to_python(self, value: Any) -> Any:
        text = super().to_python(None if value is None else self.prepare_value(value))
        try:
            return self.read(text) if text else None
        except spelling.Unreadable as error:
            raise _invalid(f"“{text}” {error}.") from error


class NumberField(SpelledField):
    """One that is at most 1 is a share, and reads `80%` as 0.8."""

    widget = forms.TextInput(attrs={"inputmode": "decimal", "class": "number"})

    def __init__(
        self,
        *,
        minimum: int | None = None,
        maximum: int | None = None,
        positive: bool = False,
        whole: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.minimum, self.maximum, self.positive, self.whole = minimum, maximum, positive, whole

    def read(self, text: str) -> Decimal | int:
        try:
            value = spelling.number(text)
        except spelling.Ambiguous as error:
            raise spelling.Unreadable(f"{error}; add a decimal place, or leave the separator out") from error
        if self.maximum == 1 and spelling.percent_signed(text):
            value /= 100
        checked = within_limits(
            value, minimum=self.minimum, maximum=self.maximum, positive=self.positive, whole=self.whole
        )
        return int(checked) if self.whole else checked

    def prepare_value(self, value: Any) -> Any:
        if not isinstance(value, Decimal):
            return value
        # A fourth decimal place keeps 1.234 from reading as a thousand and more.
        text = plain(value)
        return text if spelling.decimal_marks([text]) or "." not in text else f"{text}0"


def within_limits(
    value: Decimal, *, minimum: int | None, maximum: int | None, positive: bool, whole: bool = False
) -> Decimal:
    """The limits on every number that comes in, by file, form or API."""
    if not value.is_finite() or abs(value) >= (LARGEST_WHOLE if whole else LARGEST_DECIMAL):
        raise spelling.Unreadable("is too large")
    kept = round(value, 0 if whole else PLACES)
    # What a spreadsheet's binary arithmetic leaves in the 12th place and beyond is not meant.
    if abs(kept - value) > max(abs(value) * Decimal("1e-15"), Decimal("1e-14")):
        raise spelling.Unreadable("is not a whole number" if whole else f"has more than {PLACES} decimal places")
    if positive and kept <= 0:
        raise spelling.Unreadable("must be above zero")
    if minimum is not None and kept < minimum:
        raise spelling.Unreadable(f"must be at least {minimum}")
    if maximum is not None and kept > maximum:
        raise spelling.Unreadable(f"must be at most {maximum:,}")
    return Decimal(plain(kept))


class InstantField(SpelledField):
    """A time on the clock of `zone`, by default the exchange's, unless it gives its offset."""

    widget = forms.TextInput(attrs={"placeholder": "YYYY-MM-DD HH:MM:SS", "autocomplete": "off"})
    zone: tzinfo | None = None

    def read(self, text: str) -> datetime:
        return spelling.in_zone(spelling.moment(text), self.zone or timezone.get_default_timezone())

    def prepare_value(self, value: Any) -> Any:
        if not isinstance(value, datetime):
            return value
        local = value.astimezone(self.zone or timezone.get_default_timezone())
        happens_twice = local.utcoffset() != local.replace(fold=1 - local.fold).utcoffset()
        return (local if happens_twice else local.replace(tzinfo=None)).isoformat(" ")


class DayField(SpelledField):
    widget = forms.TextInput(attrs={"placeholder": "YYYY-MM-DD", "size": 10, "autocomplete": "off"})

    def read(self, text: str) -> date:
        return spelling.day(text)


class MonthField(SpelledField):
    """The month's first day."""

    widget = forms.TextInput(attrs={"placeholder": "YYYY-MM", "size": 7, "autocomplete": "off"})

    def read(self, text: str) -> date:
        try:
            return spelling.day(f"{text}-01" if len(text) <= 7 else text).replace(day=1)
        except spelling.Unreadable as error:
            raise spelling.Unreadable("is not a month, such as 2016-06") from error

    def prepare_value(self, value: Any) -> Any:
        return f"{value:%Y-%m}" if isinstance(value, date) else value


class SecondsField(NumberField):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(minimum=0, maximum=86_400, whole=True, **kwargs)

    def read(self, text: str) -> Any:
        return timedelta(seconds=int(super().read(text)))

    def prepare_value(self, value: Any) -> Any:
        return int(value.total_seconds()) if isinstance(value, timedelta) else value


def code_input(model_name: str, *, several: bool = False) -> forms.TextInput:
    """An input that offers the codes which fit what has been typed, or its last part if it takes several."""
    completion = {"data-module": "codes", "data-of": model_name, "data-several": several}
    return forms.TextInput(attrs={"autocomplete": "off", "autocapitalize": "off", "spellcheck": "false", **completion})


class CodeField(forms.ModelChoiceField):
    """A participant, product or instrument, typed by its code in any case."""

    widget = forms.TextInput(attrs={"autocomplete": "off"})

    def __init__(self, queryset: Any, **kwargs: Any) -> None:
        if queryset is not None and (name := queryset.model._meta.model_name) in COMPLETED:
            kwargs.setdefault("widget", code_input(name))
        super().__init__(queryset, **{**kwargs, "to_field_name": "code"})

    def to_python(self, value: Any) -> Any:
        if value in self.empty_values:
            return None
        self.validate_no_null_characters(value)
        assert self.queryset is not None
        code = spelling.tidy(str(value))
        # A stored code may have its accents as characters of their own.
        found = self.queryset.filter(Q(code__iexact=code) | Q(code__iexact=unicodedata.normalize("NFD", code))).first()
        if found is None:
            raise _invalid(f"There is no {self.queryset.model._meta.verbose_name} “{value}”.")
        return found


def reason_field(label: str = "Reason", **kwargs: Any) -> forms.CharField:
    return forms.CharField(label=label, max_length=2000, widget=forms.Textarea(attrs={"rows": 3}), **kwargs)


class Form(forms.Form):
    """Its time fields read, and say that they read, the clock of `zone`."""

    def __init__(self, *args: Any, zone: tzinfo | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.label_suffix = ""
        zone = zone or timezone.get_default_timezone()
        for name, field in self.fields.items():
            if isinstance(field, InstantField):
                field.zone = zone
                field.label = f"{self.base_fields[name].label} ({zone})"


class ReasonForm(Form):
    reason = reason_field()


def _invalid(message: str) -> forms.ValidationError:
    # The message quotes what was typed, and django-filter would take a `%` in that for a placeholder.
    return forms.ValidationError("%(message)s", params={"message": message})
