import re
from decimal import Decimal
from typing import Any

from django import forms

from common.fields import choices
from common.spelling import Unreadable
from common.web.forms import Form, InstantField, NumberField, SpelledField
from market.models import Product
from rulebook.otr import FloorBasis


def _share(label: str, **kwargs: Any) -> NumberField:
    return NumberField(label=label, minimum=0, maximum=1, **kwargs)


class StepsField(SpelledField):
    """`0: 100; 0.4: 300`."""

    def read(self, text: str) -> list[tuple[Decimal, Decimal]]:
        steps = [step.split(":") for step in re.split("[;\n]", text) if step.strip()]
        if any(len(step) != 2 for step in steps):
            raise Unreadable("should be written like 0: 100; 0.4: 300")
        return [
            (Decimal(_share("").read(quality)), Decimal(NumberField(minimum=0).read(base))) for quality, base in steps
        ]

    def prepare_value(self, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        return "; ".join(": ".join(map(NumberField().prepare_value, step)) for step in value)


class DatedForm(Form):
    product = forms.ModelChoiceField(Product.objects.all())
    valid_from = InstantField(label="In force from", help_text="A date will do. It may lie in the past.")


class MonthlyParametersForm(DatedForm):
    volume_factor = NumberField(minimum=0)
    non_mm_floor = NumberField(label="Non-market-maker floor", minimum=0)
    floor_basis = forms.ChoiceField(label="Floors and MM bases are per", choices=choices(FloorBasis))
    grace_factor = _share("Grace factor")
    quote_requirement = _share("Quoting requirement")
    mm_bases = StepsField(
        label="MM bases",
        required=False,
        help_text="From which spread quality each applies, as in 0: 100; 0.4: 300. Empty keeps the earlier ones.",
    )
    valid_until = InstantField(label="Regime ends", required=False)


class DailyParametersForm(DatedForm):
    volume_limit = NumberField(label="Limit by volume", minimum=0)
    count_limit = NumberField(label="Limit by count", minimum=0)
    minimum_volume = NumberField(label="Minimum traded volume", whole=True, positive=True)
    minimum_trades = NumberField(label="Minimum number of trades", whole=True, positive=True)
    quote_requirement = _share("Quoting requirement", required=False)
    mm_volume_limit = NumberField(label="Market maker's limit by volume", positive=True, required=False)
    mm_count_limit = NumberField(label="Market maker's limit by count", positive=True, required=False)
    valid_until = InstantField(label="Regime ends", required=False)


class ObligationsForm(DatedForm):
    max_spread = NumberField(label="Maximum spread", positive=True)
    min_size = NumberField(label="Minimum size", whole=True, minimum=0)
    instruments = NumberField(label="Instruments to quote", whole=True, positive=True, initial=1)
    limit_orders = forms.BooleanField(label="Limit orders count as quotes", required=False)
