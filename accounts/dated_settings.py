"""The rulebook's settings as they stood at any time."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

from django import forms

from accounts.models import SettingChange
from common.web.forms import DayField, NumberField, SecondsField
from rulebook.periods import BEGINNING, Timeline
from rulebook.settings import LABELS, Settings

_ANSWERS = {"false": "No", "true": "Yes"}


def timeline() -> Timeline[Settings]:
    current = Settings()
    versions = {BEGINNING: current}
    for change in SettingChange.objects.all():
        current = replace(current, **{change.name: form_field(change.name).clean(change.value)})
        versions[change.valid_from] = current
    return Timeline(versions.items())


def in_force(at: datetime) -> Settings:
    return timeline().nearest(at)


def form_field(name: str) -> forms.Field:
    """The field that reads the setting's value, from a person or from storage."""
    label = LABELS[name]
    match getattr(Settings(), name):
        case bool():
            return forms.TypedChoiceField(label=label, choices=_ANSWERS, coerce=lambda text: text == "true")
        case timedelta():
            return SecondsField(label=f"{label}, in seconds")
        case int():
            return NumberField(label=label, positive=True, whole=True)
        case Decimal():
            return NumberField(label=label, minimum=0)
        case date():
            return DayField(label=label)
    raise TypeError(name)


def for_people(text: str) -> str:
    return _ANSWERS.get(text, text)


def as_text(name: str, value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(form_field(name).prepare_value(value))
