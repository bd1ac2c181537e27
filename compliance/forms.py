from typing import Any

from django import forms

from common.fields import choices
from common.web.forms import CodeField, DayField, Form, InstantField, NumberField, reason_field
from compliance.checks import CHECKS
from market.models import Instrument, Product
from rulebook.checks.improve import Method, Parties
from rulebook.checks.volatility import Scope


def _number(label: str, **limits: Any) -> NumberField:
    return NumberField(label=label, required=False, **{"minimum": 0, **limits})


def _choice(label: str, options: Any) -> forms.ChoiceField:
    return forms.ChoiceField(label=label, required=False, choices=[("", "Unchanged"), *choices(options)])


class CheckParametersForm(Form):
    valid_from = InstantField(label="In force from")
    corridor = _number("Short volatility corridor, absolute", minimum=None, positive=True)
    corridor_percent = _number("Short volatility corridor, in percent", minimum=None, positive=True)
    corridor_seconds = _number("Its time frame, in seconds", minimum=None, positive=True, maximum=86_400)
    long_corridor = _number("Long volatility corridor, absolute (0 for none)")
    long_corridor_percent = _number("Long volatility corridor, in percent")
    long_corridor_seconds = _number("Its time frame, in seconds", minimum=None, positive=True, maximum=86_400)
    static_corridor = _number("Static corridor, absolute (0 for none)")
    static_corridor_percent = _number("Static corridor, in percent")
    interruption_scope = _choice("An interruption halts the", Scope)
    improve_admitted = forms.NullBooleanField(label="Admitted to Improve", required=False)
    improve_min_volume = _number("Improve's minimum volume", whole=True)
    improve_participants = _choice("Participants who enter Improve interests", Parties)
    improve_waiting_ms = _number("Improve's waiting period, in ms")
    improve_participation_percent = _number("Participation percentage", maximum=100)
    improve_cap_percent = _number("Cap percentage", maximum=100)
    allocation = _choice("Allocation method", Method)
    protection_ms = _number("Liquidity protection's waiting period, in ms (0 for none)")
    off_book_opens = forms.TimeField(label="Off-book hours begin", required=False)
    off_book_closes = forms.TimeField(label="Off-book hours end", required=False)
    settlement_days = _number("Trading days from expiry or exercise to settlement", whole=True)


class CheckStartForm(Form):
    code = forms.ChoiceField(label="Check", choices=[(check.code, check.title) for check in CHECKS])
    start_date = DayField(label="First trading day")


class BreakOffForm(Form):
    instrument = CodeField(Instrument.objects.all())
    trading_date = DayField(label="Trading day")
    reason = reason_field()


class CoverageForm(Form):
    date = DayField(label="Trading day", required=False)
    product = CodeField(Product.objects.all(), required=False)
